"""A pipe that carries heat one way, from one zone to another.

heat drawn = heat delivered / η   in kW
"""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.converter import Converter, ConverterParams
from hearthgrid.assets.kit.params import Efficiency, KeyFault, Params, Size
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device

ZONE_KEYS = ("heat_zone", "from_zone", "to_zone")
MOST_LISTED_ZONES = 10


class HeatLinkParams(ConverterParams):
    """A pipe from one heat zone to another. Its column `heat_kw` is the heat delivered."""

    from_zone: str
    """The zone that it draws on."""
    to_zone: str
    """The zone that it delivers to."""
    max_heat_kw: Size
    """The most that it delivers."""
    efficiency: Efficiency = 1.0
    """The share of the heat drawn that arrives."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.from_zone == self.to_zone:
            raise KeyFault("to_zone", f"is {self.to_zone}, as is from_zone, but a link joins two zones")
        return self

    def completed_from(self, assets: Mapping[str, Params]) -> Self:
        """A misspelt zone would be a new and empty one, and the link would stand idle."""
        for key in ("from_zone", "to_zone"):
            zone, others = getattr(self, key), (vars(other) for other in assets.values() if other is not self)
            if not any(keys.get(own) == zone for keys in others for own in ZONE_KEYS):
                known = {vars(other).get(own) for other in assets.values() for own in ZONE_KEYS} - {None, zone}
                listed = ", ".join(sorted(map(str, known))[:MOST_LISTED_ZONES])
                raise KeyFault(key, f"is {zone}, but no other asset is in that heat zone. Others are {listed}")
        return self


@register_device
class HeatLink(Converter[HeatLinkParams]):
    type_name = "heat_link"
    Params = HeatLinkParams

    def setup(self) -> None:
        params = self.params
        zones = Balance("heat", params.from_zone), Balance("heat", params.to_zone)
        self.connect(*zones, params.max_heat_kw, params.efficiency)

    def offer(self, step: int) -> None:
        """Each zone is shared out on its own, so the link holds to its wish. `sim/routing.py` changes that."""
        flow_kw = np.minimum(np.fmax(self.asked["heat_kw"][step], 0.0), self.output.high[step])
        self.narrow(step, flow_kw, flow_kw)
