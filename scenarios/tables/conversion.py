"""From the unit of a column to the unit of its key."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.options import SeriesOptions, UnitOption
from hearthgrid.scenarios.tables.stated_units import StatedUnit, stated_unit
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.unit_words import UnclearUnit
from hearthgrid.scenarios.units import Unit, find_unit, key_units
from hearthgrid.sim.errors import InputError

# No tariff in euros or dollars stays above this price per kWh for this many rows.
_HIGH_PER_KWH, _FEWEST_HIGH_PRICES = 5.0, 12
_USUAL_KEYS = (
    "p_kw",
    "buy_price_per_kwh",
    "demand_charge_per_kw",
    "co2_kg_per_kwh",
    "irradiance_w_per_m2",
    "temperature_c",
    "wind_speed_m_per_s",
)


@dataclass(frozen=True)
class Conversion:
    """`raw * factor + offset`, and then per hour if the column adds up over time."""

    source: Unit | None = None
    """The unit of the column. With None its numbers are taken as they are."""
    factor: float | Array = 1.0
    offset: float = 0.0
    per_hour: bool = False

    def applied(self, raw: Array) -> Array:
        with np.errstate(over="ignore"):  # whoever uses the values refuses what is not finite
            return raw * self.factor + self.offset if self.offset else raw * self.factor


def find_conversion(
    table: Table, column: int, key: str, spec: UnitOption, missing: Sequence[float | str] | None = None
) -> Conversion:
    """`unit` beats what the file states. With `scale` alone the user has taken over."""
    targets, given = key_units(key), spec.model_fields_set
    if spec.unit is not None:
        return _declared(table, column, key, spec.unit, missing)
    if "scale" in given:
        _note_bare_sign(table, column, key, spec, missing)
    if "scale" in given or not targets:
        return Conversion()
    title = table.title(column)
    try:
        stated = stated_unit(table, column, targets, missing)
    except UnclearUnit as doubt:
        if targets[0].kind == "share":
            return Conversion()
        raise table.error(f"{title} {doubt}. Set unit, or set scale to 1 to take its numbers as they are") from None
    is_price = targets[0].kind.startswith("price")
    # `Price (EUR)` does not say what the price is for, and so states nothing.
    if stated is None or (is_price and stated.unit.is_same_as(Unit("", "money"))):
        if targets[0].kind == "price per energy":
            _note_high_price(table, column, missing)
        return Conversion()
    unit, target = stated.unit, next(filter(stated.unit.fits, targets), None)
    if target is None:
        if targets[0].kind == "share":  # any column can give the shape of a factor
            return Conversion()
        raise _wrong_kind(table, f"{title} is in {unit.name}, as {stated.place} says", key, unit)
    if unit.offset and "offset" in given:  # which converts it already
        return Conversion()
    conversion = converter(stated, target)
    if conversion.per_hour or conversion.offset or np.any(conversion.factor != 1):
        result = f"mean {target.name}" if conversion.per_hour else target.name.replace("currency/", "a price per ")
        table.note(
            f"{title} is in {unit.name}, as {stated.place} says, and was converted to {result}",
            f"a column in {unit.name} was converted likewise",
        )
    return conversion


def own_unit(table: Table, column: int, spec: SeriesOptions) -> Unit | None:
    """A column's unit, whatever it is read for."""
    try:
        stated = None if spec.unit else stated_unit(table, column, (), spec.missing)
    except UnclearUnit:
        return None
    return stated.unit if stated else find_unit(spec.unit or "")


def key_for(unit: Unit | None, default: str) -> str:
    """A key that takes this unit: `default` if it does or the unit is unknown, and empty if none does."""
    keys = (default, *_USUAL_KEYS)
    return default if unit is None else next((key for key in keys if any(map(unit.fits, key_units(key)))), "")


def converter(stated: StatedUnit, target: Unit) -> Conversion:
    unit, row_factors = stated.unit, 1.0 if stated.row_factors is None else stated.row_factors
    return Conversion(unit, unit.factor / target.factor * row_factors, unit.offset, unit.kind != target.kind)


def _declared(table: Table, column: int, key: str, name: str, missing: Sequence[float | str] | None) -> Conversion:
    unit, targets = find_unit(name), key_units(key)
    assert unit is not None
    if not targets:
        raise table.error(f"unit is {name}, but {key} has no unit to convert it to. Use scale")
    target = next(filter(unit.fits, targets), None)
    if target is None:
        raise _wrong_kind(table, f"unit is {name}", key, unit)
    if unit.kind == "share" and table.cell_unit(column, missing) == "%":
        return Conversion(unit)
    stated = quietly_stated(table, column, key, missing)
    if stated and stated.unit.fits(target) and not stated.unit.is_same_as(unit):
        table.note(f"{table.title(column)} was read in {name}, although {stated.place} says {stated.unit.name}")
    if stated and stated.row_factors is not None:
        raise table.error(f"{stated.place} gives its rows different units. Leave unit out, and each is converted")
    return converter(StatedUnit(unit, "unit"), target)


def quietly_stated(table: Table, column: int, key: str, missing: Sequence[float | str] | None) -> StatedUnit | None:
    """The unit that a file states, where one that is unclear does no harm."""
    try:
        return stated_unit(table, column, key_units(key), missing)
    except (UnclearUnit, InputError):
        return None


def _note_bare_sign(
    table: Table, column: int, key: str, spec: UnitOption, missing: Sequence[float | str] | None
) -> None:
    """`scale: -1` is meant to turn the sign, and also switches the conversion off."""
    stated = quietly_stated(table, column, key, missing) if getattr(spec, "scale", None) == -1 else None
    if stated and not any(map(stated.unit.is_same_as, key_units(key))):
        name = stated.unit.name
        table.note(f"{table.title(column)} is in {name}, but scale is set, so it was not converted. Set unit too")


def _note_high_price(table: Table, column: int, missing: Sequence[float | str] | None) -> None:
    is_high = table.numbers(column, missing)[0] > _HIGH_PER_KWH
    if table.stated.form and is_high.mean() > 0.5 and is_high.sum() >= _FEWEST_HIGH_PRICES:
        hint = "If it is per MWh or in cents, set unit"
        table.note(
            f"{table.title(column)} was taken as a price per kWh, which is high for one. {hint}",
            "a high price was taken likewise",
        )


def _wrong_kind(table: Table, statement: str, key: str, unit: Unit) -> InputError:
    wanted = " or ".join(target.name.replace("currency/", "a price per ") for target in key_units(key))
    hint = "Check column and unit. To convert the numbers yourself, set scale and no unit"
    return table.error(f"{statement}, which measures {unit.kind}, but {key} takes {wanted}. {hint}")
