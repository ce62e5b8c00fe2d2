"""Columns that count, in a table without stamps."""

import numpy as np

from hearthgrid.scenarios.tables.cells import samples
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.zones import YEARS

PERIOD = r"((settlement|trading|delivery) ?)?(period|interval)"
_COUNTER = rf"index|row|time|snapshot|hours?|stunde|heure|hora|{PERIOD}"


def unnamed_calendar(table: Table) -> list[int]:
    """The first columns of a table that has no stamps, if they could be a year, a month, a day and an hour."""
    first = table.number_columns[:4]
    if len(table.number_columns) <= len(first):
        return []
    ranges = zip(first, ((YEARS[0], YEARS[-1]), (1, 12), (1, 31), (0, 100)), strict=True)
    cells = ((cell.strip(), low, high) for column, (low, high) in ranges for cell in samples(table.columns[column]))
    return (
        first
        if all(cell.isdecimal() and len(cell) < 5 and low <= int(cell) <= high for cell, low, high in cells)
        else []
    )


def find_counter(table: Table) -> int | None:
    """The column that numbers the rows of a table without stamps, in any order."""
    return table.once("counter", lambda: _find_counter(table))


def _find_counter(table: Table) -> int | None:
    if len(table.number_columns) < 2:
        return None
    first = table.kinds.index("number")
    counts = np.sort(table.numbers(first)[0])
    is_one_up = np.diff(counts) == 1
    # A name that leaves no doubt also makes a number that is missing or repeated an error.
    if table.named("(time ?)?step", [first]):
        return first
    if table.named(_COUNTER, [first]) and len(counts) > 1 and np.all(np.diff(counts) > 0):
        return first if counts[0] % 1 == 0 and is_one_up.mean() > 0.5 else None
    could_count = table.named(f"|t|no|nr|{_COUNTER}", [first]) and counts[0] in (0, 1)
    return first if could_count and is_one_up.all() else None
