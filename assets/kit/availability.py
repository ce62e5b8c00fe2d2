"""Keys for assets that can be out of service."""

import numpy as np
import pandas as pd
from pydantic import Field

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import KeyFault, Params, Positive, Section, ShareSeries


class PlannedOutage(Section):
    """A span out of service. Every step that it touches is lost."""

    start: str | float
    """An ISO time stamp, or the hours since the first step."""
    duration_h: Positive
    """Its length."""

    def start_h(self, clock: Clock) -> float:
        if not isinstance(self.start, str):
            return self.start
        if clock.start is None:
            raise KeyFault("outages", f"starts at {self.start}, but the scenario has no time.start. Give hours")
        try:
            stamp = pd.to_datetime(self.start, format="ISO8601")
            stamp = stamp.tz_localize(clock.start.tz) if stamp.tz is None else stamp
            return float((stamp - clock.start) / pd.Timedelta(hours=1))
        # pandas reports skipped and repeated local times with its time-zone library's own exceptions.
        except Exception as error:
            cause = f"starts at {self.start}, which is not one definite ISO time in the scenario's time zone"
            raise KeyFault("outages", cause) from error


class Interruptible(Params):
    available: ShareSeries = 1.0
    """1 in steps in service, 0 in steps out of it."""
    outages: list[PlannedOutage] = Field(default_factory=list)
    """Planned outages."""

    def profiles(self, clock: Clock) -> dict[str, Array]:
        profiles = super().profiles(clock)
        available = profiles["available"]
        if (partial := np.flatnonzero((available > 0) & (available < 1))).size:
            raise KeyFault("available", f"is {available[partial[0]]:g} at step {partial[0]}, but must be 0 or 1")
        begins_h = np.arange(clock.steps) * clock.step_h
        for outage in self.outages:
            start_h = outage.start_h(clock)
            touched = (begins_h + clock.step_h > start_h + FLOAT_SLACK) & (
                begins_h < start_h + outage.duration_h - FLOAT_SLACK
            )
            available[touched] = 0.0
        return profiles
