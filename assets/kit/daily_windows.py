"""Spans of the day such as `18:00-07:00`, laid over a horizon."""

import re
from collections.abc import Collection
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.periods import weekdays_in

_WINDOW = re.compile(r"\s*(\d{1,2})(?::([0-5]\d))?\s*[-–]\s*(\d{1,2})(?::([0-5]\d))?\s*")
EVERY_DAY = range(7)


def window_hours(text: str) -> tuple[float, float]:
    """The hour at which a window opens, and its length. It may cross midnight."""
    if found := _WINDOW.fullmatch(text):
        opens, closes = (int(found[k]) + int(found[k + 1] or 0) / 60 for k in (1, 3))
        if opens < 24 and closes <= 24:
            return opens, (closes - opens) % 24 or 24.0
    raise ValueError(f"is {text!r}, but must be a span of the day such as 18:00-07:00")


def _checked(text: str) -> str:
    window_hours(text)
    return text


DailyWindow = Annotated[str, AfterValidator(_checked)]


def days_among(weekdays: str | list[str] | None) -> Collection[int]:
    return EVERY_DAY if weekdays is None else weekdays_in(weekdays)


def _checked_days(given: Any) -> Any:
    days_among(given)
    return given


Weekdays = Annotated[str | list[str] | None, AfterValidator(_checked_days)]


class Visit(NamedTuple):
    """One day's occurrence of a window."""

    steps: slice
    shares: Array
    """The share of each of those steps that lies inside it."""
    cut_share: float
    """The share of it that lies inside the horizon."""
    opens_inside: bool = True
    """False if it opened before the horizon."""
    beyond_h: float = 0.0
    """How long it stays open after the horizon."""


def visits(text: str, clock: Clock, weekdays: Collection[int] = EVERY_DAY) -> list[Visit]:
    """The occurrences that open on one of `weekdays`."""
    opens_h, length_h = window_hours(text)
    # In the repeated hour of a clock change, the wall clock is taken to stand still.
    begins_h = np.maximum.accumulate(24.0 * clock.day + clock.hour_of_day)
    first_h, last_h, found = begins_h[0], begins_h[-1] + clock.step_h, []
    for day, start_h in enumerate(np.arange(opens_h - 24, last_h, 24), -1):
        if weekdays is not EVERY_DAY and (clock.local[0].dayofweek + day) % 7 not in weekdays:
            continue
        end_h = start_h + length_h
        steps = slice(
            int(np.searchsorted(begins_h, start_h - clock.step_h + FLOAT_SLACK)),
            int(np.searchsorted(begins_h, end_h - FLOAT_SLACK)),
        )
        if steps.stop > steps.start:
            inside_h = np.minimum(begins_h[steps] + clock.step_h, end_h) - np.maximum(begins_h[steps], start_h)
            cut_share = (min(end_h, last_h) - max(start_h, first_h)) / length_h
            opens_inside = bool(start_h > first_h - FLOAT_SLACK)
            found.append(Visit(steps, inside_h / clock.step_h, cut_share, opens_inside, max(end_h - last_h, 0.0)))
    return found


def real_spans_h(text: str, clock: Clock, weekdays: Collection[int]) -> list[tuple[float, float]]:
    """When the window opens and closes on each day that it may reach the horizon from, in real hours since that began.

    A time that the clocks repeat is taken so that the window is long, and one that they skip is the end of the skip.
    """
    opens_h, length_h = window_hours(text)
    start, last = clock.stamps[0], clock.stamps[-1] + clock.step
    midnight = clock.local[0].normalize()
    days = np.arange(-1, (last.tz_localize(None) - midnight).days + 1)
    days = days[np.isin((midnight.dayofweek + days) % 7, list(weekdays))]

    def real_h(hour: float, *, earlier: bool) -> list[float]:
        walls = midnight + pd.to_timedelta(days * 86400 + round(hour * 3600), unit="s")
        if start.tz is not None:
            walls = walls.tz_localize(start.tz, ambiguous=np.full(len(days), earlier), nonexistent="shift_forward")
        return list((walls - start).total_seconds() / 3600)

    return list(zip(real_h(opens_h, earlier=True), real_h(opens_h + length_h, earlier=False), strict=True))


def coverage(texts: list[str], clock: Clock, weekdays: Collection[int] = EVERY_DAY) -> Array:
    """The share of each step that lies inside any of the windows."""
    shares = np.zeros(clock.steps)
    for text in texts:
        for visit in visits(text, clock, weekdays):
            shares[visit.steps] += visit.shares
    return np.minimum(shares, 1.0)
