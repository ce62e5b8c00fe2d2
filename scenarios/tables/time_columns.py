"""Finds the columns of a table that tell the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.cells import samples
from hearthgrid.scenarios.tables.counters import PERIOD
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stamp_numbers import compact_stamps, day_counts, readings_at, unix_time
from hearthgrid.scenarios.tables.stamp_text import (
    Readings,
    StampError,
    any_year,
    days_since_1970,
    read_stamps,
    stamp_parts,
)
from hearthgrid.scenarios.tables.stated_zones import ZONE_COLUMN
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import name_key, quoted
from hearthgrid.scenarios.zones import DAY_S, Seconds

_TIME = (
    r"((start|end|local|utc|unix) ?)?"
    r"(date ?time|date|time ?stamp|time|datum|zeit(stempel|punkt)?|uhrzeit|snapshot|epoch|fecha)"
    r"( (utc|local|m?s))?"
)
_HOUR = r"hours?( (ending|beginning|of day))?|hr|he|hh?|stunde|heure|hora|ora"
_CALENDAR = ("year|yr|jahr", "month|mo|monat", "day|dy|tag")
_END = re.compile(r"\b(end(ing|e|time|date)?|to|until|bis|fin|fim|fine|tot|eind\w*)\b|(interval|period|hour)end")
_START = re.compile(r"\b(start|begin|from|von|van|d[eé]but)")
_OF_RECORDING = r".*(revis|update|creat|modif|publi|issue|export).*"
_ABOUT_DATES = r".*(date|datum|time|zeit|stamp|fecha|yyyymmdd).*"
_ABOUT_INSTANTS = r".*(date|time|stamp|unix|epoch).*|(.* )?(ts|start|end|from|to|at|dt)( .*)?"


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time that a table gives each row, as written."""

    readings: Readings
    columns: tuple[int, ...]
    marks: Literal["start", "end"] | None = None
    """`start` where the file gives starts beyond doubt, `end` where a header says so."""
    period_s: int | None = None
    """The length of a period, if rows are numbered within each day."""
    has_year: bool = True
    length_s: Seconds | None = None
    """How long each row lasts, if its format says."""
    read_ends: Callable[[], Readings | None] = lambda: None
    """Reads the column of ends beside the starts, if there is one."""

    def end_wall_s(self, rows: Seconds) -> Callable[[], Seconds | None]:
        def read() -> Seconds | None:
            ends = self.read_ends()
            return None if ends is None or ends.day is None else (ends.day * DAY_S + ends.second)[rows]

        return read


def find_stamps(table: Table, options: StampOptions, rows_are_days: bool = False) -> Stamps | None:
    """The table's stamps, or None if it has none."""
    key = ("stamps", repr(options.time_column), options.date_order, options.stamps, rows_are_days)
    return table.once(key, lambda: _find_stamps(table, options, rows_are_days))


def _find_stamps(table: Table, options: StampOptions, rows_are_days: bool) -> Stamps | None:
    chosen = options.time_column
    if chosen is False:
        return None
    columns = list(range(len(table.columns)))
    if chosen is not None:
        columns = [table.find(name) for name in (chosen if isinstance(chosen, list) else [chosen])]
    try:
        stamps = _Finder(table, columns, options, chosen is not None, rows_are_days).find()
    except StampError as error:
        raise table.error(str(error), error.row) from None
    if stamps is None:
        # Taking such rows in their order would put a file that starts elsewhere on the wrong steps.
        time_named = table.named(_TIME)
        for column in columns:
            cell = table.columns[column][0]
            like_stamp = r"\d\D+\d" if column in time_named else r"\d[-/.]\d.*\d:\d\d"
            if chosen is not None or (table.kinds[column] == "text" and re.search(like_stamp, cell[:100])):
                hint = "To take one row per step instead, set time_column to false"
                raise table.error(f"{quoted(cell)} in {table.title(column)} is not a time stamp. {hint}", 0)
        return None
    stated = table.stated
    if stated.length_column is not None:
        stamps = replace(stamps, marks="start", length_s=table.complete_numbers(stated.length_column).astype(np.int64))
    return replace(stamps, has_year=stamps.has_year and stamps.readings.has_year and stated.has_year)


def _is_end(header: str) -> bool:
    """`Until`, `IntervalEnd` and `Time (end)`, but not `Time (start to end)`."""
    words = name_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    return bool(_END.search(words)) and not _START.search(words)


class _Finder:
    def __init__(self, table: Table, columns: list[int], options: StampOptions, chosen: bool, daily: bool) -> None:
        self.table, self.columns, self.options, self.chosen, self.daily = table, columns, options, chosen, daily
        self.numeric = [column for column in columns if table.kinds[column] == "number"]
        self.dates: list[int] = []
        self.clocks: list[int] = []
        for column in columns:
            if table.kinds[column] == "stamp":
                cells = samples(table.columns[column])
                (self.dates if any(stamp_parts(cell)[0] for cell in cells) else self.clocks).append(column)

    def find(self) -> Stamps | None:
        stamps = self.from_dates() or self.from_calendar() or self.from_numbers()
        if stamps is None:
            return self.from_text(self.clocks) if self.clocks else None
        return stamps if np.ptp(stamps.readings.second) else self.with_time_of_day(stamps)

    def from_dates(self) -> Stamps | None:
        return self.from_text(self.dates) if self.dates else None

    def from_text(self, candidates: list[int]) -> Stamps:
        """The stamps of the column that marks starts. Ends, and dates that never change, come second."""
        table = self.table
        ends = [column for column in candidates if _is_end(table.headers[column])]
        of_use = [column for column in candidates if column not in table.named(_OF_RECORDING)] or candidates
        starts = [column for column in of_use if column not in ends] or of_use
        variety = [len(set(table.columns[column])) for column in starts]
        varied = [column for column, count in zip(starts, variety, strict=True) if count >= 0.9 * max(variety)]
        in_utc = [column for column in varied if re.search("utc|gmt", table.headers[column].lower())]
        column = [*in_utc, *table.named(".*local.*", varied), *varied][0]
        cells = list(table.columns[column])
        if candidates is self.dates and (self.clocks or table.named(f"{_HOUR}|{PERIOD}", self.numeric)):
            for row in range(1, len(cells)):  # a date written once for all the rows of its day
                cells[row] = cells[row] if cells[row].strip() else cells[row - 1]
        for extra in table.named(ZONE_COLUMN)[:1]:
            joined = [f"{cell} {zone}" for cell, zone in zip(cells, table.columns[extra], strict=True)]
            cells = joined if stamp_parts(joined[0])[1] and table.kinds[extra] != "number" else cells
        readings = self.read(cells, column)
        # An end that all rows share is that of the export, and says nothing about a row.
        own_ends = [end for end in ends if end != column and 2 * len(set(table.columns[end])) >= max(variety)]
        if column in ends or not (readings.are_intervals or own_ends):
            return Stamps(readings, (column,), "start" if readings.are_intervals else "end" if column in ends else None)
        return Stamps(readings, (column,), "start", read_ends=lambda: self.read_ends(own_ends))

    def read_ends(self, columns: list[int]) -> Readings | None:
        try:
            return self.read(list(self.table.columns[columns[0]]), columns[0]) if columns else None
        except StampError:  # the start governs
            return None

    def read(self, cells: list[str], column: int) -> Readings:
        try:
            return read_stamps(cells, self.options.date_order, self.is_within_days())
        except StampError as error:
            cell = f"{quoted(cells[error.row])} in {self.table.title(column)}"
            raise StampError(error.row, f"{cell} {error}") from None

    def is_within_days(self) -> bool:
        return bool(self.daily or self.clocks or self.table.named(f"{_HOUR}|{PERIOD}|{_TIME}", self.numeric))

    def from_calendar(self) -> Stamps | None:
        found = [self.table.named(pattern, self.numeric) for pattern in _CALENDAR]
        if not all(found[1:]) and self.chosen and len(self.numeric) == len(self.columns) >= len(_CALENDAR):
            found = [[column] for column in self.columns[: len(_CALENDAR)]]
        if not all(found[1:]):
            return None
        month, day = (self.whole_numbers(columns[0]) for columns in found[1:])
        year = self.whole_numbers(found[0][0]) if found[0] else np.full(len(day), any_year(month, day))
        days, exists = days_since_1970(year, month, day)
        if not exists.all():
            row = int(np.argmin(exists))
            raise StampError(row, f"year {year[row]}, month {month[row]}, day {day[row]} is not a date")
        return Stamps(
            readings_at(days * DAY_S), tuple(columns[0] for columns in found if columns), has_year=bool(found[0])
        )

    def from_numbers(self) -> Stamps | None:
        """Stamps that look like numbers: 202401311800, a spreadsheet's day count, or Unix time."""
        table = self.table
        time_named = self.numeric if self.chosen else table.named(_TIME, self.numeric)
        for column in dict.fromkeys([*time_named, *self.numeric]):
            is_time = column in time_named
            cells = compact_stamps(table, column, is_time or self.daily or column in table.named(_ABOUT_DATES))
            # One date in every row, with no hours beside it, is that of the export.
            if cells and (is_time or len(cells) == 1 or len(set(cells)) > 1 or self.is_within_days()):
                return Stamps(self.read(cells, column), (column,))
            if is_time:
                values = table.complete_numbers(column)
                if readings := day_counts(values, table.stated.counts_from_1904) or unix_time(values):
                    return Stamps(readings, (column,))
        return self.from_unix_time()

    def from_unix_time(self) -> Stamps | None:
        """Unix time under a header such as `start_timestamp`, with any column of ends beside it."""
        table = self.table
        values = {column: table.numbers(column)[0] for column in table.named(_ABOUT_INSTANTS, self.numeric)}
        columns = [column for column, own in values.items() if unix_time(own[np.isfinite(own)])]
        columns.sort(key=lambda column: _is_end(table.headers[column]))
        if not columns or (readings := unix_time(table.complete_numbers(columns[0]))) is None:
            return None
        ends = [_is_end(table.headers[column]) for column in columns]
        return Stamps(readings, tuple(columns), "end" if ends[0] else "start" if ends[-1] else None)

    def with_time_of_day(self, dates: Stamps) -> Stamps:
        table, day = self.table, dates.readings.day
        if self.clocks and not dates.readings.second.any():
            times = self.from_text(self.clocks)
            return replace(
                dates,
                readings=replace(times.readings, day=day),
                columns=dates.columns + times.columns,
                marks=times.marks,
                read_ends=times.read_ends,
            )
        unused = [column for column in self.numeric if column not in dates.columns]
        found = unused if self.chosen else table.named(f"{_HOUR}|{PERIOD}|{_TIME}", unused)
        if not found or dates.readings.second.any():
            return dates
        column, minutes = found[0], table.named("min(ute)?s?", unused)[:1]
        second, period_s, marks = self.clock_from_numbers(column, minutes)
        readings = replace(dates.readings, second=second)
        return replace(
            dates, readings=readings, columns=(*dates.columns, column, *minutes), marks=marks, period_s=period_s
        )

    def clock_from_numbers(
        self, column: int, minutes: list[int]
    ) -> tuple[Seconds, int | None, Literal["start"] | None]:
        """Seconds after midnight; the period's length, if the column counts periods; and what they mark."""
        table = self.table
        values = table.complete_numbers(column)
        if values.min() < 0 or values.max() > 2400:
            raise StampError(int(np.argmax(np.abs(values))), f"{table.title(column)} is not a time of day")
        is_period = bool(table.named(PERIOD, [column]))
        if minutes and (past := self.whole_numbers(minutes[0])).any():
            return self.whole_numbers(column) * 3600 + past * 60, None, None
        if np.any(values % 1):
            return _fractional_clock(values, bool(table.named(_HOUR, [column]))), None, None
        counts = values.astype(np.int64)
        if counts.max() > 300 and not is_period and np.all(counts % 100 < 60):  # 1830 is 18:30
            return counts // 100 * 3600 + counts % 100 * 60, None, None
        # A day with a clock change has an hour's worth of periods more.
        per_day = next((n for n in (24, 48, 96, 144, 288, 1440) if counts.max() <= n + n // 24), None)
        if per_day is None or (is_period and counts.max() < per_day - per_day // 24 - 1):
            raise StampError(0, f"{table.title(column)} counts to {counts.max()}, which does not fill a day")
        from_one = counts.min() > 0 and (
            is_period or counts.max() >= per_day or bool(table.named("he|hour ending", [column]))
        )
        if counts.min() == 1 and not from_one and self.options.stamps is None:
            hint = "Set stamps to end if hour 1 begins at midnight, or to start if it begins at 01:00"
            raise StampError(0, f"{table.title(column)} could count from 0 or from 1. {hint}")
        return (counts - from_one) * (DAY_S // per_day), DAY_S // per_day, "start" if from_one else None

    def whole_numbers(self, column: int) -> Seconds:
        values = self.table.complete_numbers(column)
        if (odd := (values % 1 != 0) | (np.abs(values) > 1e6)).any():
            row = int(np.argmax(odd))
            raise StampError(row, f"{values[row]:g} in {self.table.title(column)} is no part of a date or time")
        return values.astype(np.int64)


def _fractional_clock(values: Array, in_hours: bool) -> Seconds:
    hundredths = np.round(values % 1 * 100)
    if not in_hours and values.max() <= 1:  # a spreadsheet's share of a day
        minutes = values * 1440
    elif set(hundredths) <= {0, 25, 50, 75} or hundredths.max() >= 60:
        minutes = values * 60
    else:  # 18.30 is 18:30
        minutes = values // 1 * 60 + hundredths
    return np.round(minutes).astype(np.int64) * 60
