"""A fuel cell with a waste-heat boiler.

    fuel = P / η(x),  with the load x = P / max_kw
    heat = heat_recovery·heat_ratio(x)·P

All are in kW. It is a `generator` in all else.
"""

from hearthgrid.assets.bases.part_load import Curve, PartLoad
from hearthgrid.assets.generation.cogenerator import Cogenerator
from hearthgrid.assets.generation.microturbine import MicroturbineParams
from hearthgrid.assets.kit.params import Fraction
from hearthgrid.assets.kit.registry import register_device


class FuelCellParams(MicroturbineParams):
    """A fuel cell. The default curves are second-hand fits in common use."""

    efficiency: Curve = PartLoad(polynomial=[0.3747, 0.4623, -2.0704, 3.6503, -2.9996, 0.9033], below=[0.05, 0.2716])
    """Power per unit of fuel: a number or a part-load curve."""
    heat_ratio: Curve = PartLoad(polynomial=[0.6838, -0.2817, 1.5005, -1.9739, 1.0785], below=[0.05, 0.68])
    """Waste heat per unit of power: a number or a part-load curve."""
    heat_recovery: Fraction = 1.0
    """The efficiency of the waste-heat boiler. At 0 the unit makes power alone."""


@register_device
class FuelCell(Cogenerator[FuelCellParams]):
    type_name = "fuel_cell"
    Params = FuelCellParams
