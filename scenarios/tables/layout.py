"""Finds the table within a file: below its titles, under its header and above its footer."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.tables.cells import VALUE_KINDS, Grid, Kind, Row, kind_of, spread
from hearthgrid.scenarios.tables.numbers import UNIT, is_missing
from hearthgrid.scenarios.tables.slots import most_spare_cells
from hearthgrid.scenarios.text import folded, quoted
from hearthgrid.sim.errors import InputError

_TITLE_ROWS = 60
_UNITS = re.compile(rf"|[\[(].*[\])]|[-=:_]+|{UNIT}|%|h|p\.?u\.?|ohm|A|units?|UTC|[dmyhs]{{2,4}}[-/.:].*", re.I)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|summe|gesamt|somme|average|avg|mean|mittel\w*|min|max)\b.*")


@dataclass(frozen=True)
class Layout:
    header: Row | None
    """The row that names the columns."""
    captions: list[Row]
    """Further rows of the heading, such as units."""
    rows: list[Row]
    """The data, all rows equally wide."""
    lines: list[int]
    ignored_lines: list[int]
    """Rows below the data that hold numbers, and do not call themselves a total."""
    short_line: int | None
    """The first row with fewer cells than the usual one."""
    above: list[Row]
    """The rows before the header."""
    below: list[Row]


class _Pattern:
    """What a row of data looks like in this file."""

    def __init__(self, kinds: tuple[Kind, ...]) -> None:
        self.width = len(kinds)
        self.stamps = [column for column, kind in enumerate(kinds) if kind == "stamp"]
        self.numbers = [column for column, kind in enumerate(kinds) if kind == "number"]

    def kinds(self, row: Row, columns: list[int]) -> list[Kind]:
        return [kind_of(row[column]) if column < len(row) else "blank" for column in columns]

    def is_data(self, row: Row) -> bool:
        if _is_comment(row) or _SUMMARY.fullmatch(folded(row[0])):
            return False
        if self.stamps:
            kinds = self.kinds(row, self.stamps)
            return kinds[0] == "stamp" or ("stamp" in kinds and "text" not in kinds)
        is_rule = re.fullmatch(r"-{3,}", row[0].strip()) or (row == ("*",) and self.width > 1)
        is_gap = all(map(is_missing, row)) and not is_rule
        return is_gap or self.kinds(row, self.numbers[:1]) == ["number"]

    def is_full_header(self, row: Row) -> bool:
        columns = self.stamps + self.numbers
        return self.width > 1 and all(column < len(row) and kind_of(row[column]) == "text" for column in columns)

    def could_head(self, row: Row) -> bool:
        filled = [column for column, cell in enumerate(row) if cell.strip()]
        return len(filled) > self.width / 2 or filled[-1] >= max(self.stamps + self.numbers)


def _is_comment(row: Row) -> bool:
    return row[0].startswith(("#", "//")) and not is_missing(row[0])


def find_layout(grid: Grid, name: str) -> Layout:
    rows = grid.rows
    pattern = _commonest_pattern(rows, name)
    first = next((index for index, row in enumerate(rows) if pattern.is_data(row)), None)
    if first is None:
        raise _no_table(rows, name)
    # A title such as `2024,Site A` can pass for data. The header after it gives it away.
    for index in range(first + 1, min(first + _TITLE_ROWS, len(rows) - 1)):
        is_new = rows[index] not in rows[:first] and index - first < len(rows) - index
        if is_new and pattern.is_full_header(rows[index]) and not _is_comment(rows[index]):
            following = (i for i in range(index + 1, min(index + 4, len(rows))) if pattern.is_data(rows[i]))
            # Names over one row of values, such as a station's place, look like a header over data too.
            ends_facts = index == first + 1 and len(set(rows[index])) > 2
            if ends_facts or not any(map(pattern.is_full_header, rows[:first])):
                first = next(following, first)
    first = _first_under_header(rows, first, pattern)
    last = next((index for index in range(len(rows) - 1, first, -1) if pattern.is_data(rows[index])), first)
    header, captions = _heading(rows[max(0, first - 4) : first], pattern, grid.separator)
    repeated = rows[max(0, first - _TITLE_ROWS) : first]
    starts = {"#", "/", *(row[0][:1] for row in repeated)}
    kept = [
        index
        for index, row in enumerate(rows[first : last + 1], first)
        if row[0][:1] not in starts or not (row in repeated or _is_comment(row))
    ]
    ignored = [
        grid.lines[index]
        for index in range(last + 1, len(rows))
        if "number" in pattern.kinds(rows[index], pattern.numbers) and not _SUMMARY.match(folded(rows[index][0]))
    ]
    kept = kept or [first]
    lines = [grid.lines[index] for index in kept]
    body = _evened([rows[index] for index in kept], lines, header, grid.separator, name)
    short = (line for index, line in zip(kept, lines, strict=True) if len(rows[index]) < pattern.width)
    above = list(takewhile(lambda row: _uncommented(row, grid.separator) != header, repeated))
    below = rows[last + 1 : last + 1 + _TITLE_ROWS]
    return Layout(header, captions, body, lines, ignored, next(short, None) if grid.separator else None, above, below)


def _no_table(rows: list[Row], name: str) -> InputError:
    if not rows:
        return InputError(f"{name}: is empty.")
    cause = "has nothing below its first line" if len(rows) == 1 else "is text with no table of numbers in it"
    return InputError(f"{name}: {cause}. It begins {quoted(' '.join(rows[0]).strip())}.")


def _first_under_header(rows: list[Row], first: int, pattern: _Pattern) -> int:
    """Right under a header, dashes throughout are units, and a row with a bad first cell is still data."""
    if 0 < first < len(rows) - 1 and {cell.strip() for cell in rows[first]} == {"-"}:
        return first + 1
    if first > 1 and not pattern.stamps and pattern.is_full_header(rows[first - 2]):
        return first - ("number" in pattern.kinds(rows[first - 1], pattern.numbers))
    return first


def _commonest_pattern(rows: list[Row], name: str) -> _Pattern:
    votes: Counter[tuple[Kind, ...]] = Counter()
    for row in reversed(spread(rows, 40)):
        width = max(column for column, cell in enumerate(row) if cell.strip()) + 1
        kinds = tuple(kind_of(cell) for cell in row[:width])
        # A stamp counts for more than a number, since a title block seldom has one in each row.
        votes[kinds] += min(3, sum(kind in VALUE_KINDS for kind in kinds)) + ("stamp" in kinds[:1])
    if not votes.total():
        raise _no_table(rows, name)
    return _Pattern(votes.most_common(1)[0][0])


def _heading(above: list[Row], pattern: _Pattern, separator: str | None) -> tuple[Row | None, list[Row]]:
    above = [_uncommented(row, separator) for row in above]
    heading = [row for row in above if "".join(row).strip() and pattern.could_head(row)]
    if not heading:
        return None, []
    named = [row for row in heading if not all(_UNITS.fullmatch(cell.strip()) for cell in row)]
    header = (named or heading)[-1]
    if separator == " " and len(header) == pattern.width - 1 and pattern.stamps[:2] == [0, 1]:
        return (header[0], "", *header[1:]), []  # one name over a date and a time
    return header, [row for row in heading if row is not header and pattern.width > 1 and separator != " "]


def _uncommented(row: Row, separator: str | None) -> Row:
    if separator == " " and row[0] == "#":
        return row[1:]
    return (row[0].removeprefix("# "), *row[1:])


def _evened(rows: list[Row], lines: list[int], header: Row | None, separator: str | None, name: str) -> list[Row]:
    """Pad short rows. A row with cells to spare has had a number or a text cut in two."""
    widths = Counter(map(len, rows))
    width = max(widths) if separator is None else len(header) if header else widths.most_common(1)[0][0]
    width = max(width, len(header or ()))
    if set(widths) == {width}:
        return rows
    if header and max(widths) > width:  # the long day of a table with one row per day
        width = min(max(widths), width + most_spare_cells(header))
    check_table_size(name, len(rows), width * len(rows))
    for row, line in zip(rows, lines, strict=True):
        # Between spaces an empty cell leaves no trace, so the cells after it would move up.
        if "".join(row[width:]).strip() or (separator == " " and len(row) < width):
            hint = "Quote any cell that contains the separator, or set separator"
            against = "the header has" if header else "most rows have"
            raise InputError(f"{name}:{line}: has {len(row)} cells, but {against} {width}. {hint}.")
    return [row[:width] + ("",) * (width - len(row)) for row in rows]
