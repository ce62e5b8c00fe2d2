"""An electric vehicle that is plugged in for part of each day.

    E' = E + (η_charge·charge − discharge/η_discharge)·Δt   in kWh, by `bases/storage_law.py`
    E = soc_arrival·capacity on arrival,  and E' ≥ that + energy_due on departure
    E' ≥ soc_min·capacity after any discharge

A step that is plugged in for part of its length has that part of the charger's limits.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.bases.storage_law import StorageLaw, storage_law
from hearthgrid.assets.bases.store import Store, StoreParams
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.daily_windows import DailyWindow, Visit, coverage, visits
from hearthgrid.assets.kit.params import Efficiency, Fraction, KeyFault, OnBus, Positive, Size
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.assets.kit.registry import register_device


class EvParams(StoreParams, OnBus):
    """A vehicle. Its column is `charge_kw`, or `p_kw` if it can discharge to the site."""

    plugged_in: Annotated[list[DailyWindow], Field(min_length=1)]
    """Daily windows in local time, such as `18:00-07:00`."""
    energy_due_kwh: float
    """What its battery must have gained by each departure. If negative, it may leave with that much less."""
    due_by: Literal["departure", "midnight"] = "departure"
    """With `midnight`, the energy is due once per calendar day, over all windows together."""
    max_charge_kw: Size
    """The charger's limit."""
    max_discharge_kw: Size = 0.0
    """The limit on discharge to the site."""
    capacity_kwh: Positive | None = None
    """The battery's size. Left out, the vehicle arrives empty and takes just the energy due."""
    soc_arrival: Fraction = 0.0
    """The state of charge on arrival."""
    soc_min: Fraction = 0.0
    """Discharge stops here. A vehicle that arrives with less must first be charged past it."""
    charge_efficiency: Efficiency = 1.0
    """The share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy taken out that is delivered."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.capacity_kwh is None:
            for key in self.model_fields_set.intersection(("soc_arrival", "soc_min")):
                raise KeyFault(key, "needs capacity_kwh")
        leaves_kwh = self.soc_arrival * self.size_kwh + self.energy_due_kwh
        if not -FLOAT_SLACK <= leaves_kwh <= self.size_kwh + FLOAT_SLACK:
            raise KeyFault("energy_due_kwh", f"would leave {leaves_kwh:g} kWh in a battery of {self.size_kwh:g} kWh")
        return self

    @property
    def size_kwh(self) -> float:
        return self.capacity_kwh or max(self.energy_due_kwh, 0.0)

    def law(self, step_h: float) -> StorageLaw:
        return storage_law(step_h, 0.0, self.charge_efficiency, self.discharge_efficiency)

    def _visits(self, clock: Clock) -> list[Visit]:
        if self.due_by == "departure":
            found = [visit for window in self.plugged_in for visit in visits(window, clock)]
            return sorted(found, key=lambda visit: visit.steps.start)
        shares, daily_h = (coverage(self.plugged_in, clock), coverage(self.plugged_in, Clock(1440, 1 / 60)).sum() / 60)
        days = [(day, shares[day.steps] * day.shares) for day in visits("00:00-24:00", clock)]
        return [
            Visit(
                day.steps,
                part,
                1.0 if day.cut_share > 1 - FLOAT_SLACK else min(1.0, part.sum() * clock.step_h / daily_h),
            )
            for day, part in days
        ]

    def limits(self, clock: Clock) -> dict[str, Array]:
        plugged, goal_kwh, even_kw = np.zeros((3, clock.steps))
        arrival_kwh, due_kwh = np.full((2, clock.steps), np.nan)
        start_kwh, free_from = self.soc_arrival * self.size_kwh, 0
        for visit in self._visits(clock):
            if visit.steps.start < free_from:
                cause = f"has two visits that both touch step {visit.steps.start}. Part them, or use shorter steps"
                raise KeyFault("plugged_in", cause)
            free_from, plugged[visit.steps] = visit.steps.stop, visit.shares
            # A visit that the horizon cuts short owes its share of the energy.
            arrival_kwh[visit.steps.start] = start_kwh
            goal_kwh[visit.steps] = start_kwh + self.energy_due_kwh * visit.cut_share
            drawn_kwh = max(self.energy_due_kwh, 0.0) * visit.cut_share / self.charge_efficiency
            even_kw[visit.steps] = drawn_kwh * visit.shares / max(visit.shares.sum() * clock.step_h, FLOAT_SLACK)
            due_kwh[visit.steps.stop - 1] = goal_kwh[visit.steps.start]
        return {
            "charge_kw": plugged * self.max_charge_kw,
            "discharge_kw": plugged * self.max_discharge_kw,
            "floor_kwh": np.full(clock.steps, min(self.soc_min * self.size_kwh, start_kwh)),
            "reserve_kwh": np.full(clock.steps, self.soc_min * self.size_kwh),
            "ceiling_kwh": np.full(clock.steps, float(self.size_kwh)),
            "arrival_kwh": arrival_kwh,
            "goal_kwh": goal_kwh,
            "even_charge_kw": even_kw,
            "due_low_kwh": due_kwh,
            "due_high_kwh": np.full(clock.steps, np.nan),
        }


@register_device
class Ev(Store[EvParams]):
    type_name = "ev"
    Params = EvParams
    due_is_demand = True
    due_constraint = "energy_due"
    due_sentence = "leaves with {value} kWh, {excess} kWh short of the {limit} that it needs"

    def setup(self) -> None:
        params, charges_only = self.params, not self.params.max_discharge_kw
        column = "charge_kw" if charges_only else "p_kw"
        self.connect(POWER, column, params.soc_arrival * params.size_kwh, params.size_kwh, draws=charges_only)
