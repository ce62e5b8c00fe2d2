"""The names of a table's columns, indexed once so that a wide table costs no more per column than a narrow one."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property

from hearthgrid.scenarios.tables.cells import trimmed
from hearthgrid.scenarios.tables.options import Column
from hearthgrid.scenarios.text import folded, name_key


class _Index:
    def __init__(self, names: Iterable[tuple[str, int]]) -> None:
        self.names = sorted(set(names))

    def beginning_with(self, text: str) -> list[int]:
        return self._between(text, f"{text}\U0010ffff")

    def equal_to(self, text: str) -> list[int]:
        return self._between(text, f"{text}\0")

    def _between(self, first: str, beyond: str) -> list[int]:
        found = self.names[bisect_left(self.names, (first,)) : bisect_left(self.names, (beyond,))]
        return sorted({column for _, column in found})


class Headings:
    def __init__(self, headers: Sequence[str], captions: Sequence[Sequence[str]] = ()) -> None:
        self.headers = headers
        """One per column, exactly as in the file. Empty where there is none."""
        self.captions = captions
        """Further rows of the heading, such as units."""
        self._named: dict[str, list[int]] = {}

    def captions_of(self, column: int) -> list[str]:
        return [row[column] for row in self.captions if column < len(row)]

    def heading_of(self, column: int) -> list[str]:
        """The captions over a column, less those in a row of other facts, which is wider than the table."""
        return [row[column] for row in self._narrow_captions if column < len(row)]

    def named(self, pattern: str) -> list[int]:
        """The columns whose header, without brackets and punctuation, matches `pattern`."""
        if pattern not in self._named:
            self._named[pattern] = [column for column, words in enumerate(self._words) if re.fullmatch(pattern, words)]
        return self._named[pattern]

    def matches(self, wanted: Column) -> list[int]:
        """The columns with this name, else those that begin with it, else the one at this position."""
        text, loose, count = str(wanted), name_key(str(wanted)), len(self.headers)
        exact, stripped, own, any_name = self._indexes
        found = exact.equal_to(text) or stripped.equal_to(text) or own.equal_to(loose) or any_name.equal_to(loose)
        if not found and (isinstance(wanted, str) or wanted > count):
            found = own.beginning_with(loose) or any_name.beginning_with(loose)
        if not found and re.fullmatch(r"[1-9][0-9]{0,8}", text) and int(text) <= count:
            return [int(text) - 1]
        return found

    @cached_property
    def _narrow_captions(self) -> list[list[str]]:
        width = len(trimmed(self.headers))
        return [cells for row in self.captions if len(cells := trimmed(row)) <= width]

    @cached_property
    def _words(self) -> list[str]:
        return [re.sub(r"[\W_]+", " ", re.sub(r"[(\[].*", "", folded(header))).strip() for header in self.headers]

    @cached_property
    def _indexes(self) -> tuple[_Index, _Index, _Index, _Index]:
        columns = list(enumerate(self.headers))
        return (
            _Index((header, column) for column, header in columns),
            _Index((header.strip(), column) for column, header in columns),
            _Index((name_key(header), column) for column, header in columns),
            _Index((name_key(name), column) for column, _ in columns for name in self._names(column)),
        )

    def _names(self, column: int) -> list[str]:
        """A column's header, then what else its heading lets it be called."""
        header = self.headers[column]
        return [header, *(name for c in self.captions_of(column) for name in (f"{header} {c}", f"{c} {header}", c))]
