"""A share of some hours' demand that always moves to other hours of the same day.

decrease = share·base   in kW during `from_hours`, and the same energy as an increase during `to_hours`
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.daily_windows import DailyWindow, coverage
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import Fraction, KeyFault
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.assets.kit.registry import register_device

Windows = Annotated[list[DailyWindow], Field(min_length=1)]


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
        if np.any(coverage(self.from_hours, day) * coverage(self.to_hours, day) > FLOAT_SLACK):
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
