"""A table whose columns can be found by name and read as numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter

import numpy as np
import pandas as pd

from hearthgrid.assets.arrays import Array, Mask
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Kind, cell_text, kind_of, read_grid, samples
from hearthgrid.scenarios.tables.layout import find_layout
from hearthgrid.scenarios.tables.numbers import MARKS, NumberCells
from hearthgrid.scenarios.tables.options import Column, TableOptions
from hearthgrid.scenarios.text import name_key, printable, quoted
from hearthgrid.sim.errors import InputError, did_you_mean


@dataclass(eq=False)
class Table:
    name: str
    sources: Sources
    columns: Sequence[Sequence[str]]
    headers: Sequence[str]
    """One per column, exactly as in the file. Empty where there is none."""
    lines: Sequence[int] | None = None
    """Each row's line in the file, or None if the table did not come from one."""
    captions: Sequence[Sequence[str]] = ()
    separator: str | None = None
    decimal: str | None = None
    ignored_lines: Sequence[int] = ()
    _numbers: dict[int, tuple[Array, Mask]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0])

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        votes = (Counter(map(kind_of, samples(column))) for column in self.columns)
        return [vote.most_common(1)[0][0] if vote else "blank" for vote in votes]

    def size(self) -> str:
        """How many rows of data there are, and where, so that a row taken for a title can be noticed."""
        where = "" if self.lines is None else f" (lines {self.lines[0]} to {self.lines[-1]})"
        return f"{len(self)} rows of data{where}"

    def row_name(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        place = "" if row is None else f", row {row}" if self.lines is None else f":{self.lines[row]}"
        return InputError(printable(f"{self.name}{place}: {cause}{'' if cause.endswith(('.', '?')) else '.'}"))

    def note(self, text: str) -> None:
        self.sources.note(f"{self.name}: {text}.")

    def title(self, column: int) -> str:
        header = self.headers[column].strip()
        return f"column {quoted(header) if header else column + 1}"

    def choices(self, columns: Sequence[int]) -> str:
        names = [self.headers[column].strip()[:60] or str(column + 1) for column in columns[:20]]
        return ", ".join(names) + (", ..." if len(columns) > 20 else "")

    def _names(self, column: int) -> list[str]:
        """A column's header, then what else its heading lets it be called."""
        header, captions = self.headers[column], [row[column] for row in self.captions if column < len(row)]
        return [header, *(name for c in captions for name in (f"{header} {c}", f"{c} {header}", c))]

    def find(self, wanted: Column) -> int:
        """The column with this name, else the only one that begins with it, else the one at this position."""
        text, loose = str(wanted), name_key(str(wanted))
        names = [self._names(column) for column in range(len(self.columns))]
        is_name = isinstance(wanted, str) or wanted > len(names)
        tests = [
            [own[0] == text for own in names],
            [own[0].strip() == text for own in names],
            [name_key(own[0]) == loose for own in names],
            [loose in map(name_key, own) for own in names],
            [is_name and name_key(own[0]).startswith(loose) for own in names],
            [is_name and any(name_key(name).startswith(loose) for name in own) for own in names],
            [str(column + 1) == text for column in range(len(names))],
        ]
        found = next((np.flatnonzero(test).tolist() for test in tests if any(test)), [])
        if len(found) == 1:
            return int(found[0])
        if found:
            positions = " or ".join(str(column + 1) for column in found[:20])
            hint = f"Give more of the name, or the position ({positions})"
            raise self.error(f"has several columns that match {quoted(text)}: {self.choices(found)}. {hint}")
        headers = [header.strip() for header in self.headers if header.strip()]
        if not headers:
            raise self.error(f"has no header, so no column {quoted(text)}. Give a position, 1 to {len(names)}")
        hint = " If its accents look wrong, set encoding." if not f"{text}{headers}".isascii() else ""
        raise self.error(f"has no column {quoted(text)}. {did_you_mean(text, headers)}{hint}")

    def numbers(self, column: int) -> tuple[Array, Mask]:
        """A column's values, NaN where there is none; and the cells that hold something other than a gap."""
        if column not in self._numbers:
            cells = NumberCells(self.columns[column])
            if unit := next((unit for unit in cells.units if unit), None):
                self.note(f"the {unit} in {self.title(column)} {'divides by 100' if unit == '%' else 'was ignored'}")
            self._numbers[column] = cells.parse(self.decimal or self._decimal_mark(column, cells))
        return self._numbers[column]

    def complete_numbers(self, column: int) -> Array:
        """A column that must have a number in every row."""
        values, _ = self.numbers(column)
        if np.isnan(values).any():
            raise self.no_number(column, int(np.argmax(np.isnan(values))))
        return values

    def no_number(self, column: int, row: int, hint: str = "") -> InputError:
        cell = self.columns[column][row].strip()
        fault = f"holds {quoted(cell)}, which is not a number" if cell else "is blank"
        if kind_of(cell) == "number":
            fault += " like the others in it"
        return self.error(f"{self.title(column)} {fault}. {hint}".strip(), row)

    def _decimal_mark(self, column: int, cells: NumberCells) -> str:
        proof = {mark: row for mark in MARKS if (row := cells.row_proving(mark)) is not None}
        if len(proof) == 2:
            first, second = sorted(proof.values())
            examples = f"{quoted(cells.cells[second])} here, {quoted(cells.cells[first])} in {self.row_name(first)}"
            raise self.error(f"{self.title(column)} mixes decimal points and commas: {examples}", second)
        doubts = {} if proof else {mark: row for mark in MARKS if (row := cells.row_doubting(mark)) is not None}
        if not doubts:
            return next(iter(proof), ".")
        others = [NumberCells(other) for other, kind in zip(self.columns, self.kinds, strict=True) if kind == "number"]
        proven = [mark for mark in MARKS if any(other.row_proving(mark) is not None for other in others)]
        if len(proven) == 1:
            return proven[0]
        mark, row = next(iter(doubts.items()))
        if list(doubts) == ["."] and self.separator == ",":
            return "."
        example = cells.cells[row].strip()
        usual = "," if self.separator == ";" else "."
        if list(doubts) == [usual] and not cells.has_bare_integers():
            self.note(f"numbers such as {example} were read as having three decimals. If not, set decimal")
            return usual
        readings = f"{example.replace(mark, '.')} or {example.replace(mark, '')}"
        raise self.error(
            f'{quoted(example)} in {self.title(column)} could be {readings}. Set decimal to "." or ","', row
        )


def read_table(name: str, sources: Sources, options: TableOptions) -> Table:
    def read() -> Table:
        grid = read_grid(name, sources, options)
        layout = find_layout(grid, name)
        columns = [tuple(map(itemgetter(column), layout.rows)) for column in range(len(layout.rows[0]))]
        headers = [*(layout.header or ()), *[""] * len(columns)][: len(columns)]
        table = Table(name, sources, columns, headers, layout.lines, layout.captions, grid.separator)
        table.decimal, table.ignored_lines = options.decimal, layout.ignored_lines
        if layout.ignored_lines:
            table.note(f"line {layout.ignored_lines[0]} and those after it were taken for a footer, and ignored")
        if layout.short_line:
            table.note(f"line {layout.short_line} is short of cells, which were taken to be its last ones")
        return table

    layout_keys = tuple(getattr(options, key) for key in TableOptions.model_fields)
    return sources.once(("table", sources.locate(name), layout_keys), read)


def table_from_frame(frame: pd.DataFrame, name: str, sources: Sources) -> Table:
    if not len(frame) or not len(frame.columns):
        raise InputError(f"{name}: is empty.")
    columns = [[cell_text(value) for value in column.tolist()] for _, column in frame.items()]
    return Table(name, sources, columns, [str(header) for header in frame.columns])
