"""The first stages of reading a series: its table, that table's shape, its column and its time."""

import re
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.tables.counters import find_counter
from hearthgrid.scenarios.tables.day_rows import unfolded
from hearthgrid.scenarios.tables.options import Column, StampOptions
from hearthgrid.scenarios.tables.selection import selected
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import Stamps, find_stamps
from hearthgrid.scenarios.tables.timeline import Timeline, place_rows

_SERIAL_NAME = r"(.* )?(id|ptid|serial( number)?|ean( code)?|duration)"


@dataclass(frozen=True)
class Located:
    """A column of values, with the time of each row if the table tells it."""

    table: Table
    column: int
    timeline: Timeline | None


def locate(
    table: Table, wanted: Column | None, options: StampOptions, clock: Clock, *, key: str = "column", infer: bool = True
) -> Located:
    """`key` is the one that names the column. With `infer`, a file's span may show what its stamps mark."""
    table = selected(table, options.where)
    stamps: Stamps | None
    if by_interval := unfolded(table, wanted, options, clock):
        (table, stamps), column = by_interval, 0
    else:
        stamps = find_stamps(table, options)
        column = _value_column(table, wanted, stamps, key)
    if table.stated.is_sparse:
        table = _filled_rows(table, column)
        stamps = find_stamps(table, options)
    stated = table.stated.column_marks.get(column, table.stated.marks)
    return Located(table, column, place_rows(table, stamps, stated, options, clock, infer=infer) if stamps else None)


def value_columns(table: Table, stamps: Stamps | None) -> list[int]:
    """The columns that could be a series. One that tells the time, or numbers the rows or the meter, cannot."""
    if table.stated.value_column is not None:
        return [table.stated.value_column]
    numbers = [column for column in table.number_columns if not stamps or column not in stamps.columns]
    counter = find_counter(table) if len(numbers) > 1 and (stamps is None or any(table.headers)) else None
    free = [column for column in numbers if column != counter]
    return [column for column in free if len(free) == 1 or not _is_serial_number(table, column)] or free


def _is_serial_number(table: Table, column: int) -> bool:
    """Whether a column names a meter or a place. A long number that never changes does."""
    cells = table.columns[column]
    if not re.fullmatch(r"[\s'=\"]*\d+[\s\"]*", cells[0]):
        return False
    return column in table.named(_SERIAL_NAME) or (len(cells[0].strip()) > 7 and len(set(cells)) == 1)


def _value_column(table: Table, wanted: Column | None, stamps: Stamps | None, key: str) -> int:
    if wanted is not None:
        return table.find(wanted)
    free = value_columns(table, stamps)
    if len(free) == 1:
        return free[0]
    if not free:
        raise table.error("has no column of numbers")
    hint = '. If its commas are decimal marks, set decimal to ","' * (table.separator == "," and not any(table.headers))
    is_daily = stamps is not None and not np.ptp(stamps.readings.second)
    if is_daily and len(free) >= 23:
        hint = ". If they are the intervals of each day from midnight, give a pattern for them all, such as 'H*'"
    raise table.error(f"has several columns of numbers. Set {key} to one of: {table.choices(free)}{hint}")


def _filled_rows(table: Table, column: int) -> Table:
    rows = [row for row, cell in enumerate(table.columns[column]) if cell.strip()]
    if not rows:
        raise table.error(f"{table.title(column)} has no value for any hour or shorter step")
    return table if len(rows) == len(table) else table.once(("rows", tuple(rows)), lambda: table.subset(rows))
