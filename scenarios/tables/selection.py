"""Long tables, which hold several series: choosing the rows of one, and finding the columns that tell them apart."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from hearthgrid.scenarios.tables.options import Label, Where
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import folded, listed, quoted
from hearthgrid.scenarios.yaml_writer import inline_yaml
from hearthgrid.scenarios.zones import Seconds

_SERIES_NAME = (
    r"(entity|sensor|device|meter|channel|station|item|topic|tag|series|variable|parameter|metric|field|measurement)"
    r"( ?(id|name))?"
)
# Shares of the rows: more than a clock change repeats, and more than a flag of quality changes in.
_FEW_REPEATS, _RESTLESS_SHARE = 0.1, 0.2
_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?")


def selected(table: Table, where: Where | None) -> Table:
    """The rows that `where` asks for."""
    for name, wanted in (where or {}).items():
        table = _narrowed(table, name, tuple(wanted) if isinstance(wanted, list) else (wanted,))
    return table


def _narrowed(table: Table, name: str, wanted: tuple[Label, ...]) -> Table:
    column = table.find(name)

    def narrow() -> Table:
        groups = rows_by_label(table, column)
        found = {label: _matching(groups, label) for label in wanted}
        rows = sorted(row for cell in set().union(*found.values()) for row in groups[cell])
        absent = " or ".join(quoted(str(label)) for label, cells in found.items() if not cells)
        if not rows:
            among = "Among the rows that where leaves, it" if table.whole else "It"
            has = listed([quoted(cell) for cell in groups])
            raise table.error(f"has no row with {absent} in {table.title(column)}. {among} holds {has}")
        if absent:
            table.note(f"no row has {absent} in {table.title(column)}")
        return table.subset(rows)

    return table.once(("where", column, repr(wanted)), narrow)


def rows_by_label(table: Table, column: int) -> dict[str, list[int]]:
    def group() -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for row, cell in enumerate(table.columns[column]):
            groups.setdefault(cell.strip(), []).append(row)
        return groups

    return table.once(("labels", column), group)


def _matching(groups: dict[str, list[int]], label: Label) -> set[str]:
    """The cells that match. An exact match wins; otherwise case and spacing do not count."""
    text = str(label).strip()
    if text in groups and "*" not in text:
        return {text}
    # A spreadsheet keeps a long number as text by writing it as ="5414".
    bare = {cell: folded(cell).lstrip("'=").strip('"') for cell in groups}
    if isinstance(label, (int, float)) and not isinstance(label, bool):
        number = Decimal(text)
        return {cell for cell, own in bare.items() if _PLAIN_NUMBER.fullmatch(own) and Decimal(own) == number}
    return {cell for cell, own in bare.items() if fits_pattern(own, folded(text))}


def fits_pattern(text: str, pattern: str) -> bool:
    """Whether `text` is `pattern`, with any text in place of each `*`."""
    first, *others = pattern.split("*")
    if not others or not text.startswith(first):
        return text == pattern
    position = len(first)
    for part in others[:-1]:
        if (position := text.find(part, position)) < 0:
            return False
        position += len(part)
    return text[position:].endswith(others[-1])


def telling_columns(
    table: Table, rows: Seconds, stamp_s: Seconds, time_columns: Sequence[int], value_column: int
) -> list[int]:
    """The fewest columns that tell apart those `rows` that share a stamp."""
    groups = np.unique(stamp_s, return_inverse=True)[1]
    most_rows = np.bincount(groups).max()
    labels = {}
    for column, kind in enumerate(table.kinds):
        cells = table.columns[column]
        if column not in (*time_columns, value_column) and len(distinct := {cells[row] for row in rows}) > 1:
            # Other measurements differ too. A number that names a series is whole, and is one of few.
            is_few = len(distinct) <= 2 * most_rows and (len(distinct) < len(rows) or most_rows == len(rows) > 2)
            is_name = is_few and not any(re.fullmatch(r"\W*\d*[.,]\d+\W*", cell) for cell in distinct)
            if kind != "number" or is_name:
                labels[column] = np.unique([cells[row] for row in rows], return_inverse=True)[1]
    found = []
    while labels:
        splits = {column: np.unique(groups * len(rows) + own, return_inverse=True)[1] for column, own in labels.items()}
        best = max(splits, key=lambda c: (splits[c].max(), table.kinds[c] == "text", -labels[c].max(), -c))
        if splits[best].max() == groups.max():
            break
        found.append(best)
        groups = splits[best]
        # What is left may be the hour that the clocks repeat, which a flag tells apart within one series.
        if np.mean(np.bincount(groups)[groups] > 1) < _FEW_REPEATS:
            break
    return found


def mixed_columns(table: Table, rows: Seconds, where: Where | None, is_irregular: bool) -> list[int]:
    """The columns that show `rows`, in order of time, to be of several series even if no two share a stamp."""
    in_where = [table.find(name) for name in where or {}]
    # Rows that come at any time never collide, so nothing else would show that `where` has left several sensors.
    chosen = [] if is_irregular else in_where
    fixed = [column for column in table.stated.series_columns if column not in chosen]
    if mixed := [column for column in fixed if len(rows_by_label(table, column)) > 1]:
        return mixed
    # One meter may follow another. Two that take turns are two series.
    named = [c for c in table.named(_SERIES_NAME) if c not in chosen and len(rows_by_label(table, c)) > 1]
    texts = [column for column, kind in enumerate(table.kinds) if kind == "text" and column not in in_where]
    ids = table.named(".* ?id")
    found = [c for c in named if (table.kinds[c] == "text" or c in ids) and _turns(table, c, rows)]
    found += [column for column in texts if is_irregular and _turns(table, column, rows) > _RESTLESS_SHARE * len(rows)]
    return found[:1]


def _turns(table: Table, column: int, rows: Seconds) -> int:
    """How often a column of a few labels goes back to one that it has had."""
    cells = np.array([cell.strip() for cell in table.columns[column]], dtype=object)[rows]
    cells = cells[cells != ""]
    labels = len(set(cells))
    return int(np.sum(cells[1:] != cells[:-1])) - (labels - 1) if 0 < 2 * labels <= len(cells) else 0


def choice_of_rows(table: Table, columns: Sequence[int], row: int) -> str:
    """Names the columns that tell series apart, with their values, and the `where` that picks the series of `row`."""
    parts = (
        f"{table.title(column)} ({listed([cell[:60] or 'blank' for cell in rows_by_label(table, column)])})"
        for column in columns
    )
    example = inline_yaml(where_for(table, columns, row))
    return f"{' and '.join(parts)}. Choose one, as in where: {example}. A list or a * takes several values"


def where_for(table: Table, columns: Sequence[int], row: int) -> dict[str, str]:
    return {str(column_name(table, column)): table.columns[column][row].strip() for column in columns}


def column_name(table: Table, column: int) -> str | int:
    """What finds a column: its header, or its position if that header is not its alone."""
    header = table.headers[column].strip()
    return header if header and table.headings.matches(header) == [column] else column + 1
