"""JSON that holds a table with time stamps: a list of records, or lists of one length side by side."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hearthgrid.scenarios.limits import MAX_NESTING, check_table_size
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import cell_text
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_stamps
from hearthgrid.scenarios.text import listed, name_key
from hearthgrid.sim.errors import InputError

Columns = dict[str, list[Any]]


def is_json(head: str) -> bool:
    return re.match(r'\{\s*["}]|\[\s*([\[{"]|-?[\d.]+\s*,)', head) is not None


def read_json(text: str, name: str, sources: Sources, sheet: str | None) -> Table:
    check_table_size(name, 0, text.count(","))
    document = _parsed(text, name)
    facts = tuple(_facts(document, "", 0))
    if isinstance(document, list) and all(map(_is_plain, document)):
        check_table_size(name, len(document), len(document))
        return _table({"": document}, name, sources, facts, {})
    tables = {}
    for path, columns, units in _candidates(document, "", {}, name, 0):
        table = _table(columns, name, sources, facts, units)
        if _tells_time(table):
            tables[path] = table
    if not tables:
        raise InputError(f"{name}: is JSON with no list of time stamps and values in it. Save its series as CSV.")
    if sheet not in tables and (sheet is not None or len(tables) > 1):
        raise InputError(f"{name}: is JSON with these tables. Set sheet to one of: {listed(list(tables))}.")
    return tables[sheet or next(iter(tables))]


def _parsed(text: str, name: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", text) + "]")  # one record to a line
    except json.JSONDecodeError as error:
        raise InputError(f"{name}:{error.lineno}: begins like JSON, but is not ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: is JSON that is nested too deeply, or has too long a number.") from None


def _is_plain(value: Any) -> bool:
    return not isinstance(value, (dict, list))


def _facts(node: Any, key: str, depth: int) -> Iterator[tuple[str, str]]:
    """The plain values outside the lists. `{"slope": {"value": 30}}` gives the slope."""
    if isinstance(node, dict) and depth < MAX_NESTING and not key.endswith("units"):
        for own, value in node.items():
            if own != "units" and own != "meta":
                yield from _facts(value, key if own == "value" else own, depth + 1)
    elif _is_plain(node):
        yield name_key(key), str(node)[:300]


def _candidates(
    node: Any, path: str, units: Any, name: str, depth: int
) -> Iterator[tuple[str, Columns, dict[str, Any]]]:
    """Each table in `node`, with its path, and the units that a neighbour such as `hourly_units` gives."""
    units = units if isinstance(units, dict) else {}
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        keys = list(dict.fromkeys(key for item in node for key, value in item.items() if _is_plain(value)))
        check_table_size(name, len(node), len(node) * len(keys))
        if keys and len(node) > 1:
            yield path, {key: [item.get(key) for item in node] for key in keys}, units
        if len(node) == 1 and depth < MAX_NESTING:
            yield from _candidates(node[0], path, units, name, depth + 1)
    elif isinstance(node, dict) and depth < MAX_NESTING:
        lists = {key: own for key, own in node.items() if isinstance(own, list) and own and all(map(_is_plain, own))}
        longest = max(map(len, lists.values()), default=0)
        if len(columns := {key: own for key, own in lists.items() if len(own) == longest}) > 1:
            check_table_size(name, longest, longest * len(columns))
            yield path, columns, units
        for key, value in node.items():
            yield from _candidates(value, f"{path}.{key}".lstrip("."), node.get(f"{key}_units"), name, depth + 1)


def _table(
    columns: Columns, name: str, sources: Sources, facts: tuple[tuple[str, str], ...], units: dict[str, Any]
) -> Table:
    cells = [[cell_text(value) if _is_plain(value) else "..." for value in own] for own in columns.values()]
    headings = Headings(list(columns), [[str(units.get(key, "")) for key in columns]] if units else ())
    rows = range(1, len(cells[0]) + 1)
    return Table(name, sources, cells, headings, rows, False, Stated("JSON", facts=facts), decimal=".")


def _tells_time(table: Table) -> bool:
    """Whether a table has stamps. If they cannot be read, it has, and whoever reads it is told why."""
    try:
        return find_stamps(replace(table), StampOptions()) is not None
    except InputError:
        return True
