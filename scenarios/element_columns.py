"""Which element of a network a name or an index means, and which column of a table is whose."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from hearthgrid.networks.elements import Element
from hearthgrid.scenarios.file_series import FileSeries
from hearthgrid.scenarios.tables.counters import find_counter
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_stamps
from hearthgrid.scenarios.text import folded, listed, quoted
from hearthgrid.sim.errors import did_you_mean

_UNIT_IN_BRACKETS = re.compile(r"(.*?)\s*(\[[^\[\]]*\]|\([^()]*\))", re.DOTALL)


class ElementFinder:
    """The elements of one table, such as `load`."""

    def __init__(self, table: str, elements: Mapping[str, Element]) -> None:
        self.table, self.elements = table, elements
        self._exactly: dict[str, list[str]] = defaultdict(list)
        self._loosely: dict[str, list[str]] = defaultdict(list)
        for index, element in elements.items():
            if element.name:
                self._exactly[element.name].append(index)
                self._loosely[folded(element.name)].append(index)

    def indexed(self, label: str) -> list[str]:
        """A spreadsheet may have written 7 as 7.0 or 7E+00."""
        index = label.strip()
        if index not in self.elements and re.fullmatch(r"\d+([.,]\d+)?(E\+\d+)?", index, re.IGNORECASE):
            index = f"{float(index.replace(',', '.')):.15g}"
        return [index] if index in self.elements else []

    def named(self, label: str) -> list[str]:
        return self._exactly.get(label.strip()) or self._loosely.get(folded(label), [])

    def matches(self, label: str, *, names_first: bool = False) -> list[str]:
        # A name such as 1.0 or 007 is that name, before it is another spelling of an index.
        is_index = label.strip() in self.elements and not names_first
        return ([] if is_index else self.named(label)) or self.indexed(label)

    def find(self, label: str, *, names_first: bool = False) -> str:
        """The index. A `ValueError` says why there is none."""
        found = self.matches(label, names_first=names_first)
        if len(found) > 1:
            raise ValueError(f"is the name of {self.table} {' and '.join(found[:5])} alike. Use the index")
        if found:
            return found[0]
        if label.strip().isdecimal() or not self._exactly:
            hint = f"The indices are {listed(list(self.elements), 12)}" if self.elements else "It has none"
        else:
            hint = did_you_mean(label, self._exactly)
        raise ValueError(f"is no {self.table} of the network. {hint}")

    def title(self, index: str) -> str:
        name = self.elements[index].name
        return f"{self.table} {index}" + (f" ({name[:60]})" if name else "")


def element_columns(table: Table, spec: FileSeries, finder: ElementFinder) -> tuple[Table, dict[str, str]]:
    """The table with its elements' columns headed `load 7` and so on, and those headers by index.

    A name such as `PV 5 kW` or `Hour` would otherwise be taken for a unit or a time.
    """
    table = _with_header(table, finder)
    set_aside = [*(spec.where or ()), *_time_columns(spec)]
    chosen = range(len(table.headers)) if spec.column is None else [_named_column(table, spec.column)]
    labels = {column: _label(table.headers[column], finder) for column in chosen}
    for name in set_aside:
        labels.pop(table.find(name), None)
    known = [label for label, _ in labels.values() if finder.matches(label)]
    all_named = all(map(finder.named, known))
    names_first = all_named and not all(map(finder.indexed, known))
    if all_named and not names_first and any(finder.named(label) != finder.indexed(label) for label in known):
        table.note(f"its headers were read as indices, though they are also the names of other {finder.table}s")

    headers, column_of = list(table.headers), dict[str, int]()
    for column, (label, unit) in labels.items():
        if spec.column is not None or finder.matches(label):
            index = _index_of(table, column, label, finder, names_first)
            if column_of.setdefault(index, column) != column:
                twice = f"columns {column_of[index] + 1} and {column + 1}"
                raise table.error(f"has {finder.title(index)} twice, in {twice}")
            headers[column] = f"{finder.table} {index} {unit}".strip()
    renamed = replace(table, headings=Headings(headers, table.headings.captions))
    stamps = find_stamps(renamed, spec)
    of_use = {*column_of.values(), find_counter(renamed), *(stamps.columns if stamps else ())}
    for column in sorted(labels.keys() - of_use):
        if table.kinds[column] == "number":
            _index_of(table, column, labels[column][0], finder, names_first)
    if not column_of:
        raise table.error(f"has no column that is headed by the index or name of a {finder.table}")
    return renamed, {index: headers[column] for index, column in column_of.items()}


def _time_columns(spec: FileSeries) -> list[str | int]:
    given = spec.time_column
    return [] if given is None or given is False else given if isinstance(given, list) else [given]


def _named_column(table: Table, wanted: str | int) -> int:
    """Where numbers are headers, a number must not pass for a position or for the start of another."""
    column = table.find(wanted)
    if str(wanted).isdecimal() and not re.match(rf"\s*{wanted}(?!\d)", table.headers[column]):
        raise table.error(f"has no column {quoted(str(wanted))}. Choose from: {table.choices(table.number_columns)}")
    return column


def _with_header(table: Table, finder: ElementFinder) -> Table:
    """A header of indices alone looks like a row of data."""
    if any(table.headers):
        return table
    first = [column[0] for column in table.columns]
    whole = [cell for cell in first if not re.search(r"\d[.,]\d", cell)]
    if len(table) < 2 or not (all(map(finder.matches, first)) or any(map(finder.matches, whole))):
        raise table.error(f"needs a header, with the index or name of a {finder.table} over each column")
    columns = [column[1:] for column in table.columns]
    return replace(table, columns=columns, headings=Headings(first), lines=table.lines[1:])


def _label(header: str, finder: ElementFinder) -> tuple[str, str]:
    """What names the element, and what follows it in brackets."""
    with_unit = None if finder.matches(header) else _UNIT_IN_BRACKETS.fullmatch(header.strip())
    return (with_unit[1], with_unit[2]) if with_unit else (header, "")


def _index_of(table: Table, column: int, label: str, finder: ElementFinder, names_first: bool) -> str:
    try:
        return finder.find(label, names_first=names_first)
    except ValueError as error:
        raise table.error(f"{table.title(column)} {error}") from None
