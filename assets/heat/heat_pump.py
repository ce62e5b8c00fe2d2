"""A heat pump.

    power drawn = heat / cop          in kW
    min_heat_kw ≤ heat ≤ max_heat_kw  while on

`bases/compressor.py` has these, and the minimum times.
"""

from typing import ClassVar

from hearthgrid.assets.bases.compressor import Compressor, CompressorParams
from hearthgrid.assets.kit.params import InZone, Size, SizeSeries
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class HeatPumpParams(CompressorParams, InZone):
    """A heat pump. Its column is `heat_kw`, and with a minimum load also `on`."""

    rating_key: ClassVar[str] = "max_heat_kw"
    minimum_key: ClassVar[str] = "min_heat_kw"

    max_heat_kw: SizeSeries
    """The rating."""
    min_heat_kw: Size = 0.0
    """The lowest output while on, or the rating where that is lower."""


@register_device
class HeatPump(Compressor[HeatPumpParams]):
    type_name = "heat_pump"
    Params = HeatPumpParams

    def setup(self) -> None:
        self.serve(Balance("heat", self.params.heat_zone))
