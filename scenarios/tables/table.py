"""A table whose columns can be found by name and read as numbers."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import TypeVar

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid, Kind, Row, cell_text, kind_of, samples
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.layout import find_layout
from hearthgrid.scenarios.tables.numbers import MARKS, UNCALCULATED, NumberCells
from hearthgrid.scenarios.tables.options import Column
from hearthgrid.scenarios.tables.remarks import with_remarks
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.text import folded, listed, printable, quoted
from hearthgrid.sim.errors import InputError, did_you_mean

T = TypeVar("T")
Markers = tuple[float | str, ...]
_NOT_FROM_A_FILE = Stated("")


@dataclass(eq=False)
class Table:
    name: str
    sources: Sources
    columns: Sequence[Sequence[str]]
    headings: Headings
    lines: Sequence[int]
    """Each row's line in the file, or its number where there are no lines."""
    has_lines: bool = True
    stated: Stated = _NOT_FROM_A_FILE
    separator: str | None = None
    decimal: str | None = None
    ignored_lines: Sequence[int] = ()
    whole: "Table | None" = None
    """The table from which these rows were taken."""
    cell_titles: Sequence[str] = ()
    """For a table unfolded from one row per day, the column that each value stood in."""

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def headers(self) -> Sequence[str]:
        return self.headings.headers

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        votes = (Counter(map(kind_of, samples(column))) for column in self.columns)
        return [vote.most_common(1)[0][0] if vote else "blank" for vote in votes]

    @cached_property
    def number_columns(self) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind == "number"]

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, which the series that share this table then share."""
        return self.sources.once((self, key), compute)

    def subset(self, rows: Sequence[int]) -> "Table":
        columns = [[column[row] for row in rows] for column in self.columns]
        titles = [self.cell_titles[row] for row in rows] if self.cell_titles else ()
        lines = [self.lines[row] for row in rows]
        return replace(self, columns=columns, lines=lines, cell_titles=titles, whole=self.whole or self)

    def size(self) -> str:
        """How many rows of data there are, and where, so that a row taken for a title can be noticed."""
        where = f" (lines {self.lines[0]} to {self.lines[-1]})" if self.has_lines else ""
        return f"{len(self)} rows of data{where}"

    def row_name(self, row: int) -> str:
        return f"{'line' if self.has_lines else 'row'} {self.lines[row]}"

    def place(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}" if self.has_lines else f"{self.name}, {self.row_name(row)}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        sentence = f"{cause}{'' if cause.endswith(('.', '?')) else '.'} {self.stated.caveat}".strip()
        return InputError(printable(f"{self.name if row is None else self.place(row)}: {sentence}"))

    def note(self, text: str, topic: str = "") -> None:
        self.sources.note(f"{self.name}: {text}.", topic and f"{self.name}: {topic}")

    def title(self, column: int, row: int | None = None) -> str:
        is_unfolded = row is not None and self.cell_titles and column == self.stated.value_column
        header = (self.cell_titles[row or 0] if is_unfolded else self.headers[column]).strip()
        return f"column {quoted(header) if header else column + 1}"

    def choices(self, columns: Sequence[int]) -> str:
        return listed([self.headers[column].strip()[:60] or str(column + 1) for column in columns])

    def named(self, pattern: str, among: Sequence[int] | None = None) -> list[int]:
        """The columns whose header, without brackets and punctuation, matches `pattern`."""
        found = self.headings.named(pattern)
        return found if among is None else sorted(set(found) & set(among))

    def find(self, wanted: Column) -> int:
        """The column with this name, else the only one that begins with it, else the one at this position."""
        text, found = str(wanted), self.headings.matches(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            positions = " or ".join(str(column + 1) for column in found[:20])
            hint = f"Give more of the name, or the position ({positions})"
            raise self.error(f"has several columns that match {quoted(text)}: {self.choices(found)}. {hint}")
        headers = [header.strip() for header in self.headers if header.strip()]
        if not headers:
            raise self.error(f"has no header, so no column {quoted(text)}. Give a position, 1 to {len(self.headers)}")
        hint = " If its accents look wrong, set encoding." if not f"{text}{headers}".isascii() else ""
        raise self.error(f"has no column {quoted(text)}. {did_you_mean(text, headers)}{hint}")

    def numbers(self, column: int, missing: Sequence[float | str] | None = None) -> tuple[Array, Mask]:
        """A column's values, NaN where there is none; and the cells that hold something other than a gap."""
        return self._parsed(column, tuple(missing or ()))[:2]

    def cell_unit(self, column: int, missing: Sequence[float | str] | None = None) -> str:
        """The unit that a column's cells carry, as in `12 kW`. A `%` has been divided out already."""
        return self._parsed(column, tuple(missing or ()))[2]

    def complete_numbers(self, column: int, missing: Sequence[float | str] | None = None) -> Array:
        """A column that must have a number in every row."""
        values, _ = self.numbers(column, missing)
        if np.isnan(values).any():
            raise self.no_number(column, int(np.argmax(np.isnan(values))), missing=missing)
        return values

    def no_number(
        self, column: int, row: int, hint: str = "", missing: Sequence[float | str] | None = None
    ) -> InputError:
        cell = self.columns[column][row].strip()
        if cell == UNCALCULATED:
            fault = "is a formula with no value"
        elif not cell:
            fault = "is blank"
        elif missing and not self.numbers(column, missing)[1][row]:
            fault = f"holds {quoted(cell)}, which marks a gap"
        else:
            fault = (
                f"holds {quoted(cell)}, which is not a number{' like the others in it' * (kind_of(cell) == 'number')}"
            )
        return self.error(f"{self.title(column, row)} {fault}. {hint}".strip(), row)

    def _parsed(self, column: int, missing: Markers) -> tuple[Array, Mask, str]:
        def parse() -> tuple[Array, Mask, str]:
            texts = self.columns[column]
            if missing:
                words = {folded(marker if isinstance(marker, str) else f"{marker:.15g}") for marker in missing}
                marked = {cell for cell in set(texts) if folded(cell) in words}
                texts = ["" if cell in marked else cell for cell in texts]
            cells = NumberCells(texts)
            unit = next((unit for unit in cells.units if unit), "")
            if unit == "%":
                self.note(f"the % in {self.title(column)} divides by 100")
            values, unreadable = cells.parse(self.decimal or self._decimal_mark(column, cells))
            if missing:
                values[np.isin(values, [marker for marker in missing if not isinstance(marker, str)])] = np.nan
            return values, unreadable, unit

        return self.once(("numbers", column, missing), parse)

    @cached_property
    def _proven_marks(self) -> list[str]:
        """The decimal marks without which some cell of the file would be no number."""
        if self.whole is not None:
            return self.whole._proven_marks
        columns = [NumberCells(self.columns[column]) for column in self.number_columns]
        return [mark for mark in MARKS if any(cells.row_proving(mark) is not None for cells in columns)]

    def _decimal_mark(self, column: int, cells: NumberCells) -> str:
        proof = {mark: row for mark in MARKS if (row := cells.row_proving(mark)) is not None}
        if len(proof) == 2:
            first, second = sorted(proof.values())
            examples = f"{quoted(cells.cells[second])} here, {quoted(cells.cells[first])} in {self.row_name(first)}"
            raise self.error(f"{self.title(column)} mixes decimal points and commas: {examples}", second)
        doubts = {} if proof else {mark: row for mark in MARKS if (row := cells.row_doubting(mark)) is not None}
        if not doubts:
            return next(iter(proof), ".")
        if len(self._proven_marks) == 1:
            return self._proven_marks[0]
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
            f'{quoted(example)} in {self.title(column, row)} could be {readings}. Set decimal to "." or ","', row
        )


def columns_of(rows: Sequence[Row]) -> list[Row]:
    return [tuple(map(itemgetter(column), rows)) for column in range(len(rows[0]))]


def table_from_grid(grid: Grid, name: str, sources: Sources) -> Table:
    try:
        layout = find_layout(grid, name)
    except InputError as error:
        raise InputError(f"{error} {grid.stated.caveat}".strip()) from None
    columns = columns_of(layout.rows)
    table = Table(
        name,
        sources,
        columns,
        Headings([*(layout.header or ()), *[""] * len(columns)][: len(columns)], layout.captions),
        layout.lines,
        stated=with_remarks(grid.stated, layout.above, layout.below, grid.separator),
        separator=grid.separator,
        ignored_lines=layout.ignored_lines,
    )
    if layout.ignored_lines:
        table.note(f"line {layout.ignored_lines[0]} and those after it were taken for a footer, and ignored")
    if layout.short_line:
        table.note(f"line {layout.short_line} is short of cells, which were taken to be its last ones")
    return table


def table_from_frame(frame: pd.DataFrame, name: str, sources: Sources) -> Table:
    if not len(frame) or not len(frame.columns):
        raise InputError(f"{name}: is empty.")
    columns = [[cell_text(value) for value in column.tolist()] for _, column in frame.items()]
    headings = Headings([str(header) for header in frame.columns])
    return Table(name, sources, columns, headings, range(len(frame)), has_lines=False)
