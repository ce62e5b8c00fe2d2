"""Spans of the day such as `18:00-07:00`, laid over a horizon."""

import re
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.clock import Clock

_WINDOW = re.compile(r"\s*(\d{1,2})(?::([0-5]\d))?\s*[-–]\s*(\d{1,2})(?::([0-5]\d))?\s*")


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


class Visit(NamedTuple):
    """One day's occurrence of a window."""

    steps: slice
    shares: Array
    """The share of each of those steps that lies inside it."""
    cut_share: float
    """The share of it that lies inside the horizon."""


def visits(text: str, clock: Clock) -> list[Visit]:
    opens_h, length_h = window_hours(text)
    # In the repeated hour of a clock change, the wall clock is taken to stand still.
    begins_h = np.maximum.accumulate(24.0 * clock.day + clock.hour_of_day)
    found = []
    for start_h in np.arange(opens_h - 24, begins_h[-1] + clock.step_h, 24):
        end_h = start_h + length_h
        steps = slice(
            int(np.searchsorted(begins_h, start_h - clock.step_h + FLOAT_SLACK)),
            int(np.searchsorted(begins_h, end_h - FLOAT_SLACK)),
        )
        if steps.stop > steps.start:
            inside_h = np.minimum(begins_h[steps] + clock.step_h, end_h) - np.maximum(begins_h[steps], start_h)
            cut_h = min(end_h, begins_h[-1] + clock.step_h) - max(start_h, begins_h[0])
            found.append(Visit(steps, inside_h / clock.step_h, cut_h / length_h))
    return found


def coverage(texts: list[str], clock: Clock) -> Array:
    """The share of each step that lies inside any of the windows."""
    shares = np.zeros(clock.steps)
    for text in texts:
        for visit in visits(text, clock):
            shares[visit.steps] += visit.shares
    return np.minimum(shares, 1.0)
