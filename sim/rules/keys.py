"""The keys of `limits` and `reserve`."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Fraction, KeyFault, OptionalKnownSeries, PlannedSeries, Section

SHORTEST_PERIOD_H = {"day": 24, "month": 28 * 24}


class LimitKeys(Section):
    """A weighted sum of columns of the step results, held between `min` and `max`."""

    sum: Annotated[dict[str, float], Field(min_length=1)]
    """Each column's weight, such as `{pv.p_kw: 1, battery.p_kw: 1}`."""
    min: OptionalKnownSeries = None
    """The least that the sum may be."""
    max: OptionalKnownSeries = None
    """The most that the sum may be."""
    over: Literal["step", "day", "month", "horizon"] = "step"
    """The sum is added up over each such period. A column in kW then counts in kWh, and `on` in hours."""
    so_far: float = 0.0
    """What the first period had added up before the first step."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min, max or both")
        if not any(self.sum.values()):
            raise KeyFault("sum", "has no weight other than 0")
        if self.so_far and self.over == "step":
            raise KeyFault("so_far", "has no effect without over: day, month or horizon")
        if self.min is not None and self.max is not None and np.any(crossed := np.greater(self.min, self.max)):
            raise KeyFault("min", "is above max" + (f" at step {np.argmax(crossed)}" if crossed.ndim else ""))
        return self

    def profiles(self, clock: Clock) -> dict[str, Array]:
        """`min` and `max`, and `period_steps`: the period's length in its last step, and 0 in the others."""
        if clock.step_h > SHORTEST_PERIOD_H.get(self.over, np.inf):
            raise KeyFault("over", f"is {self.over}, but a step of {clock.step_h:g} h is longer than that")
        period = self._periods(clock)
        ends = np.diff(period, append=np.inf) > 0
        profiles = self.series(clock.steps)
        for key, values in profiles.items():
            if (changes := np.flatnonzero(~np.isclose(values[1:], values[:-1], FLOAT_SLACK, 0) & ~ends[:-1])).size:
                raise KeyFault(key, f"changes at step {changes[0] + 1}, but must be one value for each {self.over}")
        return profiles | {"period_steps": 1.0 * ends * np.bincount(period)[period]}

    def _periods(self, clock: Clock) -> Array:
        """A step belongs to the period in which it begins."""
        if self.over in ("step", "horizon"):
            return np.arange(clock.steps) * (self.over == "step")
        # A clock that goes back at midnight must not reopen a day.
        return np.maximum.accumulate(clock.day if self.over == "day" else clock.month)


class ReserveKeys(Section):
    """Spinning reserve: the power that running units and batteries must be able to add in every step."""

    share_of_load: Fraction = 0.0
    """A share of the step's demand for power, the feeder's own loads included."""
    up_kw: PlannedSeries = 0.0
    """Added to that."""

    @model_validator(mode="after")
    def _stated(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("needs share_of_load, up_kw or both")
        return self
