"""The columns of a schedule's table, as setpoints in the schedule's units."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.conversion import find_conversion
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.options import Column, Scaling, UnitOption
from hearthgrid.scenarios.tables.table import Table

_SWITCH = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "off", "no", "falsch", "faux", "falso"), 0.0),
}
# Solvers report a binary as 0.9999999.
_SWITCH_TOLERANCE = 1e-5


class Term(UnitOption, Scaling):
    """A column of the other tool's table. A negative `scale` turns its sign."""

    column: Column
    """Its name, the start of its name, or its position from 1."""


@dataclass(frozen=True)
class Setpoints:
    table: Table
    missing: list[float | str] | None
    step_h: float

    def own(self, column: int, key: str) -> Array:
        """A column under a schedule's own name. That name is no statement of a unit, but a row of units is."""
        captions = [[caption] for caption in self.table.headings.captions_of(column)]
        values = self.numbers(column, key)
        if captions or self.table.cell_unit(column, self.missing):
            alone = replace(
                self.table, columns=[self.table.columns[column]], headings=Headings([key.rpartition(".")[2]], captions)
            )
            values = self.converted(alone, 0, values, key, UnitOption())
        return _checked(self.table, values, key)

    def mapped(self, terms: list[Term], key: str) -> Array:
        columns = [self.table.find(term.column) for term in terms]
        parts = [
            term.scaled(self.converted(self.table, column, self.numbers(column, key), key, term))
            for term, column in zip(terms, columns, strict=True)
        ]
        return _checked(self.table, np.sum(parts, axis=0), key)

    def converted(self, table: Table, column: int, raw: Array, key: str, spec: UnitOption) -> Array:
        conversion = find_conversion(table, column, key, spec, self.missing)
        return conversion.applied(raw) / (self.step_h if conversion.per_hour else 1)

    def numbers(self, column: int, key: str) -> Array:
        table = self.table
        if not key.endswith(".on"):
            return table.complete_numbers(column, self.missing)
        words = np.array([_SWITCH.get(cell.strip().lower(), np.nan) for cell in table.columns[column]])
        values = np.where(np.isnan(words), table.numbers(column, self.missing)[0], words)
        if np.isnan(values).any():
            raise table.no_number(column, int(np.argmax(np.isnan(values))), "It takes 0, 1, true or false")
        return values


def _checked(table: Table, values: Array, key: str) -> Array:
    is_switch = key.endswith(".on")
    wrong = np.abs(np.abs(values - 0.5) - 0.5) > _SWITCH_TOLERANCE if is_switch else ~np.isfinite(values)
    if wrong.any():
        row, expected = int(np.argmax(wrong)), "0, 1, true or false" if is_switch else "finite"
        raise table.error(f"{key} is {values[row]:g}, but must be {expected}", row)
    return (values > 0.5).astype(float) if is_switch else values
