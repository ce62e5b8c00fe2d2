"""An electric vehicle that is plugged in for daily or dated visits.

    E' = E + (η_charge·charge − discharge/η_discharge)·Δt   in kWh, by `bases/storage_law.py`
    E' ≥ soc_min·capacity after any discharge

Each visit stands alone:

    E = soc_arrival·capacity on arrival,  and E' ≥ that + energy_due on departure

or, with `soc_initial`, the charge is carried from one to the next:

    E = E on departure − trip on arrival,  and E' ≥ max(soc_departure·capacity, soc_min·capacity + trip) on departure

A step that is plugged in for part of its length has that part of the charger's limits.
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from hearthgrid.assets.bases.band import FinalChargeParams
from hearthgrid.assets.bases.demand import Sheddable
from hearthgrid.assets.bases.stays import DatedVisit, Stay, calendar_days, daily_stays, dated_stays, named
from hearthgrid.assets.bases.storage_law import StorageLaw, storage_law
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.daily_windows import DailyWindow, Weekdays, days_among, visits
from hearthgrid.assets.kit.params import Efficiency, Fraction, KeyFault, OnBus, Positive, Size
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.assets.kit.registry import register_device

ALONE_KEYS = ("energy_due_kwh", "soc_arrival", "due_by")
CARRIED_KEYS = ("trip_kwh", "soc_departure", "soc_final", "final_value_per_kwh")


class EvParams(Sheddable, FinalChargeParams, OnBus):
    """A vehicle. Its column is `charge_kw`, or `p_kw` if it can discharge to the site."""

    max_charge_kw: Size
    """The charger's limit."""
    max_discharge_kw: Size = 0.0
    """The limit on discharge to the site."""
    capacity_kwh: Positive | None = None
    """The battery's size. Left out, the vehicle arrives empty and takes just the energy due."""
    soc_min: Fraction = 0.0
    """Discharge and trips stop here. A vehicle that arrives with less must first be charged past it."""
    charge_efficiency: Efficiency = 1.0
    """The share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy taken out that is delivered."""
    energy_due_kwh: float | None = None
    """What its battery must have gained by each departure. If negative, it may leave with that much less."""
    due_by: Literal["departure", "midnight"] = "departure"
    """With `midnight`, the energy is due once per calendar day, over all windows together."""
    soc_arrival: Fraction = 0.0
    """The state of charge on each arrival."""
    soc_initial: Fraction | None = None
    """The state of charge before the first step. With it, the charge is carried from visit to visit, and `trip_kwh`
    takes the place of `soc_arrival` and `energy_due_kwh`."""
    trip_kwh: Size | None = None
    """With `soc_initial`: what it uses on the way to each visit."""
    soc_departure: Fraction = 0.0
    """With `soc_initial`: the least state of charge on departure. It always leaves with enough for its next trip."""
    plugged_in: Annotated[list[DailyWindow], Field(min_length=1)] | None = None
    """Daily windows in local time, such as `18:00-07:00`."""
    weekdays: Weekdays = None
    """The days on which it arrives for those, such as `mon-fri` or `[sat, sun]`. Left out, every day."""
    visits: list[DatedVisit] | None = None
    """Dated visits in place of `plugged_in`: a list, or a file of charging sessions."""

    @field_validator("visits", mode="before")
    @classmethod
    def _from_file(cls, raw: Any, info: ValidationInfo) -> Any:
        """Through the loader's `read_visits(raw, energy key, charge efficiency)`."""
        if isinstance(raw, str):
            raise ValueError(f"is text alone. For a file, write {{file: {raw}}}")
        if not (isinstance(raw, dict) and (read := (info.context or {}).get("read_visits"))):
            return raw
        energy_key = "energy_due_kwh" if info.data.get("soc_initial") is None else "trip_kwh"
        return read(raw, energy_key, info.data.get("charge_efficiency", 1.0))

    @property
    def carries_charge(self) -> bool:
        return self.soc_initial is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if self.plugged_in is None and self.visits is None:
            raise KeyFault("plugged_in", "is missing. Give daily windows there, or dated ones under visits")
        if self.visits is not None:
            _refuse(given, ("plugged_in", "weekdays", "due_by"), "is for daily visits, and cannot go with visits")
        if self.capacity_kwh is None:
            _refuse(given, ("soc_arrival", "soc_min", "soc_initial"), "needs capacity_kwh")
        if self.carries_charge:
            _refuse(given, ALONE_KEYS, "cannot go with soc_initial, which carries the charge. Use trip_kwh")
        else:
            _refuse(given, CARRIED_KEYS, "needs soc_initial, which carries the charge from visit to visit")
        self._check_energies()
        return self

    def _check_energies(self) -> None:
        key, other = ("trip_kwh", "energy_due_kwh") if self.carries_charge else ("energy_due_kwh", "trip_kwh")
        default_kwh, size_kwh = getattr(self, key), self.size_kwh
        if default_kwh is None and self.visits is None:
            raise KeyFault(key, "is missing")
        if default_kwh is not None and (cause := self._misfit(default_kwh, size_kwh)):
            raise KeyFault(key, cause)
        for index, visit in enumerate(self.visits or ()):
            if getattr(visit, other) is not None:
                cause = f"has {other}, but a vehicle with{'' if self.carries_charge else 'out'} soc_initial takes {key}"
            elif (own_kwh := getattr(visit, key)) is not None:
                cause = self._misfit(own_kwh, size_kwh)
            else:
                cause = f"has no {key}, and nor has the vehicle" if default_kwh is None else ""
            if cause:
                raise KeyFault("visits", f"has a visit that {cause}: {named(index, visit)}")

    def _misfit(self, energy_kwh: float, size_kwh: float) -> str:
        """Why a trip or an energy due does not fit the battery, if it does not."""
        if self.carries_charge:
            usable_kwh = (1 - self.soc_min) * size_kwh
            fits = energy_kwh <= usable_kwh + FLOAT_SLACK
            return "" if fits else f"takes {energy_kwh:g} kWh from a battery that has {usable_kwh:g} kWh above soc_min"
        leaves_kwh = self.soc_arrival * size_kwh + energy_kwh
        fits = -FLOAT_SLACK <= leaves_kwh <= size_kwh + FLOAT_SLACK
        return "" if fits else f"would leave {leaves_kwh:g} kWh in a battery of {size_kwh:g} kWh"

    @property
    def size_kwh(self) -> float:
        if self.capacity_kwh:
            return self.capacity_kwh
        return max([0.0, self.energy_due_kwh or 0.0, *(visit.energy_due_kwh or 0.0 for visit in self.visits or ())])

    @property
    def initial_kwh(self) -> float:
        return (self.soc_arrival if self.soc_initial is None else self.soc_initial) * self.size_kwh

    def law(self, step_h: float) -> StorageLaw:
        return storage_law(step_h, 0.0, self.charge_efficiency, self.discharge_efficiency)

    def _stays(self, clock: Clock) -> tuple[list[Stay], float]:
        """The stays, and the trip that follows the last."""
        due_kwh, trip_kwh, weekdays = self.energy_due_kwh or 0.0, self.trip_kwh or 0.0, days_among(self.weekdays)
        if self.plugged_in is None:
            return dated_stays(self.visits or [], clock, due_kwh, trip_kwh)
        if self.due_by == "midnight":
            found = calendar_days(self.plugged_in, clock, weekdays)
        else:
            found = [visit for window in self.plugged_in for visit in visits(window, clock, weekdays)]
        return daily_stays(found, due_kwh, trip_kwh), trip_kwh

    def limits(self, clock: Clock) -> dict[str, Array]:
        stays, onward_kwh = self._stays(clock)
        size_kwh, (plugged, even_kw, goal_kwh) = float(self.size_kwh), np.zeros((3, clock.steps))
        for stay in stays:
            plugged[stay.steps] = stay.shares
            drawn_kwh = max(stay.due_kwh + stay.trip_kwh, 0.0) / self.charge_efficiency
            even_kw[stay.steps] = drawn_kwh * stay.shares / max(stay.shares.sum() * clock.step_h, FLOAT_SLACK)
        arrival_kwh, due_low_kwh, due_high_kwh = np.full((3, clock.steps), np.nan)
        limits = {
            "charge_kw": plugged * self.max_charge_kw,
            "discharge_kw": plugged * self.max_discharge_kw,
            "floor_kwh": np.full(clock.steps, min(self.soc_min * size_kwh, self.initial_kwh)),
            "reserve_kwh": np.full(clock.steps, self.soc_min * size_kwh),
            "ceiling_kwh": np.full(clock.steps, size_kwh),
            "arrival_kwh": arrival_kwh,
            "goal_kwh": goal_kwh,
            "even_charge_kw": even_kw,
            "due_low_kwh": due_low_kwh,
            "due_high_kwh": due_high_kwh,
        }
        if self.max_kva:
            limits["plugged_share"] = plugged
        if self.carries_charge:
            self._enter_trips(limits, stays, onward_kwh, clock)
        else:
            self._enter_dues(limits, stays)
        return limits

    def _enter_dues(self, limits: dict[str, Array], stays: list[Stay]) -> None:
        start_kwh = self.initial_kwh
        for stay in stays:
            # A visit may have been handed some of the one before.
            goal_kwh = min(max(start_kwh + stay.due_kwh, 0.0), self.capacity_kwh or np.inf)
            limits["arrival_kwh"][stay.steps.start] = start_kwh
            limits["goal_kwh"][stay.steps] = limits["due_low_kwh"][stay.steps.stop - 1] = goal_kwh
            if self.capacity_kwh is None and self.visits is not None:
                limits["ceiling_kwh"][stay.steps.start :] = goal_kwh

    def _enter_trips(self, limits: dict[str, Array], stays: list[Stay], onward_kwh: float, clock: Clock) -> None:
        size_kwh, initial_kwh, reserve_kwh = self.size_kwh, self.initial_kwh, self.soc_min * self.size_kwh
        if stays and stays[0].trip_kwh and initial_kwh - stays[0].trip_kwh < reserve_kwh - FLOAT_SLACK:
            cause = f"leaves {max(initial_kwh - reserve_kwh, 0.0):g} kWh above soc_min, but the trip to the first visit"
            raise KeyFault("soc_initial", f"{cause} takes {stays[0].trip_kwh:g} kWh. Raise it")
        gain_kw, fullest_kwh = self.charge_efficiency * min(self.max_charge_kw, self.most_active_kw), initial_kwh
        limits["trip_kwh"], due_kwh = np.zeros(clock.steps), limits["due_low_kwh"]
        for stay, trip_kwh in zip(stays, [*(stay.trip_kwh for stay in stays[1:]), onward_kwh], strict=False):
            needed_kwh = max(self.soc_departure * size_kwh, reserve_kwh + trip_kwh)
            limits["trip_kwh"][stay.steps.start] = stay.trip_kwh
            limits["goal_kwh"][stay.steps] = max(needed_kwh, initial_kwh)
            # A departure beyond the horizon must stay within reach.
            due_kwh[stay.steps.stop - 1] = needed_kwh - gain_kw * stay.beyond_h
            fullest_kwh = min(fullest_kwh - stay.trip_kwh + gain_kw * stay.shares.sum() * clock.step_h, size_kwh)
        # Unless it is asked for, no more is owed at the end than a late arrival leaves time for.
        due_kwh[-1] = np.fmax(due_kwh[-1], self.final_soc(min(initial_kwh, fullest_kwh) / size_kwh) * size_kwh)


def _refuse(given: set[str], keys: tuple[str, ...], cause: str) -> None:
    for key in keys:
        if key in given:
            raise KeyFault(key, cause)


@register_device
class Ev(Store[EvParams]):
    type_name = "ev"
    Params = EvParams
    due_is_demand = True
    due_constraint = "energy_due"
    due_sentence = "leaves with {value} kWh, {excess} kWh short of the {limit} that it needs"

    def setup(self) -> None:
        params, charges_only = self.params, not self.params.max_discharge_kw
        if params.carries_charge:
            self.due_sentence = "holds {value} kWh, {excess} kWh short of the {limit} that it needs by then"
        size_kwh = params.size_kwh if params.visits is None else max(params.size_kwh, self.series("ceiling_kwh").max())
        column = "charge_kw" if charges_only else "p_kw"
        self.connect(POWER, column, params.initial_kwh, size_kwh, draws=charges_only)

    def share_in_service(self) -> Array:
        return self.series("plugged_share")
