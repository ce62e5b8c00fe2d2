"""What the last stage of reading a column takes, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.tables.options import SeriesOptions
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.units import RATES, Unit, key_units
from hearthgrid.scenarios.zones import HOUR_S, Seconds


@dataclass(frozen=True)
class Wanted:
    """A column that is to be read for a key."""

    table: Table
    column: int
    timeline: Timeline
    key: str
    spec: SeriesOptions
    when: Callable[[int], str]
    """How to write an instant in a message."""
    horizon_s: tuple[int, int] | None = None
    """The time that is needed, outside which faults do no harm.

    With None the whole column is surveyed, and what is in doubt, such as a repeated stamp, counts as a gap.
    """

    @property
    def title(self) -> str:
        return self.table.title(self.column)

    @property
    def takes_rate(self) -> bool:
        """Whether the key is of a kind, such as power, that adds up over time."""
        return any(unit.kind in RATES.values() for unit in key_units(self.key))

    def numbers(self) -> Array:
        """The column as the file has it, in order of time."""
        return self.table.numbers(self.column, self.spec.missing)[0][self.timeline.rows]

    def cell(self, row: int) -> str:
        return self.table.columns[self.column][row].strip()

    def needs(self, begin_s: Seconds, end_s: Seconds) -> Mask:
        first_s, last_s = self.horizon_s or (-np.inf, np.inf)
        return (end_s > first_s) & (begin_s < last_s)


@dataclass(frozen=True)
class Spans:
    """Values over spans of time, in order and without overlap. A value is NaN where the file has none."""

    begin_s: Seconds
    end_s: Seconds
    values: Array
    rows: Seconds
    """The row of the table that each value is from."""
    broken: Mask
    """Where a register falls or jumps."""
    unit: Unit | None = None
    """What the file's numbers were taken to be."""
    is_held: bool = False
    """Whether each row lasts until the next, however far off that is."""

    @property
    def lengths_h(self) -> Array:
        return (self.end_s - self.begin_s) / HOUR_S
