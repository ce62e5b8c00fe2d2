"""A demand for cooling.

drawn = demand − unserved                in kW
cost = unserved_price_per_kwh·unserved   per hour. Without a price, nothing may go unserved.
"""

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.kit.params import InCoolingZone, SizeSeries
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class CoolingLoadParams(DemandParams, InCoolingZone):
    """A demand for cooling."""

    cooling_kw: SizeSeries
    """The demand."""


@register_device
class CoolingLoad(Demand[CoolingLoadParams]):
    type_name = "cooling_load"
    Params = CoolingLoadParams
    series_key = "cooling_kw"

    def balance(self) -> Balance:
        return Balance("cooling", self.params.cooling_zone)
