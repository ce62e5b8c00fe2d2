"""A series from a column of a table."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.records import SeriesRecord, column_reading, with_values
from hearthgrid.scenarios.tables.align import aligned
from hearthgrid.scenarios.tables.locating import locate
from hearthgrid.scenarios.tables.options import Column, FileName, SeriesOptions
from hearthgrid.scenarios.tables.stand_ins import is_stand_in
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import quoted


class FileSeries(SeriesOptions):
    """A column of a table. With stamps it is aligned by them; without, it has one row per step."""

    file: FileName
    """A table in [any of the formats](files.md#formats), relative to the scenario."""
    column: Column | None = None
    """The column's name, the start of its name, or its position from 1. Needed if several hold numbers."""


def column_values(
    table: Table, wanted: Column | None, spec: SeriesOptions, key: str, clock: Clock, highest: bool
) -> tuple[Array, SeriesRecord]:
    """The mean over each step, or the `highest` value within it."""
    located = locate(table, wanted, spec, clock, infer=not spec.cumulative)
    found = aligned(located, key, spec, clock)
    values = spec.scaled((found.pieces.highest if highest else found.pieces.average)(found.values))
    return values, with_values(column_reading(located, found.spans, key, spec, found.when), values, found.gaps)


def source_of(table: Table, spec: FileSeries, key: str, clock: Clock, step: int) -> str:
    """A sentence on the cell that puts a step out of range: of the step's rows, the one least like the others."""
    located = locate(table, spec.column, spec, clock, infer=not spec.cumulative)
    table, column, found = located.table, located.column, aligned(located, key, spec, clock)
    pieces, spans = found.pieces, found.spans
    within = np.arange(*np.searchsorted(pieces.cuts_s, pieces.edges_s[step : step + 2]))
    worst = within[np.argmax(np.abs(found.values[within] - np.median(found.values)))]
    row = spans.rows[np.searchsorted(spans.begin_s, pieces.cuts_s[worst], side="right") - 1]
    raw = table.numbers(column, spec.missing)[0][row]
    if np.isnan(pieces.take(spans.values)[worst]):
        return f"That step is a gap which was filled, near {table.place(row)}"
    hint = f". If that marks a gap, list {raw:.15g} under missing" * is_stand_in(raw)
    return f"At {table.place(row)}, {table.title(column, row)} holds {quoted(table.columns[column][row].strip())}{hint}"
