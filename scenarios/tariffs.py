"""Time-of-use tariffs: values by hour, weekday and month of the local calendar."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Section
from hearthgrid.scenarios.faults import shown
from hearthgrid.scenarios.limits import MAX_TABLE_ROWS
from hearthgrid.scenarios.tables.options import Scaling
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.stamp_text import month_number
from hearthgrid.scenarios.zones import DAY_S, step_edges_s, zone_of

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DASH = r"\s*(?:-|–|\bto\b)\s*"
# Every time zone is a whole number of quarter hours from UTC.
_ZONE_GRAIN_S = 900


def _items(given: Any) -> list[str]:
    parts = given if isinstance(given, list) and given else [given]
    return [item.strip().lower() for part in parts for item in str(part).split(",")]


def _hour_ranges_s(given: Any) -> list[tuple[int, int]]:
    ranges = []
    for item in _items(given):
        match = re.fullmatch(rf"(\d\d?)(?::([0-5]\d))?{_DASH}(\d\d?)(?::([0-5]\d))?", item)
        begin_s, end_s = (int(match[i]) * 3600 + int(match[i + 1] or 0) * 60 if match else 0 for i in (1, 3))
        if begin_s == end_s or begin_s >= DAY_S or end_s > DAY_S:
            raise ValueError(f"has {shown(item)}, but must be ranges of the day such as 07:00-22:00 or 22-6")
        ranges.append((begin_s, end_s))
    return ranges


def _cycle(given: Any, position: Callable[[str], int | None], length: int, example: str) -> list[int]:
    """The positions in a week or a year that names and inclusive ranges cover."""
    covered: list[int] = []
    for item in _items(given):
        ends = [position(word) for word in re.split(_DASH, item)]
        if len(ends) > 2 or None in ends:
            raise ValueError(f"has {shown(item)}, but must be names or ranges such as {example}")
        first, last = ends[0] or 0, ends[-1] or 0
        covered += [(first + n) % length for n in range((last - first) % length + 1)]
    return covered


def _weekdays(given: Any) -> list[int]:
    # Numbers are refused, because 0 and 1 mean different days to different people.
    def position(word: str) -> int | None:
        return next((n for n, name in enumerate(_WEEKDAYS) if len(word) > 1 and name.startswith(word)), None)

    return _cycle(given, position, 7, "mon-fri or [sat, sun]")


def _months(given: Any) -> list[int]:
    def position(word: str) -> int | None:
        month = int(word) if re.fullmatch(r"0?[1-9]|1[0-2]", word) else month_number(word)
        return month - 1 if month else None

    return _cycle(given, position, 12, "nov-mar or [6, 7, 8]")


def _checked_by(parse: Callable[[Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda given: given if given is None or parse(given) else None)


class TariffPeriod(Section):
    """A value and when it applies. A key that is left out does not restrict it."""

    value: float
    """The price, or whatever the series holds."""
    hours: Annotated[str | list[str] | None, _checked_by(_hour_ranges_s)] = None
    """Ranges of local time such as `07:00-22:00` or `22-6`, each up to but not including its end."""
    weekdays: Annotated[str | list[str] | None, _checked_by(_weekdays)] = None
    """Names or ranges such as `mon-fri` or `[sat, sun]`. A day changes at midnight."""
    months: Annotated[str | int | list[str | int] | None, _checked_by(_months)] = None
    """Names, numbers or ranges such as `nov-mar` or `[6, 7, 8]`."""

    def covers(self, second: Any, weekday: Any, month: Any) -> Mask:
        covered = np.ones(len(second), dtype=bool)
        if self.hours is not None:
            ranges = _hour_ranges_s(self.hours)
            covered &= np.any([(second - a) % DAY_S <= (b - a - 1) % DAY_S for a, b in ranges], axis=0)
        if self.weekdays is not None:
            covered &= np.isin(weekday, _weekdays(self.weekdays))
        if self.months is not None:
            covered &= np.isin(month - 1, _months(self.months))
        return covered


class Tariff(Scaling):
    """A value that follows the local calendar. A step across a change gets the mean, or the top demand rate."""

    time_of_use: Annotated[list[TariffPeriod], Field(min_length=1, max_length=2000)]
    """The periods. Where several apply, the first one listed wins."""
    default: float | None = None
    """The value when no period applies."""


def tariff_values(tariff: Tariff, clock: Clock, *, highest: bool = False) -> Array:
    """The mean over each step, or the `highest` value within it."""
    hours = [period.hours for period in tariff.time_of_use if period.hours is not None]
    grain_s = math.gcd(_ZONE_GRAIN_S, *(end for given in hours for ends in _hour_ranges_s(given) for end in ends))
    edges_s = step_edges_s(clock)
    if (edges_s[-1] - edges_s[0]) / grain_s > MAX_TABLE_ROWS:
        raise ValueError(f"spans more than the limit of {MAX_TABLE_ROWS:,} periods of {grain_s // 60} min")
    begin_s = np.arange(edges_s[0] // grain_s * grain_s, edges_s[-1], grain_s)
    local = pd.DatetimeIndex(begin_s.astype("datetime64[s]"))
    if (zone := zone_of(clock)) is not None:
        local = local.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    calendar = (local.as_unit("s").asi8 % DAY_S, local.dayofweek.to_numpy(), local.month.to_numpy())
    values = np.full(len(begin_s), np.nan)
    for period in tariff.time_of_use:
        values[np.isnan(values) & period.covers(*calendar)] = period.value
    if (uncovered := np.isnan(values)).any():
        if tariff.default is None:
            first = local[np.argmax(uncovered)].strftime("%A %H:%M in %B")
            raise ValueError(f"has no period that covers {first}. Add one, or set default")
        values[uncovered] = tariff.default
    pieces = Pieces.cut(begin_s, begin_s + grain_s, edges_s)
    return (pieces.highest if highest else pieces.average)(pieces.take(values))
