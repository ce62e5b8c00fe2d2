"""A sink for surplus heat: a cooler, or a customer who pays for it.

cost = −price_per_kwh·dump   per hour, with the dump in kW
"""

import numpy as np

from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import InZone, Series, Size
from hearthgrid.assets.kit.ports import Balance, Port, Prices
from hearthgrid.assets.kit.registry import register_device


class HeatDumpParams(InZone):
    """Takes surplus heat. Its column is `dump_kw`."""

    max_heat_kw: Size | None = None
    """The most that it takes. Left out, there is no limit."""
    price_per_kwh: Series = 0.0
    """Earned per kWh taken. A negative price is a cost of cooling."""


@register_device
class HeatDump(Device[HeatDumpParams]):
    type_name = "heat_dump"
    Params = HeatDumpParams

    def setup(self) -> None:
        most_kw = np.inf if self.params.max_heat_kw is None else self.params.max_heat_kw
        zone = Balance("heat", self.params.heat_zone)
        self.heat = self.add_port(zone, "dump_kw", 0.0, most_kw, role="closing", kind="closer", draws=True)

    def account(self) -> None:
        self.pay("heat_sales", -self.series("price_per_kwh")[self.span] * self.trace["dump_kw"][self.span])

    def port_prices(self, port: Port) -> Prices:
        return Prices(self.series("price_per_kwh"), self.series("price_per_kwh"))

    def formulate(self, model: Formulation) -> None:
        model.pay(model.times(-self.series("price_per_kwh"), model.flow(self.heat)))
