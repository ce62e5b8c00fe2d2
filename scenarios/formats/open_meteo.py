"""The downloads of Open-Meteo, as CSV, workbook or JSON.

All stamps have the one offset that `utc_offset_seconds` gives, whatever the season. Radiation is the mean of the
interval before its stamp. Temperature and wind are the values at the stamp.
"""

import re
from dataclasses import replace
from itertools import pairwise

from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid, kind_of
from hearthgrid.scenarios.tables.stated import Marks, Stated
from hearthgrid.scenarios.tables.table import Table, table_from_grid
from hearthgrid.scenarios.text import name_key
from hearthgrid.sim.errors import InputError

FORM = "an Open-Meteo file"

_RADIATION = r"((shortwave|direct|diffuse|terrestrial) radiation|(direct normal|global tilted) irradiance)"
_TITLE_ROWS = 10


def read(grid: Grid, name: str, sources: Sources) -> Table | None:
    """Of a download with current, hourly and daily values, one below the other: the longest table."""
    places = [at for at, row in enumerate(grid.rows[:_TITLE_ROWS]) if "utc offset seconds" in map(name_key, row[:8])]
    if not places:
        return None
    headers = [at for at, row in enumerate(grid.rows) if "time" in (cell.strip().lower() for cell in row[:2])]
    if not headers:
        return None
    column = [name_key(cell) for cell in grid.rows[places[0]]].index("utc offset seconds")
    offsets = {"".join(row[column : column + 1]).strip() for row in grid.rows[places[0] + 1 : headers[0]]}
    if sum(kind_of(offset) == "number" for offset in offsets) > 1:
        raise InputError(f"{name}: is an Open-Meteo file of places in several time zones. Download each on its own.")
    begin, end = max(pairwise([*headers, len(grid.rows)]), key=lambda part: part[1] - part[0])
    if len(headers) == 1 or len({grid.rows[at] for at in headers}) == 1:
        return None
    sources.note(f"{name}: of its {len(headers)} tables, the one from line {grid.lines[begin]} was read.")
    rows, lines = ([*own[: headers[0]], *own[begin:end]] for own in (grid.rows, grid.lines))
    return table_from_grid(replace(grid, rows=rows, lines=lines), name, sources)


def stated(table: Table) -> Stated | None:
    is_own = table.stated.fact("utc offset seconds") or any(
        re.fullmatch(r"(shortwave_radiation|temperature_2m) \(.*\)", header.strip()) for header in table.headers
    )
    if not is_own:
        return None
    named = table.named
    marks: dict[int, Marks] = dict.fromkeys(named(f"{_RADIATION}(?! sum| instant).*"), "end")
    marks |= dict.fromkeys(named(f"{_RADIATION} instant.*"), "middle")
    return replace(table.stated, form=FORM, marks="start", column_marks=marks)
