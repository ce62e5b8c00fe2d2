"""Tables with one row per day and one column per interval, unfolded to one row per interval."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.numbers import is_missing
from hearthgrid.scenarios.tables.options import Column, StampOptions
from hearthgrid.scenarios.tables.selection import fits_pattern
from hearthgrid.scenarios.tables.slots import PER_DAY, Slots, find_slots
from hearthgrid.scenarios.tables.stamp_text import Readings, StampError, read_stamps, stamp_parts
from hearthgrid.scenarios.tables.stated_zones import file_zone
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import Stamps, find_stamps
from hearthgrid.scenarios.text import name_key, quoted
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, offsets_s, zone_of
from hearthgrid.sim.errors import InputError


def unfolded(table: Table, wanted: Column | None, options: StampOptions, clock: Clock) -> tuple[Table, Stamps] | None:
    """The table by intervals, with the values in its first column; or None if its rows are not whole days."""
    is_pattern = isinstance(wanted, str) and "*" in wanted and not table.headings.matches(wanted)
    slots = _matching_slots(table, str(wanted)) if is_pattern else table.once("slots", lambda: _slots(table))
    if slots is None:
        return None
    days = find_stamps(table, options, rows_are_days=True)
    if days is None and (is_pattern or (wanted is None and slots.name_times and any(table.headers))):
        days = _date_in_title(table, options)
    if days is None or days.readings.day is None or np.ptp(days.readings.second) or days.period_s:
        return None
    span = f"{table.title(slots.columns[0])} to {table.title(slots.columns[-1]).removeprefix('column ')}"
    if wanted is not None and not is_pattern:
        is_held_all_day = slots.name_times and table.find(wanted) in slots.columns and clock.step_h < 24
        if is_held_all_day and options.time_column is None:
            hint = f"If each is a series of daily values, set time_column to {table.choices(days.columns[:1])}"
            raise table.error(f"has one row per day, from {span}. Leave column out to read them all. {hint}")
        return None
    if not (is_pattern or slots.name_times):
        pattern = table.headers[slots.columns[0]].strip().rstrip("0123456789") + "*"
        hint = f"If these are the intervals of each day, set column to '{pattern}'. If each is a series, name one"
        raise table.error(f"has one row per day, and {len(slots.columns)} columns from {span}. {hint}")
    table.note(f"each row was read as a day of {len(slots.columns)} intervals, from {span}")
    zone = file_zone(table, days.columns, days.readings.day * DAY_S + DAY_S // 2, options, clock) or zone_of(clock)
    return table.once(("days", wanted, repr(options.missing), zone), lambda: _unfold(table, slots, days, zone, options))


def _slots(table: Table) -> Slots | None:
    if any(table.headers):
        slots = find_slots(table.headers)
        # A long day's row may run on past the header.
        if slots and not slots.spare and slots.columns[-1] + 1 + len(slots.columns) // 24 == len(table.headers):
            beyond = list(range(slots.columns[-1] + 1, len(table.headers)))
            return slots if any(table.headers[column] for column in beyond) else replace(slots, spare=beyond)
        return slots
    return _in_order(table.number_columns) if "stamp" in table.kinds else None


def _date_in_title(table: Table, options: StampOptions) -> Stamps:
    """The date that all the rows share, which must stand alone on a line above the header."""
    dates = [line for line in table.stated.remarks if stamp_parts(line) == (True, False)]
    if len(dates) != 1:
        raise table.error("has a column for each interval of a day, but no dates. Add a column with each row's date")
    try:
        return Stamps(read_stamps(dates * len(table), options.date_order), ())
    except StampError as error:
        raise table.error(f"the date above its header, {quoted(dates[0])}, {error}") from None


def _matching_slots(table: Table, pattern: str) -> Slots:
    columns = [n for n, header in enumerate(table.headers) if fits_pattern(name_key(header), name_key(pattern))]
    slots = find_slots([header if n in columns else "" for n, header in enumerate(table.headers)]) or _in_order(columns)
    if slots is None:
        raise table.error(f"has {len(columns)} columns that match {quoted(pattern)}, but a day needs 24, 48 or 96")
    return slots


def _in_order(columns: list[int]) -> Slots | None:
    per_day = next((count for count in PER_DAY if len(columns) in (count, count + count // 24)), 0)
    return Slots(columns[:per_day], columns[per_day:], per_day, True) if per_day else None


def _unfold(
    table: Table, slots: Slots, days: Stamps, zone: tzinfo | None, options: StampOptions
) -> tuple[Table, Stamps]:
    assert days.readings.day is not None
    day, slot_s = days.readings.day, DAY_S // len(slots.columns)
    others = sorted(set(range(len(table.columns))) - {*slots.columns, *slots.spare})
    try:
        check_table_size(table.name, count := len(table) * len(slots.columns), count * (1 + len(others)))
    except InputError as error:
        hint = f"Choose fewer rows with where, by any of: {table.choices(others)}"
        raise InputError(f"{error} Each interval counts as a row. {hint}.") from None
    opening_s = closing_s = np.zeros(len(day), dtype=np.int64)
    if zone is not None and days.has_year:
        opening_s, closing_s = offsets_s(day * DAY_S, zone)[0], offsets_s((day + 1) * DAY_S, zone)[0]
    used, offset_s = [], np.full(len(table), np.nan)
    for row in range(len(table)):
        change_s = int(closing_s[row] - opening_s[row])
        if change_s > 0 and zone is not None:
            skipped = np.less(*offsets_s(day[row] * DAY_S + np.arange(0, DAY_S, slot_s), zone))
            columns = _short_day(table, row, slots, int(np.argmax(skipped)), change_s // slot_s, options)
        else:
            columns = _with_spare(table, row, slots, change_s < 0, zone, options)
        if len(columns) != len(slots.columns):  # counted on from midnight, whatever the clocks do
            offset_s[row] = opening_s[row]
        used.append(columns)
    rows = np.repeat(np.arange(len(table)), [len(columns) for columns in used])
    second = np.concatenate([np.arange(len(columns)) * slot_s for columns in used])
    cells = [table.columns[column][row] for row, columns in enumerate(used) for column in columns]
    labels = replace(table, columns=[table.columns[column] for column in others]).subset(rows.tolist())
    long = replace(
        labels,
        columns=[cells, *labels.columns],
        headings=Headings([_shared_words(table, slots), *(table.headers[c].strip() or str(c + 1) for c in others)]),
        stated=replace(table.stated, value_column=0, column_marks={}),
        whole=table.whole or table,
        cell_titles=[table.headers[column] or str(column + 1) for columns in used for column in columns],
    )
    date_columns = tuple(1 + others.index(column) for column in days.columns if column in others)
    readings, length_s = Readings(day[rows], second, offset_s[rows]), np.full(len(rows), slot_s)
    return long, Stamps(readings, date_columns, "start", has_year=days.has_year, length_s=length_s)


def _shared_words(table: Table, slots: Slots) -> str:
    """The headers' words without their times, which leaves any unit."""
    first, last = (table.headers[column].replace("_", " ").split() for column in (slots.columns[0], slots.columns[-1]))
    shared = [word for word in first if word in last] or [first[0].rstrip("0123456789:") if first else ""]
    captions = {tuple(table.headings.captions_of(column)) for column in slots.columns}
    return " ".join([*shared, *(captions.pop() if len(captions) == 1 else ())]).strip() or "value"


def _are_blank(table: Table, row: int, columns: list[int], options: StampOptions) -> bool:
    markers = {marker if isinstance(marker, str) else f"{marker:.15g}" for marker in options.missing or ()}
    return all(is_missing(cell := table.columns[column][row]) or cell.strip() in markers for column in columns)


def _are_zero(table: Table, row: int, columns: list[int]) -> bool:
    return not any(table.columns[column][row].strip(" 0.,") for column in columns)


def _short_day(table: Table, row: int, slots: Slots, skipped: int, count: int, options: StampOptions) -> list[int]:
    """The day without its unused hour: the one that the clocks skip, the one that ends then, or the last."""
    day = slots.columns
    hours = [day[first : first + count] for first in (skipped, max(skipped - count, 0), len(day) - count)]
    blank = [hour for hour in hours if _are_blank(table, row, hour, options)]
    zero = [hour for hour in hours if _are_zero(table, row, hour)]
    # Of several hours at 0, any could be a true value.
    if not blank and len(zero) != 1:
        return day
    unused = (blank or zero)[0]
    if not blank:
        table.note(f"the 0 in {table.title(unused[0])} of {table.row_name(row)} fills a day of 23 hours")
    return [column for column in day if column not in unused]


def _with_spare(
    table: Table, row: int, slots: Slots, is_long: bool, zone: tzinfo | None, options: StampOptions
) -> list[int]:
    if _are_blank(table, row, slots.spare, options) or (not is_long and _are_zero(table, row, slots.spare)):
        return slots.columns
    if not is_long:
        hint = f"which it has not in {zone}. Set timezone" if zone else "as when the clocks go back. Set time.timezone"
        hours = (len(slots.columns) + len(slots.spare)) * (DAY_S // len(slots.columns)) / HOUR_S
        raise table.error(f"gives this day {hours:g} hours, {hint}", row)
    return [*slots.columns[: slots.spare_at], *slots.spare, *slots.columns[slots.spare_at :]]
