"""A battery.

    E' = (1 − a)·E + (1 − a/2)·(η_charge·charge − discharge/η_discharge)·Δt,  with a = 1 − (1 − loss_per_hour)^Δt
    soc_min·capacity ≤ E' ≤ soc_max·capacity,  and at the end E' ≥ soc_final·capacity

E is in kWh, charge and discharge in kW, and Δt in hours. The first line is `next_energy_kwh` in
`bases/storage_law.py`, and the second is `limits` in `bases/band.py`.
"""

from collections.abc import Mapping
from typing import ClassVar, Self, TypeVar

from pydantic import model_validator

from hearthgrid.assets.bases.band import BandParams
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.assets.kit.registry import register_device


class BatteryParams(BandParams, OnBus):
    """A battery. It never charges and discharges in one step."""

    @model_validator(mode="after")
    def _rates_fit(self) -> Self:
        self.require_kva_for(max(self.min_charge_kw, self.min_discharge_kw), "its minimum rate")
        return self


BatteryT = TypeVar("BatteryT", bound=BatteryParams)


@register_device
class Battery(Store[BatteryT]):
    type_name = "battery"
    Params: ClassVar[type[BatteryParams]] = BatteryParams
    first_stage: ClassVar[Mapping[str, str]] = {"p_kw": "storage"}

    def setup(self) -> None:
        capacity_kwh = self.params.capacity_kwh
        self.connect(POWER, "p_kw", self.params.soc_initial * capacity_kwh, capacity_kwh)
