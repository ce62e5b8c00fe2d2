"""A heat pump.

power drawn = heat / cop   in kW
"""

from hearthgrid.assets.bases.converter import Converter, ConverterParams
from hearthgrid.assets.kit.params import OnBus, PositiveSeries, Size
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.kit.registry import register_device


class HeatPumpParams(ConverterParams, OnBus):
    """A heat pump. Its column is `heat_kw`."""

    max_heat_kw: Size
    """The rating."""
    cop: PositiveSeries
    """Heat per unit of power."""


@register_device
class HeatPump(Converter[HeatPumpParams]):
    type_name = "heat_pump"
    Params = HeatPumpParams

    def setup(self) -> None:
        self.connect(POWER, Balance("heat", self.params.heat_zone), self.params.max_heat_kw, self.series("cop"))
