"""An electric boiler.

power drawn = heat / η   in kW
"""

from hearthgrid.assets.bases.converter import Converter, ConverterParams
from hearthgrid.assets.kit.params import Efficiency, InZone, OnBus, Size
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.kit.registry import register_device


class ElectricBoilerParams(ConverterParams, InZone, OnBus):
    """An electric boiler. Its column is `heat_kw`."""

    can_set_kvar = False

    max_heat_kw: Size
    """The rating."""
    efficiency: Efficiency = 1.0
    """Heat per unit of power."""


@register_device
class ElectricBoiler(Converter[ElectricBoilerParams]):
    type_name = "electric_boiler"
    Params = ElectricBoilerParams

    def setup(self) -> None:
        params = self.params
        self.connect(POWER, Balance("heat", params.heat_zone), params.max_heat_kw, params.efficiency)
