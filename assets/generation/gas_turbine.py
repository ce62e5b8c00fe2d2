"""A gas turbine whose exhaust feeds a heat-recovery boiler.

    fuel = P / η(x),  with the load x = P / max_kw
    heat = heat_recovery·P·(1 − η − thermal_loss) / η

All are in kW. It is a `generator` in all else.
"""

import numpy as np

from hearthgrid.assets.bases.part_load import Curve, PartLoad
from hearthgrid.assets.generation.cogenerator import Cogenerator, CogeneratorParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, KeyFault, Values
from hearthgrid.assets.kit.registry import register_device


class GasTurbineParams(CogeneratorParams):
    """A gas turbine: all fuel that becomes neither power nor thermal loss is exhaust heat."""

    fuel: str
    """The name of a fuel under `fuels`."""
    efficiency: Curve = PartLoad(polynomial=[0.24])
    """Power per unit of fuel: a number or a part-load curve."""
    thermal_loss: Fraction = 0.08
    """The share of the fuel lost through the casing."""
    heat_recovery: Fraction = 0.776
    """The efficiency of the heat-recovery boiler."""

    def exhaust_ratio(self, p_kw: Array) -> Values:
        return (1 - self.thermal_loss) / self.at_power(self.efficiency, p_kw) - 1

    def check_heat(self) -> None:
        if np.min(self.exhaust_ratio(np.linspace(self.min_kw, self.max_kw, 101))) <= 0:
            raise KeyFault("thermal_loss", "and the efficiency add up to 1 or more, which leaves no exhaust heat")
        super().check_heat()


@register_device
class GasTurbine(Cogenerator[GasTurbineParams]):
    type_name = "gas_turbine"
    Params = GasTurbineParams
