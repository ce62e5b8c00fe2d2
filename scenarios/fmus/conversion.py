"""From the unit of an FMU's variable to that of a column or series."""

from hearthgrid.assets.connections.fmu import FmuVariable
from hearthgrid.scenarios.fmus.description import Description
from hearthgrid.scenarios.units import Unit, find_unit, key_units
from hearthgrid.sim.plants.plant import Link, Reading

_SI_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
# By the powers of kg, m, s, A and K: the SI unit.
_SI_UNITS: dict[tuple[int, ...], str] = {
    (1, 2, -3, 0, 0): "W",
    (1, 2, -2, 0, 0): "J",
    (1, 0, -3, 0, 0): "W/m2",
    (0, 1, -1, 0, 0): "m/s",
    (0, 0, 0, 0, 1): "K",
}
_EXAMPLES = {"power": "W or kW", "energy": "J or kWh, or 1 for a state of charge", "temperature": "K or degC"}
_WHOLE = Unit("1", "share")


def _named(name: str) -> Unit | None:
    return _WHOLE if name.strip() in ("1", "-") else find_unit(name)


def _stated_unit(description: Description, variable: str) -> Unit | None:
    """An FMU's own definition of a unit beats its name."""
    if not (name := description.stated(variable, "unit")):
        return None
    base = description.units.get(name)
    powers = tuple(int(getattr(base, symbol, 0)) for symbol in _SI_BASES)
    if base is None or not any(powers):
        return _named(name)
    if any(powers[5:]) or not (si := find_unit(_SI_UNITS.get(powers[:5], ""))):
        return Unit(name, "another quantity")
    return Unit(name, si.kind, float(base.factor) * si.factor, float(base.offset) * si.factor + si.offset)


def _unit(description: Description, given: FmuVariable, target: Unit) -> Unit:
    stated = _stated_unit(description, given.variable)
    if given.unit is None:
        if stated or (target.kind == "share" and not description.stated(given.variable, "unit")):
            return stated or _WHOLE
        name = description.stated(given.variable, "unit")
        lack = f"its unit {name} is not known here" if name else "the FMU states no unit for it"
        examples = _EXAMPLES.get(target.kind, target.name)
        raise ValueError(f"{lack}. Write {{variable: {given.variable}, unit: ...}}, with a unit such as {examples}")
    if not (unit := _named(given.unit)):
        raise ValueError(f"the unit {given.unit} is not known here")
    # Some exporters write 1 for every signal that was given no unit.
    if stated and stated is not _WHOLE and not stated.is_same_as(unit):
        raise ValueError(f"the FMU states it in {stated.name}, not in {given.unit}")
    return unit


def link(description: Description, given: FmuVariable, key: str, reading: Reading, full_kwh: float = 0.0) -> Link:
    """A flow may be read from an energy meter, and a level as a share of `full_kwh`. Raises `ValueError`."""
    variable, sign = description.variable(given.variable), -1.0 if given.negate else 1.0
    if variable.kind == "String":
        raise ValueError("that is text, not a number")
    if not (targets := key_units(key)):
        if given.unit is not None:
            raise ValueError(f"its unit has no effect, since the name {key} ends in none")
        return Link(variable, sign, reading=reading)
    target = targets[0]
    unit = _unit(description, given, target)
    if (unit.kind, target.kind, reading) == ("energy", "power", "mean"):
        return Link(variable, sign * unit.factor / target.factor, reading="rise")
    if unit.kind == "share" and full_kwh:
        return Link(variable, sign * unit.factor * full_kwh, reading=reading)
    # In SI units a var is a watt.
    if unit.kind != target.kind and (unit.kind, target.kind) != ("power", "reactive power"):
        hint = ". If that is not its true unit, give the key unit" if unit is _WHOLE and not given.unit else ""
        raise ValueError(f"that is in {unit.name}, which cannot be converted to {target.name}{hint}")
    offset = 0.0 if description.stated(given.variable, "relativeQuantity") else unit.offset - target.offset
    return Link(variable, sign * unit.factor / target.factor, sign * offset / target.factor, reading)
