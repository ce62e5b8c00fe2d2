"""The CSV results of EnergyPlus.

Stamps such as ` 05/13  01:00:00` have no year, mark the end of each interval, and are on standard time. Design days
come before the run period, and a column is blank in the rows that are finer than its own frequency.
"""

import re
from datetime import date
from itertools import groupby

import numpy as np

from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid, trimmed
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.stamp_text import any_year
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table, columns_of
from hearthgrid.sim.errors import InputError

_STAMP = re.compile(r"\s*(\d\d?)/(\d\d?)\s+(\d\d?:\d\d(?::\d\d)?)\s*")
_LONG_FREQUENCY = re.compile(r"\((Monthly|RunPeriod|Annual)\)", re.IGNORECASE)
_TITLE_ROWS = 10


def read(grid: Grid, name: str, sources: Sources) -> Table | None:
    heads = grid.rows[: _TITLE_ROWS + 1]
    places = (
        (at, n) for at, row in enumerate(heads) for n, cell in enumerate(row) if cell.strip().lower() == "date/time"
    )
    first, column = next(places, (-1, 0))
    if first < 0 or not any(_STAMP.fullmatch("".join(row[column : column + 1])) for row in heads[first:]):
        return None
    header = trimmed(heads[first])
    check_table_size(name, len(grid.rows), len(grid.rows) * len(header))
    found = []
    for row, line in zip(grid.rows[first:], grid.lines[first:], strict=True):
        if stamp := _STAMP.fullmatch("".join(row[column : column + 1])):
            if len(trimmed(row)) > len(header):
                raise InputError(f"{name}:{line}: has {len(trimmed(row))} cells, but the header has {len(header)}.")
            found.append(((int(stamp[1]), int(stamp[2])), stamp[3], row, line))
    days = [day for day, *_ in found]
    year = any_year(*np.array(days).T)
    skipped = _design_day_rows(days, year)
    # A sum over a month stands in that month's last row, where it would pass for the value of one hour.
    is_kept = [not _LONG_FREQUENCY.search(cell) for cell in header]
    rows = []
    for (month, day), time, row, _ in found[skipped:]:
        cells = [cell * kept for cell, kept in zip([*row, *[""] * len(header)], is_kept, strict=False)]
        cells[column] = f"{year}-{month:02d}-{day:02d} {time}"
        rows.append(tuple(cells))
    stated = Stated(
        "an EnergyPlus result",
        keeps_standard_time=True,
        marks="end",
        has_year=False,
        is_sparse=True,
        caveat=grid.stated.caveat,
    )
    lines = [line for *_, line in found[skipped:]]
    table = Table(name, sources, columns_of(rows), Headings(header), lines, stated=stated, separator=grid.separator)
    if skipped:
        table.note(f"the rows before line {lines[0]} were taken for design days, and ignored")
    return table


def _design_day_rows(days: list[tuple[int, int]], year: int) -> int:
    """How many rows the single days take up that come before the first run of several."""
    runs = [(day, len(list(rows))) for day, rows in groupby(days)]
    try:
        numbers = [date(year, *day).toordinal() for day, _ in runs]
    except ValueError:  # which the reader of stamps reports with its line
        return 0
    first = next((at for at in range(len(runs) - 1) if abs(numbers[at + 1] - numbers[at]) in (1, 364, 365)), 0)
    return sum(count for _, count in runs[:first])
