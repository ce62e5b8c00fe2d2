"""A chiller driven by power.

    power drawn = cooling / cop                in kW
    min_cooling_kw ≤ cooling ≤ max_cooling_kw  while on

`bases/compressor.py` has these, and the minimum times.
"""

from typing import ClassVar

from hearthgrid.assets.bases.compressor import Compressor, CompressorParams
from hearthgrid.assets.kit.params import InCoolingZone, Size, SizeSeries
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class ElectricChillerParams(CompressorParams, InCoolingZone):
    """A chiller driven by power. Its column is `cooling_kw`, and with a minimum load also `on`."""

    rating_key: ClassVar[str] = "max_cooling_kw"
    minimum_key: ClassVar[str] = "min_cooling_kw"

    max_cooling_kw: SizeSeries
    """The rating."""
    min_cooling_kw: Size = 0.0
    """The lowest output while on, or the rating where that is lower."""


@register_device
class ElectricChiller(Compressor[ElectricChillerParams]):
    type_name = "electric_chiller"
    Params = ElectricChillerParams

    def setup(self) -> None:
        self.serve(Balance("cooling", self.params.cooling_zone))
