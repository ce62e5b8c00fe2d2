"""A heat store.

    E' = (1 − a)·E + (1 − a/2)·(η_charge·charge − discharge/η_discharge)·Δt,  with a = 1 − (1 − loss_per_hour)^Δt
    soc_min·capacity ≤ E' ≤ soc_max·capacity,  and at the end E' ≥ soc_final·capacity

E is in kWh, charge and discharge in kW, and Δt in hours. The first line is `next_energy_kwh` in
`bases/storage_law.py`, and the second is `limits` in `bases/band.py`.
"""

from collections.abc import Mapping
from typing import ClassVar

from hearthgrid.assets.bases.band import BandParams
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.params import InZone
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.assets.kit.registry import register_device


class ThermalStorageParams(BandParams, InZone):
    """A heat store. It never charges and discharges in one step."""


@register_device
class ThermalStorage(Store[ThermalStorageParams]):
    type_name = "thermal_storage"
    Params = ThermalStorageParams
    first_stage: ClassVar[Mapping[str, str]] = {"heat_kw": "storage"}

    def setup(self) -> None:
        zone, capacity_kwh = Balance("heat", self.params.heat_zone), self.params.capacity_kwh
        self.connect(zone, "heat_kw", self.params.soc_initial * capacity_kwh, capacity_kwh)
