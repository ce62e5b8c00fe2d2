"""The time axis: equal spans of real time, with the local calendar beside them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array

# An undated scenario runs from midnight on a Monday, 1 January, in a year of 365 days.
UNDATED_START = pd.Timestamp("2001-01-01")


@dataclass(frozen=True)
class Clock:
    """`steps` steps of `step_h` hours.

    `start` is the stamp of the scenario's step 0: zone-aware if the scenario has a time zone, and None
    if it has no date. A window of a longer horizon begins at the scenario's step `first`.
    """

    steps: int
    step_h: float
    start: pd.Timestamp | None = None
    first: int = 0

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(seconds=round(self.step_h * 3600))

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        """When each step begins."""
        origin = UNDATED_START if self.start is None else self.start
        return origin + pd.to_timedelta((self.first + np.arange(self.steps)) * self.step.value, unit="ns")

    @cached_property
    def first_s(self) -> int:
        """When the first step begins, in seconds since 1970."""
        return int(self.window(0, 1).stamps[0].timestamp())

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The wall-clock time at which each step begins."""
        return self.stamps.tz_localize(None)

    @cached_property
    def hour_of_day(self) -> Array:
        return np.asarray((self.local - self.local.normalize()) / pd.Timedelta(hours=1), dtype=float)

    @cached_property
    def day(self) -> NDArray[np.int64]:
        """The local calendar day of each step, counted from 0."""
        midnights = self.local.normalize()
        return np.asarray((midnights - midnights[0]).days, dtype=np.int64)

    @cached_property
    def month(self) -> NDArray[np.int64]:
        """The local calendar month in which each step begins, counted from 0."""
        return self._month_of(self.stamps)

    @cached_property
    def last_month(self) -> NDArray[np.int64]:
        """The month in which each step ends."""
        return self._month_of(self.stamps + self.step - pd.Timedelta(seconds=1))

    def _month_of(self, stamps: pd.DatetimeIndex) -> NDArray[np.int64]:
        first = self.stamps[0]
        return np.asarray((stamps.year - first.year) * 12 + stamps.month - first.month, dtype=np.int64)

    def steps_in(self, hours: float) -> int:
        """The fewest steps that last at least `hours`."""
        return int(np.ceil(hours / self.step_h - FLOAT_SLACK))

    @cached_property
    def labels(self) -> list[str]:
        """Each step's ISO stamp, or the time since the start (`26:30`) if the scenario has no date."""
        whole_minutes = not (self.step.seconds % 60 or self.stamps[0].second)
        if self.start is not None:
            spec = "minutes" if whole_minutes else "seconds"
            return [stamp.isoformat(timespec=spec) for stamp in self.stamps.to_pydatetime()]
        seconds = (self.first + np.arange(self.steps)) * int(self.step.total_seconds())
        return [
            f"{elapsed // 3600:02d}:{elapsed // 60 % 60:02d}" + ("" if whole_minutes else f":{elapsed % 60:02d}")
            for elapsed in seconds.tolist()
        ]

    def label(self, step: int) -> str:
        return self.labels[step]

    def window(self, begin: int, end: int) -> "Clock":
        return replace(self, steps=end - begin, first=self.first + begin)
