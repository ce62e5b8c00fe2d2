"""A demand for heat.

drawn = demand − unserved                in kW
cost = unserved_price_per_kwh·unserved   per hour. Without a price, nothing may go unserved.
"""

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.kit.params import InZone, SizeSeries
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class HeatLoadParams(DemandParams, InZone):
    """A demand for heat."""

    heat_kw: SizeSeries
    """The demand."""


@register_device
class HeatLoad(Demand[HeatLoadParams]):
    type_name = "heat_load"
    Params = HeatLoadParams
    series_key = "heat_kw"

    def balance(self) -> Balance:
        return Balance("heat", self.params.heat_zone)
