"""A fuel cell with a waste-heat boiler."""

from hearthgrid.assets.cogenerator import Cogenerator
from hearthgrid.assets.microturbine import MicroturbineParams
from hearthgrid.assets.params import Fraction
from hearthgrid.assets.part_load import Curve, PartLoad
from hearthgrid.assets.registry import register_device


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
