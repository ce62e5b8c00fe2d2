"""Tells the formats apart by their content, whatever a file's name, and finds the table in each."""

import re
from collections.abc import Callable

from hearthgrid.scenarios.formats import (
    branch_list,
    energyplus,
    home_assistant,
    nem12,
    nsrdb,
    open_meteo,
    publishers,
    pvgis,
    tmy3,
)
from hearthgrid.scenarios.formats.green_button import read_green_button
from hearthgrid.scenarios.formats.html_table import read_html
from hearthgrid.scenarios.formats.json_table import is_json, read_json
from hearthgrid.scenarios.formats.parquet import read_parquet
from hearthgrid.scenarios.formats.separated import read_separated
from hearthgrid.scenarios.formats.unread import refuse_other_text
from hearthgrid.scenarios.formats.workbook import read_workbook
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid
from hearthgrid.scenarios.tables.options import TableOptions
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table, table_from_grid
from hearthgrid.scenarios.text import decode

# Formats whose rows are not laid out as a plain table. Each gives None for the rows of any other.
_LAYOUTS: tuple[Callable[[Grid, str, Sources], Table | None], ...] = (
    nem12.read,
    energyplus.read,
    open_meteo.read,
    branch_list.read,
)
# Plain tables whose makers have fixed what the stamps mean.
_CONVENTIONS: tuple[Callable[[Table], Stated | None], ...] = (
    home_assistant.stated,
    nsrdb.stated,
    open_meteo.stated,
    pvgis.stated,
    tmy3.stated,
    publishers.stated,
)
_HTML = re.compile(r"(?i)<(!doctype html|html|table|body)\b")


def read_table(name: str, sources: Sources, options: TableOptions) -> Table:
    def read() -> Table:
        table = _find_table(name, sources, options)
        table.decimal = table.decimal or options.decimal
        table.stated = next(filter(None, (stated(table) for stated in _CONVENTIONS)), table.stated)
        return table

    layout_keys = tuple(getattr(options, key) for key in TableOptions.model_fields)
    return sources.once(("table", sources.locate(name), layout_keys), read)


def _find_table(name: str, sources: Sources, options: TableOptions) -> Table:
    data = sources.read(name)
    if data.startswith(b"PAR1"):
        return read_parquet(data, name, sources)
    if data.startswith(b"PK\x03\x04"):
        return _from_grid(read_workbook(data, name, options.sheet), name, sources)
    text = decode(data, name, sources.note, options.encoding)
    head = text[:5000].lstrip()
    if head.startswith(("<", "MIME-Version")) and _HTML.search(head) and 'office:spreadsheet"' not in head[:400]:
        return _from_grid(read_html(text, name, options.sheet), name, sources)
    if re.match(r"<(\?xml|!--|!DOCTYPE|[\w:]+(\s+[\w:]+=|>\s*<))", head):
        return read_green_button(text, name, sources)
    if is_json(head):
        return read_json(text, name, sources, options.sheet)
    refuse_other_text(head, name)
    if separator := nem12.separator(head):
        options = TableOptions(separator=separator)
    return _from_grid(read_separated(text, name, options), name, sources)


def _from_grid(grid: Grid, name: str, sources: Sources) -> Table:
    own = (table for read in _LAYOUTS if (table := read(grid, name, sources)) is not None)
    return next(own, None) or table_from_grid(grid, name, sources)
