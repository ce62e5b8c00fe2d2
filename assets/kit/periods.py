"""Periods of the local calendar: hours, weekdays, months and holidays."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, tzinfo
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.assets.kit.params import Section

Integers = NDArray[np.int64]
DAY_S = 86400
UNIT_S = {"s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": DAY_S}
"""The seconds in each unit of time, by the pattern of its spellings."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SATURDAY, SUNDAY = 5, 6

_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "1st": 0, "2nd": 1, "3rd": 2, "4th": 3, "last": -1}
_DASH = r"\s*(?:-|–|\bto\b)\s*"
# Every time zone is a whole number of quarter hours from UTC.
_ZONE_GRAIN_S = 900
_LEAP_YEAR = 2000


def _items(given: Any) -> list[str]:
    parts = given if isinstance(given, list) and given else [given]
    return [item.strip().lower() for part in parts for item in str(part).split(",")]


def _position(word: str, names: Sequence[str]) -> int | None:
    """Of the one name that begins with `word`."""
    found = [position for position, name in enumerate(names) if len(word) > 1 and name.startswith(word)]
    return found[0] if len(found) == 1 else None


def hour_ranges_s(given: Any) -> list[tuple[int, int]]:
    ranges = []
    for item in _items(given):
        match = re.fullmatch(rf"(\d\d?)(?::([0-5]\d))?{_DASH}(\d\d?)(?::([0-5]\d))?", item)
        begin_s, end_s = (int(match[i]) * 3600 + int(match[i + 1] or 0) * 60 if match else 0 for i in (1, 3))
        if begin_s == end_s or begin_s >= DAY_S or end_s > DAY_S:
            raise ValueError(f"has {item[:60]!r}, but must be ranges of the day such as 07:00-22:00 or 22-6")
        ranges.append((begin_s, end_s))
    return ranges


def _cycle(given: Any, position: Callable[[str], int | None], length: int, example: str) -> list[int]:
    """The positions in a week or a year that names and inclusive ranges cover."""
    covered: list[int] = []
    for item in _items(given):
        ends = [position(word) for word in re.split(_DASH, item)]
        if len(ends) > 2 or None in ends:
            raise ValueError(f"has {item[:60]!r}, but must be names or ranges such as {example}")
        first, last = ends[0] or 0, ends[-1] or 0
        covered += [(first + n) % length for n in range((last - first) % length + 1)]
    return covered


def weekdays_in(given: Any) -> list[int]:
    """Monday is 0. Users' numbers are refused, because 0 and 1 mean different days to different people."""
    return _cycle(given, lambda word: _position(word, WEEKDAYS), 7, "mon-fri or [sat, sun]")


def months_in(given: Any, named: Callable[[str], int | None] = lambda word: _position(word, MONTHS)) -> list[int]:
    """January is 0. None stands for all."""

    def position(word: str) -> int | None:
        return int(word) - 1 if re.fullmatch(r"0?[1-9]|1[0-2]", word) else named(word)

    return list(range(12)) if given is None else _cycle(given, position, 12, "nov-mar or [6, 7, 8]")


def checked_by(parse: Callable[[Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda given: given if given is None or parse(given) else None)


Months = Annotated[str | int | list[str | int] | None, checked_by(months_in)]


class DayOfYear(NamedTuple):
    """The days of a month that a holiday may fall on. Those counted from the month's end are negative."""

    month: int
    first_day: int
    last_day: int
    weekday: int | None = None
    year: int | None = None


def holiday(text: str) -> DayOfYear:
    words = " ".join(text.lower().split())
    try:
        if dated := re.fullmatch(r"(\d{4}-\d\d-\d\d)([t ]00:00(:00)?)?", words):
            day = date.fromisoformat(dated[1])
            return DayOfYear(day.month - 1, day.day, day.day, year=day.year)
        yearly = re.fullmatch(r"(?P<month>[a-z]+) (?P<day>\d\d?)", words)
        yearly = yearly or re.fullmatch(r"(?P<day>\d\d?) (?P<month>[a-z]+)", words)
        if yearly and (month := _position(yearly["month"], MONTHS)) is not None:
            day = date(_LEAP_YEAR, month + 1, int(yearly["day"]))
            return DayOfYear(month, day.day, day.day)
    except ValueError:
        raise ValueError(f"is {text[:60]!r}, but the calendar has no such day") from None
    if (moving := re.fullmatch(r"(\w+) ([a-z]+) (?:in|of) ([a-z]+)", words)) and moving[1] in _ORDINALS:
        week, weekday, month = _ORDINALS[moving[1]], _position(moving[2], WEEKDAYS), _position(moving[3], MONTHS)
        if weekday is not None and month is not None:
            first_day = -7 if week < 0 else 7 * week + 1
            return DayOfYear(month, first_day, first_day + 6, weekday)
    raise ValueError(f"is {text[:60]!r}, but must be a day such as 2025-04-18, dec 25 or last mon in may")


def _checked_holiday(text: str) -> str:
    holiday(text)
    return text


Holidays = list[Annotated[str, AfterValidator(_checked_holiday)]]


def with_holidays(keys: Any, holidays: Any) -> Any:
    """Plain data, with `holidays` in each time-of-use series that has none of its own."""
    try:
        if not (isinstance(holidays, list) and [holiday(str(text)) for text in holidays]):
            return keys
    except ValueError:
        return keys  # The fault is reported once, where the days are written.

    def spread(node: Any) -> Any:
        if isinstance(node, dict):
            return {"holidays": holidays, **node} if "time_of_use" in node else {k: spread(v) for k, v in node.items()}
        return [spread(item) for item in node] if isinstance(node, list) else node

    return spread(keys)


def _are_holidays(days: pd.DatetimeIndex, holidays: Iterable[str]) -> Mask:
    found = np.zeros(len(days), dtype=bool)
    years, months, weekdays = np.array([days.year, days.month - 1, days.dayofweek])
    from_start, from_end = np.array([days.day, days.day - days.days_in_month - 1])
    for own in map(holiday, holidays):
        day = from_end if own.first_day < 0 else from_start
        fits = (months == own.month) & (day >= own.first_day) & (day <= own.last_day)
        found |= fits & (own.weekday is None or weekdays == own.weekday) & (own.year is None or years == own.year)
    return found


class LocalTimes(NamedTuple):
    """Instants as the site's clock and calendar show them. A holiday is a Sunday."""

    second: Integers
    weekday: Integers
    month: Integers
    """January is 0."""


def local_times(instants_s: Integers, zone: tzinfo | None, holidays: Sequence[str] = ()) -> LocalTimes:
    """`instants_s` are seconds since 1970."""
    wall_s = instants_s
    if zone is not None:
        stamps = pd.DatetimeIndex(instants_s.astype("datetime64[s]"), tz="UTC")
        wall_s = stamps.tz_convert(zone).tz_localize(None).as_unit("s").asi8
    day, second = np.divmod(wall_s, DAY_S)
    days = pd.DatetimeIndex((np.arange(day.min(), day.max() + 1) * DAY_S).astype("datetime64[s]"))
    weekday = np.where(_are_holidays(days, holidays), SUNDAY, days.dayofweek)
    return LocalTimes(second, weekday[day - day.min()], days.month.to_numpy()[day - day.min()] - 1)


class Period(Section):
    """Times of the local calendar. A key that is left out does not restrict them."""

    hours: Annotated[str | list[str] | None, checked_by(hour_ranges_s)] = None
    """Ranges of local time such as `07:00-22:00` or `22-6`, each up to but not including its end."""
    weekdays: Annotated[str | list[str] | None, checked_by(weekdays_in)] = None
    """Names or ranges such as `mon-fri` or `[sat, sun]`. A day changes at midnight."""
    months: Months = None
    """Names, numbers or ranges such as `nov-mar` or `[6, 7, 8]`."""

    def month_numbers(self) -> list[int]:
        return months_in(self.months)

    def covers_in_any_month(self, times: LocalTimes) -> Mask:
        covered = np.ones(len(times.second), dtype=bool)
        if self.hours is not None:
            ranges = hour_ranges_s(self.hours)
            covered &= np.any([(times.second - a) % DAY_S <= (b - a - 1) % DAY_S for a, b in ranges], axis=0)
        if self.weekdays is not None:
            covered &= np.isin(times.weekday, weekdays_in(self.weekdays))
        return covered

    def covers(self, times: LocalTimes) -> Mask:
        return self.covers_in_any_month(times) & np.isin(times.month, self.month_numbers())


def grain_s(periods: Iterable[Period]) -> int:
    """The longest span that lies wholly inside or outside each period, if it begins at a multiple of its length."""
    ranges = (ends for period in periods if period.hours is not None for ends in hour_ranges_s(period.hours))
    return math.gcd(_ZONE_GRAIN_S, *(end for ends in ranges for end in ends))
