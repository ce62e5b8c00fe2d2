"""The lines around a table, as text and as names with values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from hearthgrid.scenarios.tables.cells import Row, kind_of, trimmed
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.text import name_key

# Far more than any export says about itself on one line. It keeps the patterns that search these lines quick.
_MOST_CELLS, _MOST_CHARACTERS = 100, 300


def with_remarks(stated: Stated, above: Sequence[Row], below: Sequence[Row], separator: str | None) -> Stated:
    rows = [[cell[:_MOST_CHARACTERS] for cell in trimmed(row[:_MOST_CELLS])] for row in above]
    remarks = tuple(_line(row, separator) for row in rows)
    legend = tuple(_line(trimmed(row[:_MOST_CELLS]), separator) for row in below)
    pairs = [*_side_by_side(rows, remarks), *_one_above_the_other(rows)]
    facts = tuple((name_key(name).strip("#: "), value.strip(" ,")) for name, value in pairs if value.strip())
    return replace(stated, remarks=remarks, legend=legend, facts=facts)


def _line(cells: list[str], separator: str | None) -> str:
    return (" " if separator == " " else ", ").join(filter(None, cells)).lstrip("# ")[:_MOST_CHARACTERS]


def _side_by_side(rows: list[list[str]], lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """`Unit;kWh` and `Unit: kWh`."""
    for row, line in zip(rows, lines, strict=True):
        filled = list(filter(None, row))
        if len(filled) == 2 and not re.search(r":\s*\S", filled[0]):
            yield filled[0], filled[1]
        else:
            yield from re.findall(r"([^\W\d][^:=,;]*)[:=],?\s*((?:[^,;]|, ?(?=\d))*)", line)


def _one_above_the_other(rows: list[list[str]]) -> Iterator[tuple[str, str]]:
    """A row of names over a row of values."""
    for names, values in pairwise(rows):
        if len(names) >= len(values) > 1 and all(kind_of(name) == "text" for name in names):
            yield from zip(names, values, strict=False)
