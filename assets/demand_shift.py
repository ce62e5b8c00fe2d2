"""Moving demand within the day, freely or by a fixed rule."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.daily_windows import DailyWindow, coverage
from hearthgrid.assets.device import Device
from hearthgrid.assets.formulation import Formulation
from hearthgrid.assets.loads import LoadParams
from hearthgrid.assets.params import Fraction, KeyFault, OnBus, OptionalPlannedSeries, Params, Size
from hearthgrid.assets.ports import POWER
from hearthgrid.assets.registry import register_device
from hearthgrid.assets.storage_law import StorageLaw, storage_law
from hearthgrid.assets.store import Store, StoreParams

Windows = Annotated[list[DailyWindow], Field(min_length=1)]


class ShiftParams(OnBus):
    load: str | None = None
    """The `load` whose demand moves, and whose bus it shares. Left out, it may be any of the site's demand."""
    base_kw: OptionalPlannedSeries = None
    """The demand that the shares refer to. Left out, it is all of that load's forecast."""

    @model_validator(mode="after")
    def _has_base(self) -> Self:
        if self.load is None and self.base_kw is None:
            raise ValueError("needs load, base_kw or both")
        return self

    def references(self) -> list[tuple[tuple[str, ...], str, str]]:
        return [] if self.load is None else [(("load",), self.load, "load")]

    def completed_from(self, assets: Mapping[str, Params]) -> Self:
        if not isinstance(load := assets.get(self.load or ""), LoadParams):
            # A name that leads nowhere is reported with the other references.
            return self if self.base_kw is not None else self.model_copy(update={"base_kw": 0.0})
        if self.bus not in (None, load.bus):
            raise KeyFault("bus", f"is {self.bus}, but its load is elsewhere. Leave it out")
        taken = {key: getattr(load, key) for key in OnBus.model_fields.keys() - self.model_fields_set}
        return self.model_copy(update=taken | ({"base_kw": np.maximum(load.p_kw, 0.0)} if self.base_kw is None else {}))


class DemandShiftParams(ShiftParams, StoreParams):
    """Demand that may move within each calendar day. Its column `p_kw` is positive for a decrease."""

    max_decrease: Fraction
    """The largest decrease, as a share of the step's base demand."""
    max_increase: Size
    """The largest increase, likewise."""

    def law(self, step_h: float) -> StorageLaw:
        return storage_law(step_h, 0.0, 1.0, 1.0)

    def limits(self, clock: Clock) -> dict[str, Array]:
        """The "energy" is the demand served ahead of time, which starts and ends each day at zero."""
        base_kw = self.series(clock.steps)["base_kw"]
        due_kwh = np.where(np.diff(clock.day, append=-1) != 0, 0.0, np.nan)
        return {
            "charge_kw": self.max_increase * base_kw,
            "discharge_kw": self.max_decrease * base_kw,
            "floor_kwh": np.full(clock.steps, -np.inf),
            "ceiling_kwh": np.full(clock.steps, np.inf),
            "arrival_kwh": np.roll(due_kwh, 1),
            "due_low_kwh": due_kwh,
            "due_high_kwh": due_kwh,
        }


@register_device
class DemandShift(Store[DemandShiftParams]):
    type_name = "demand_shift"
    Params = DemandShiftParams
    due_exactly = due_is_demand = True
    due_constraint = "shift_balance"
    due_sentence = "changes the day's energy by {value} kWh, but a shift must keep it"

    def setup(self) -> None:
        params = self.params
        most_kw = max(params.max_increase, params.max_decrease) * float(np.max(np.asarray(params.base_kw)))
        # Half of the longest day at the highest rate is as far as a shift can get and still return.
        self.connect(POWER, "p_kw", 0.0, 13 * most_kw)


class FixedShiftParams(ShiftParams):
    """A share of some hours' demand that always moves to other hours of the same day. It has no column."""

    share: Fraction
    """The share of the base demand that moves."""
    from_hours: Windows
    """Windows such as `12:00-16:00` that demand leaves."""
    to_hours: Windows
    """Windows that it goes to, in the same order: the first hour's demand goes to the first hour."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        day = Clock(1440, 1 / 60)
        if np.any(coverage(self.from_hours, day) * coverage(self.to_hours, day) > 1e-6):
            raise KeyFault("to_hours", "overlaps from_hours")
        return self

    def profiles(self, clock: Clock) -> dict[str, Array]:
        profiles = super().profiles(clock)
        leaving, arriving = coverage(self.from_hours, clock), coverage(self.to_hours, clock)
        shift_kw = self.share * profiles["base_kw"] * leaving
        for steps in np.split(np.arange(clock.steps), np.flatnonzero(np.diff(clock.day)) + 1):
            sources = steps[leaving[steps] > 0]
            if not (sources.size and arriving[steps].any()):
                # The horizon holds only one side of this day's shift.
                shift_kw[steps] = 0.0
                continue
            moved = np.concatenate([[0], np.cumsum(shift_kw[sources])])
            left, arrived = (np.concatenate([[0], np.cumsum(part)]) for part in (leaving[sources], arriving[steps]))
            shift_kw[steps] -= np.diff(np.interp(arrived / arrived[-1], left / left[-1], moved))
        return profiles | {"shift_kw": shift_kw}


@register_device
class FixedShift(Device[FixedShiftParams]):
    type_name = "fixed_shift"
    Params = FixedShiftParams

    def setup(self) -> None:
        self.add_port(POWER, "p_kw", self.series("shift_kw"), self.series("shift_kw"), role="fixed")

    def formulate(self, model: Formulation) -> None:
        """Fixed ports enter their balance by themselves."""
