"""A microturbine with a part-load efficiency curve and optional heat recovery.

    fuel = P / η(x),  with the load x = P / max_kw
    heat = heat_recovery·heat_ratio(x)·P

All are in kW. It is a `generator` in all else.
"""

from hearthgrid.assets.bases.part_load import Curve, PartLoad
from hearthgrid.assets.generation.cogenerator import Cogenerator, CogeneratorParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, Values
from hearthgrid.assets.kit.registry import register_device


class MicroturbineParams(CogeneratorParams):
    """A microturbine. The default curves are second-hand fits for a Capstone C65."""

    fuel: str
    """The name of a fuel under `fuels`."""
    efficiency: Curve = PartLoad(polynomial=[0.1068, 0.4174, -0.3095, 0.0753])
    """Power per unit of fuel: a number or a part-load curve."""
    heat_ratio: Curve = PartLoad(polynomial=[1.7])
    """Exhaust heat per unit of power: a number or a part-load curve."""
    heat_recovery: Fraction = 0.0
    """The share of the exhaust heat that reaches the heat zone. At 0 the unit makes power alone."""

    def exhaust_ratio(self, p_kw: Array) -> Values:
        return self.at_power(self.heat_ratio, p_kw)

    def check_heat(self) -> None:
        self.check_curve("heat_ratio", self.heat_ratio)
        super().check_heat()

    def kinks_kw(self) -> list[float]:
        return super().kinks_kw() + [load * self.max_kw for load in self.heat_ratio.kinks]


@register_device
class Microturbine(Cogenerator[MicroturbineParams]):
    type_name = "microturbine"
    Params = MicroturbineParams
