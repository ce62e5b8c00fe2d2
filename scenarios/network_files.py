"""A network's file, of any kind, to a `Network`."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks import Network, NetworkError, network_from_branches, read_pandapower
from hearthgrid.networks.branch_table import BUS_COLUMNS
from hearthgrid.networks.buses import Bus, as_bus
from hearthgrid.scenarios.formats.branch_list import column_key
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.options import TableOptions
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import decode, folded, listed, printable, quoted
from hearthgrid.sim.errors import InputError

_LABELS = ("", "name", "id", "no", "line", "branch", "comment", "comments", "note", "notes", "remark", "remarks")
_CLOSED = ("closed", "close", "true", "on", "yes", "in", "in service", "nc", "normally closed")
_OPEN = ("open", "opened", "false", "off", "no", "out", "out of service", "normally open")
_STATUS_WORDS = dict.fromkeys(_CLOSED, 1.0) | dict.fromkeys(_OPEN, 0.0)
# Not `2A` or `4E1`, which a reader of quantities would take for numbers.
_PLAINLY_A_NUMBER = re.compile(r"[-+]?[\d.,\s]*([eE][-+]\d+)?")
_SETS_BASE_MVA = re.compile(rb"^[ \t]*(\w+\.)?baseMVA\s*=", re.MULTILINE)


def is_matpower(name: str, data: bytes) -> bool:
    """By its ending, or else by what it holds, as after a download that has added `.txt`."""
    return name.lower().endswith(".m") or (not data.lstrip().startswith(b"{") and bool(_SETS_BASE_MVA.search(data)))


def read_network_file(name: str, sources: Sources, encoding: str | None = None) -> Network:
    data, path = sources.read(name), sources.locate(name)
    if data.startswith(b"MATLAB "):
        raise InputError(f"{name}: is a MATLAB .mat file. Have MATPOWER write it as a .m file, with savecase.")
    if not is_matpower(name, data):
        return read_pandapower(path)
    from hearthgrid.networks.matpower import network_from_matpower
    from hearthgrid.networks.matpower_statements import LineError

    try:
        return network_from_matpower(path.stem, decode(data, name, sources.note, encoding))
    except NetworkError as error:
        place = f"{name}:{error.line}" if isinstance(error, LineError) else name
        raise InputError(printable(f"{place}: {error}{'' if str(error).endswith(('.', '?')) else '.'}")) from None


def read_branch_table(section: NetworkSection, sources: Sources) -> Network:
    assert section.branches is not None and section.vn_kv is not None
    options = TableOptions(sheet=section.sheet, decimal=section.decimal, encoding=section.encoding)
    table = read_table(section.branches, sources, options)
    name = sources.locate(section.branches).stem
    slack_bus = as_bus(section.slack_bus) if isinstance(section.slack_bus, str) else section.slack_bus
    try:
        return network_from_branches(name, _columns(table), section.vn_kv, slack_bus, section.frequency_hz or 50.0)
    except NetworkError as error:
        row = re.match(r"row (\d+): (.*)", str(error))
        raise (table.error(row[2], int(row[1]) - 1) if row else table.error(str(error))) from None


def _columns(table: Table) -> dict[str, Any]:
    if table.ignored_lines:  # nothing else would show that a branch has been lost
        raise InputError(f"{table.name}:{table.ignored_lines[0]}: is not a branch like the rows above it.")
    if not any(table.headers):
        raise table.error("needs a header with from_bus, to_bus, r_ohm and x_ohm")
    places: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        if (key := column_key(header)) in places:
            raise table.error(f"has {table.title(column)} twice")
        if key not in _LABELS:
            places[key] = column
    ends = {key: places[key] for key in BUS_COLUMNS if key in places}
    cells = (cell.strip() for column in ends.values() for cell in table.columns[column])
    columns: dict[str, Any] = {} if all(map(_PLAINLY_A_NUMBER.fullmatch, cells)) else _named_buses(table, ends)
    for key, column in places.items():
        if key not in columns:
            columns[key] = _status(table, column) if key == "status" else _numbers(table, column)
    return columns


def _numbers(table: Table, column: int) -> Array:
    values, unreadable = table.numbers(column)
    if unreadable.any():
        raise table.no_number(column, int(unreadable.argmax()))
    return values


def _status(table: Table, column: int) -> Array:
    words = np.array([_STATUS_WORDS.get(folded(cell.replace("_", " ")), np.nan) for cell in table.columns[column]])
    status = np.where(np.isnan(words), table.numbers(column)[0], words)
    if (faulty := ~np.isin(status, (0, 1))).any():
        cell = table.columns[column][row := int(faulty.argmax())].strip()
        raise table.error(f"status is {quoted(cell) if cell else 'empty'}, but must be 1 or closed, or 0 or open", row)
    return status


def _named_buses(table: Table, ends: dict[str, int]) -> dict[str, Sequence[Bus]]:
    """Two spellings of one name would be two buses, and another network."""
    columns = {key: [as_bus(cell) for cell in table.columns[column]] for key, column in ends.items()}
    spellings: dict[str, Bus] = {}
    for row, pair in enumerate(zip(*columns.values(), strict=True)):
        for bus in pair:
            if any(unicodedata.category(char) == "Cc" for char in str(bus)):
                raise table.error(f"bus {quoted(str(bus))} has a control character in its name", row)
            if (first := spellings.setdefault(folded(str(bus)), bus)) != bus:
                raise table.error(f"bus {quoted(str(bus))} is {quoted(str(first))} elsewhere. Use one spelling", row)
    names = [bus for bus in spellings.values() if isinstance(bus, str)]
    if len(names) < len(spellings) / 2:
        table.note(f"most buses are numbers, and these are taken for names: {listed(names, 5)}")
    return dict(columns)
