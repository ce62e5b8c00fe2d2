"""A supplier whose periodic deliveries must be split between tanks.

Σ delivery_l over the tanks that name it = the litres that fall due in the step
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import KeyFault, Params, Positive, Size
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class FuelDeliveryParams(Params):
    """Deliveries that the tanks naming this asset must take in full."""

    every_h: Positive
    """The time between deliveries."""
    first_h: Size = 0.0
    """When the first one comes, in hours since the first step."""
    amounts_l: Annotated[list[Size], Field(min_length=1)]
    """One amount per delivery, or a single amount for all."""

    def profiles(self, clock: Clock) -> dict[str, Array]:
        if self.every_h < clock.step_h / 100:
            raise KeyFault("every_h", f"is {self.every_h:g}, far shorter than a step")
        times_h = np.arange(self.first_h, clock.steps * clock.step_h - FLOAT_SLACK, self.every_h)
        if len(self.amounts_l) not in (1, len(times_h)):
            raise KeyFault("amounts_l", f"has {len(self.amounts_l)} values, but {len(times_h)} deliveries fall due")
        delivery_l = np.zeros(clock.steps)
        np.add.at(delivery_l, (times_h / clock.step_h + FLOAT_SLACK).astype(int), self.amounts_l)
        return {"delivery_l": delivery_l}


@register_device
class FuelDelivery(Device[FuelDeliveryParams]):
    type_name = "fuel_delivery"
    Params = FuelDeliveryParams

    def setup(self) -> None:
        delivery_l = self.series("delivery_l")
        self.add_port(Balance("fuel", self.name), "delivery_l", delivery_l, delivery_l, role="fixed")

    def formulate(self, model: Formulation) -> None:
        """Fixed ports enter their balance by themselves."""
