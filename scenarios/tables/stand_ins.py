"""Numbers such as -999, which loggers write in place of a missing value."""

import re

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.tables.spans import Wanted
from hearthgrid.scenarios.text import quoted

_STAND_IN = re.compile(r"-?9{3,}(\.9+)?|-99\.9+|-9900")
# How many times further from zero than any other value a run of nines must lie, to be taken for a stand-in.
_DISTANCE = 5


def is_stand_in(value: float) -> bool:
    return _STAND_IN.fullmatch(f"{value:.15g}") is not None


def likely_stand_ins(values: Array, sign: int) -> Mask:
    """The runs of nines that lie far beyond all other values, on the side of zero that `sign` gives."""
    rest, found = values[~np.isnan(values)] * sign, []
    while rest.size and (furthest := rest.max()) > 0 and is_stand_in(furthest * sign):
        found.append(furthest)
        rest = rest[rest < furthest]
    if not found:
        return np.zeros(len(values), dtype=bool)
    return np.isin(values * sign, [value for value in found if value > _DISTANCE * rest.max(initial=0)])


def check_stand_ins(wanted: Wanted, needed: Mask) -> None:
    """Refuse a negative one. A positive one gets a note, since people do write 9999 to mean "never"."""
    table, values = wanted.table, wanted.numbers()
    for sign in (-1, 1):
        likely = likely_stand_ins(values, sign)
        if not (likely & needed).any():
            continue
        at = np.argmax(likely & needed)
        row = wanted.timeline.rows[at]
        cause = f"{table.title(wanted.column, row)} holds {quoted(wanted.cell(row))}"
        hint = f"If that marks a gap, list {values[at]:.15g} under missing. If it is a value, set missing to []"
        if sign < 0:
            raise table.error(f"{cause}, far below its other values. {hint}", row)
        if not likely.all():
            table.note(f"{cause} in {table.row_name(row)}, far above its other values. {hint}", "that happens")
