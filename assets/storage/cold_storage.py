"""A store of cooling, such as chilled water or ice.

    E' = (1 − a)·E + (1 − a/2)·(η_charge·charge − discharge/η_discharge)·Δt,  with a = 1 − (1 − loss_per_hour)^Δt

E is the cooling that it holds, in kWh. The law is in `bases/storage_law.py`, and the band of charge in `bases/band.py`.
"""

from collections.abc import Mapping
from typing import ClassVar

from hearthgrid.assets.bases.band import BandParams
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.params import InCoolingZone
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class ColdStorageParams(BandParams, InCoolingZone):
    """A store of cooling. Its column is `cooling_kw`. It never charges and discharges in one step."""


@register_device
class ColdStorage(Store[ColdStorageParams]):
    type_name = "cold_storage"
    Params = ColdStorageParams
    first_stage: ClassVar[Mapping[str, str]] = {"cooling_kw": "storage"}

    def setup(self) -> None:
        zone, capacity_kwh = Balance("cooling", self.params.cooling_zone), self.params.capacity_kwh
        self.connect(zone, "cooling_kw", self.params.soc_initial * capacity_kwh, capacity_kwh)
