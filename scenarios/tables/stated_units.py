"""The unit that a file states for a column: in its cells, its heading, another column, or the lines around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.cells import samples
from hearthgrid.scenarios.tables.numbers import is_missing
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.unit_words import UnclearUnit, unit_in
from hearthgrid.scenarios.text import name_key, quoted
from hearthgrid.scenarios.units import Unit, find_unit

_UNIT_NAME = (
    r"(\w+ )?(units?|uom|unit ?of ?measure(ment)?|(ma(ß|ss))?einheit|unit[éeà]|eenheid|unidade?|enhe[dt]|jednostka)"
)
# Such a column may name a machine instead.
_MACHINE_NAME = r"(\w+ )?unit"
# As in `Total;3500 kWh` above a header.
_AMOUNT = re.compile(r"^\W*\d|[:=] *-?\d")


@dataclass(frozen=True)
class StatedUnit:
    unit: Unit
    place: str
    """Where the file says so."""
    row_factors: Array | None = None
    """If rows differ in their unit: what brings each to `unit`."""


def stated_unit(
    table: Table, column: int, targets: tuple[Unit, ...], missing: Sequence[float | str] | None = None
) -> StatedUnit | None:
    """The first unit that fits `targets`, else the first that is stated at all. Raises `UnclearUnit`."""
    in_cells = table.cell_unit(column, missing)
    if in_cells == "%":
        return None
    found = [
        StatedUnit(unit, "each cell") if (unit := find_unit(in_cells)) else None,
        _in_heading(table, column, targets),
    ]
    if not any(own and own.unit.kind != "money" for own in found):
        found += [
            _in_unit_column(table, column, targets) or _in_labels(table, targets),
            _around(table, column, targets),
        ]
    stated = [own for own in found if own]
    fitting = (own for own in stated if any(map(own.unit.fits, targets)))
    return next(fitting, None) or min(stated, key=lambda own: own.unit.kind == "money", default=None)


def _in_heading(table: Table, column: int, targets: tuple[Unit, ...]) -> StatedUnit | None:
    header = table.headers[column]
    own = None if _is_compass_point(table, header) else unit_in(header, targets)
    for cell in (cell for cell in table.headings.heading_of(column) if not _AMOUNT.search(cell)):
        # A row of units is the more deliberate statement: `p_kw` over `[MW]` is a column that has been rescaled.
        if (unit := unit_in(f"({cell})" if find_unit(cell) else cell, targets)) and (
            own is None or (find_unit(cell.strip("[]()")) and any(map(unit.fits, targets)))
        ):
            return StatedUnit(unit, "its heading")
    return StatedUnit(own, "its header") if own else None


def _is_compass_point(table: Table, header: str) -> bool:
    """`roof_w` is in watts, unless there is a `roof_e`."""
    match = re.fullmatch(r"(.*\b)w(\)?)", name_key(header))
    names = table.once("names", lambda: set(map(name_key, table.headers)))
    return bool(match and any(f"{match[1]}{point}{match[2]}" in names for point in "neso"))


def _in_unit_column(table: Table, column: int, targets: tuple[Unit, ...]) -> StatedUnit | None:
    fixed = table.stated.unit_column
    candidates = table.named(_UNIT_NAME) if fixed is None else [fixed]
    # Units follow their values more often than they lead them.
    own = min(candidates, key=lambda other: (abs(other - column), other < column), default=None)
    if own is None or own == column:
        return None
    cells = table.columns[own]
    spellings = table.once(("units", own), lambda: [cell for cell in dict.fromkeys(cells) if not is_missing(cell)])
    units = {cell: find_unit(cell) or unit_in(cell, targets) for cell in spellings[:100]}
    first = next(filter(None, units.values()), None)
    if first is not None and len(first.name) == 1 and first.name not in "WJ%" and len(spellings) > 1:
        first = None  # the generating units A and B
    numbers = table.number_columns or [column]
    is_neighbour = column == table.once(("beside", own), lambda: min(numbers, key=lambda n: (abs(n - own), n > own)))
    is_its_own = fixed is not None or (is_neighbour and table.kinds[own] == "text")
    if first is None and is_its_own:
        unknown = f"is in {quoted(spellings[0])}, which is no unit known here" if spellings else "has no unit"
        if fixed is not None or own not in table.named(_MACHINE_NAME):
            raise UnclearUnit(unknown)
        table.note(f"{table.title(own)} holds {quoted(spellings[0])}, which was not taken for a unit of measure")
    if first is None or not (is_its_own or any(map(first.fits, targets))):
        return None
    factors = {}
    for cell in spellings:
        unit = units.get(cell)
        if unit is None or (unit.kind, unit.offset) != (first.kind, first.offset):
            cause = f"{table.title(own)} has {quoted(cell)} here, but {first.name} in other rows"
            raise table.error(f"{cause}. Choose the rows of one series with where", cells.index(cell))
        factors[cell] = unit.factor / first.factor
    by_row = np.array([factors.get(cell, np.nan) for cell in cells]) if len(set(factors.values())) > 1 else None
    return StatedUnit(first, table.title(own), by_row)


def _in_labels(table: Table, targets: tuple[Unit, ...]) -> StatedUnit | None:
    """A label that all the rows share, such as `Active import (kWh)`, whatever its column is called."""

    def shared_labels() -> dict[int, str]:
        texts = (column for column, kind in enumerate(table.kinds) if kind == "text")
        return {c: table.columns[c][0].strip() for c in texts if len(set(samples(table.columns[c]))) == 1}

    for column, label in table.once("shared labels", shared_labels).items():
        bracket = re.search(r"[(\[]([^()\[\]]+)[)\]]$", label)
        unit = find_unit(bracket[1] if bracket else label)
        is_initial = unit is not None and len(unit.name) == 1 and not (bracket and unit.name == "W")
        if unit and not is_initial and (any(map(unit.fits, targets)) if targets else unit.kind != "money"):
            if len(set(table.columns[column])) > 1:
                raise UnclearUnit(f"is in {unit.name} in some rows only, by {table.title(column)}")
            return StatedUnit(unit, table.title(column))
    return None


def _around(table: Table, column: int, targets: tuple[Unit, ...]) -> StatedUnit | None:
    legend, titles = table.once("legend", lambda: _legend(table))
    if text := legend.get(column):
        unit = find_unit(text.strip("()[]")) or unit_in(text, targets)
        return StatedUnit(unit, "the legend") if unit else None
    for key, value in table.stated.facts:
        if re.fullmatch(_UNIT_NAME, key) and " " not in key.removeprefix("unit ") and (unit := find_unit(value)):
            is_for_it = any(map(unit.fits, targets)) or len(table.number_columns) == 1 or not targets
            return StatedUnit(unit, "a line above its header") if is_for_it else None
    unit = table.once(("titles", targets), lambda: _in_titles(titles, targets))
    return StatedUnit(unit, "its title") if unit else None


def _legend(table: Table) -> tuple[dict[int, str], list[str]]:
    """What the lines around the table say of single columns, and the lines above it that speak of none.

    The forms are `GHI Units`, `load in MW`, and a line such as `P: power (W)` that begins with a column's name.
    """
    stated, columns = table.stated, {name_key(header): column for column, header in enumerate(table.headers)}
    said = [(key.removesuffix(" units"), value) for key, value in stated.facts if key.endswith(" units")]
    titles = []
    for line in (*stated.remarks, *stated.legend):
        own = re.findall(r"(\w+) in (\S+?)[,;.]?(?:\s|$)", line)
        entry = re.fullmatch(r"(?:\d+\. )?(.+?)(?: *[:=]|\. |\s\s|\t)(.*[(\[].*)", line)
        if entry:
            own.insert(0, (entry[1], " ".join(re.findall(r"[(\[][^()]*[)\]]", entry[2]))))
        said += own
        if line in stated.remarks and not any(name_key(name) in columns for name, _ in own):
            titles.append(line)
    return {columns[name_key(name)]: text for name, text in reversed(said) if name_key(name) in columns}, titles


def _in_titles(lines: Sequence[str], targets: tuple[Unit, ...]) -> Unit | None:
    """`Load profile in kWh` or `Prices - EUR/MWh`. A line that gives an amount speaks of that amount alone."""
    found: dict[tuple[str, float], Unit] = {}
    for line in (line for line in lines if line.count(", ") < 2):  # a longer row heads single columns
        for match in re.finditer(r"\b(?:in|en|em) ([^\s,;]+)|[(\[]([^()\[\]]+)[)\]]|(\S+/[kM]Wh)", line):
            unit = find_unit((match[1] or match[2] or match[3]).strip(".:,"))
            has_amount = re.match(r"[\s:=,]*-?\d[\d.,]*\s*(,|$)", line[match.end() :]) or re.search(
                r"(?<![\d/.-])(?!(19|20)\d\d\b)\d+[.,]?\d* ?$", line[: match.start()] if match[3] else ""
            )
            if unit and len(unit.name) > 1 and not has_amount and (not targets or any(map(unit.fits, targets))):
                found[unit.kind, unit.factor] = unit
    if len(found) > 1:
        raise UnclearUnit(f"is under titles that name {' and '.join(unit.name for unit in found.values())}")
    return next(iter(found.values()), None)
