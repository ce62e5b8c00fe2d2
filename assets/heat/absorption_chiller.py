"""A chiller driven by heat.

heat drawn = cooling / (η·cop)   in kW
"""

from hearthgrid.assets.bases.converter import Converter, ConverterParams
from hearthgrid.assets.kit.params import Efficiency, InCoolingZone, InZone, Positive, Size
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class AbsorptionChillerParams(ConverterParams, InZone, InCoolingZone):
    """A chiller driven by heat: cooling = efficiency·cop·heat. Its column is `cooling_kw`."""

    max_cooling_kw: Size
    """The rating."""
    cop: Positive
    """Cooling per unit of heat that reaches the machine."""
    efficiency: Efficiency = 1.0
    """The share of the heat drawn that reaches the machine."""


@register_device
class AbsorptionChiller(Converter[AbsorptionChillerParams]):
    type_name = "absorption_chiller"
    Params = AbsorptionChillerParams

    def setup(self) -> None:
        params = self.params
        zones = Balance("heat", params.heat_zone), Balance("cooling", params.cooling_zone)
        self.connect(*zones, params.max_cooling_kw, params.efficiency * params.cop)
