"""Rows of text cells, which is what every format is first turned into."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, Literal, TypeVar

from hearthgrid.scenarios.tables.numbers import is_missing, is_number
from hearthgrid.scenarios.tables.stamp_text import stamp_parts
from hearthgrid.scenarios.tables.stated import Stated

T = TypeVar("T")
Row = tuple[str, ...]
Kind = Literal["blank", "number", "stamp", "text"]
VALUE_KINDS = ("number", "stamp")
# Nearly every cell of a wide file is like this, and needs no closer look.
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,30})?")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line in the file."""

    rows: list[Row]
    lines: list[int]
    separator: str | None
    """Empty for text with one column, and None for a format that keeps its cells apart by itself."""
    stated: Stated


def kind_of(cell: str) -> Kind:
    return "number" if _PLAIN_NUMBER.fullmatch(cell) else _kind_of_other(cell)


@lru_cache(maxsize=2048)
def _kind_of_other(cell: str) -> Kind:
    if is_missing(cell):
        return "blank"
    if is_number(cell):
        return "number"
    return "stamp" if any(stamp_parts(cell)) else "text"


def spread(items: Sequence[T], count: int = 24) -> Sequence[T]:
    """About `count` items from all over `items`."""
    return items[:: len(items) // count + 1]


def samples(column: Sequence[str]) -> Sequence[str]:
    """A few cells from all over a column, none of them a gap."""
    found = [cell for cell in spread(column, 12) if not is_missing(cell)]
    return found or spread([cell for cell in dict.fromkeys(column) if not is_missing(cell)], 12)


def is_counter(cells: Iterable[str]) -> bool:
    """Whether the cells count up from 0 or 1, or down to it."""
    texts = [cell.strip() for cell in cells]
    counts = ([str(n) for n in range(first, first + len(texts))] for first in (0, 1))
    return bool(texts) and any(texts in (count, count[::-1]) for count in counts)


def trimmed(row: Sequence[str]) -> list[str]:
    """A row without its padding, and without the empty cells at its end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cell_text(value: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(value, float):
        text = repr(float(value))
        return str(int(value)) if value.is_integer() and 0 < abs(value) < 1e15 else _padded(text)
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day that has reached 24:00
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, (date, time)):
        return value.isoformat()
    return "" if value is None else str(value)


def _padded(text: str) -> str:
    """1.234 could have a thousands mark, and 1.2340 cannot."""
    return f"{text}0" if text[-4:-3] == "." else text
