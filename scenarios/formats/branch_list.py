"""A table of branches. The name of a bus can look like a title, a date or a total, and must not cost a row."""

import re
from dataclasses import replace

from hearthgrid.networks.branch_table import BUS_COLUMNS
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid, Row, kind_of
from hearthgrid.scenarios.tables.table import Table, table_from_grid
from hearthgrid.scenarios.text import folded

_TITLE_ROWS = 60
# Wider rows are left unread, since most files are no branch table.
_MOST_COLUMNS = 40


def column_key(header: str) -> str:
    """`R (ohm)` is `r_ohm`."""
    return "_".join(re.findall(r"\w+", folded(header)))


def read(grid: Grid, name: str, sources: Sources) -> Table | None:
    """The layout is found with numbers in the place of the names."""
    keys = ([column_key(cell) for cell in row[:_MOST_COLUMNS]] for row in grid.rows[:_TITLE_ROWS])
    start, header = next(((at, own) for at, own in enumerate(keys, 1) if set(BUS_COLUMNS) <= set(own)), (0, []))
    if not header:
        return None
    ends = [header.index(column) for column in BUS_COLUMNS]
    named = {0, *ends}

    def is_branch(row: Row) -> bool:
        has_ends = len(row) > max(ends) and all(row[column].strip() for column in ends)
        has_number = any(kind_of(cell) == "number" for column, cell in enumerate(row) if column not in named)
        return has_ends and has_number and not row[0].startswith(("#", "//"))

    def is_units(row: Row) -> bool:
        return all(row[column : column + 1] == ("",) for column in ends) and "number" not in map(kind_of, row)

    if any(map(is_units, grid.rows[start : start + 1])):
        grid = replace(
            grid, rows=grid.rows[:start] + grid.rows[start + 1 :], lines=grid.lines[:start] + grid.lines[start + 1 :]
        )
    branches = {line: row for line, row in zip(grid.lines[start:], grid.rows[start:], strict=True) if is_branch(row)}
    rows = [
        tuple("0" if column in named else cell for column, cell in enumerate(row)) if line in branches else row
        for line, row in zip(grid.lines, grid.rows, strict=True)
    ]
    table = table_from_grid(replace(grid, rows=rows), name, sources)
    table.columns = [
        [branches[line][column] if line in branches else cell for line, cell in zip(table.lines, cells, strict=True)]
        if column in named
        else cells
        for column, cells in enumerate(table.columns)
    ]
    return table
