"""Finds the columns of a table of charging sessions: when each begins and ends, and its energy."""

from typing import Literal

from hearthgrid.scenarios.tables.cells import samples
from hearthgrid.scenarios.tables.conversion import quietly_stated
from hearthgrid.scenarios.tables.options import Column
from hearthgrid.scenarios.tables.stamp_text import stamp_parts
from hearthgrid.scenarios.tables.stated_zones import ZONE_COLUMN
from hearthgrid.scenarios.tables.table import Table

Role = Literal["arrival", "departure"]

_DEPARTURE = (
    r".*(depart|leav|disconnect|unplug|plug(ged)? ?out|stop|finish|abfahrt|départ|\bend|end ?(time|date)|ende?\b"
    r"|\b(to|until|bis|fin)\b).*"
)
_ARRIVAL = r".*(arriv|connect|plug(ged)? ?in|start|begin|ankunft|début|\b(from|von|created)\b).*"
_NO_TIME = r".*(meter|zähler|soc|wh|energ|\bid\b|connector|reason|level|percent).*"
_ENERGY = r".*(energ|consum|verbrauch|charged|delivered|geladen|wh).*"
_NO_SESSION_ENERGY = r".*(price|cost|fee|preis|kosten|tarif|\bper\b|meter|zähler|capacity|request|\bsoc\b).*"


def _named_for(table: Table, role: Role) -> list[int]:
    departures = table.named(_DEPARTURE)
    return departures if role == "departure" else [own for own in table.named(_ARRIVAL) if own not in departures]


def date_and_time(table: Table, column: int) -> tuple[bool, bool]:
    """Whether a column has dates, and whether it has times of day. A workbook writes a date as its midnight."""
    cells = samples(table.columns[column]) if table.kinds[column] == "stamp" else ()
    parts = [(stamp_parts(cell), cell.strip().endswith("T00:00:00")) for cell in cells]
    return any(date for (date, _), _ in parts), any(time and not is_midnight for (_, time), is_midnight in parts)


def time_columns(table: Table, role: Role, wanted: Column | list[Column] | None) -> list[int]:
    """One column of stamps, or one of dates and one of times. Both roles may share the dates."""
    if wanted is not None:
        found = [table.find(name) for name in (wanted if isinstance(wanted, list) else [wanted])]
        if len(found) > 1 or date_and_time(table, found[0]) != (False, True):
            return found
    else:
        named = _named_for(table, role)
        found = [column for column in named if table.kinds[column] == "stamp"]
        found = found or [
            own for own in table.named(".*", table.number_columns) if own in named and _may_tell_time(table, own)
        ]
    holds = {column: date_and_time(table, column) for column in range(len(table.columns))}
    whole = [column for column in found if holds[column] == (True, True) or table.kinds[column] == "number"]
    dates = [column for column in found if holds[column] == (True, False)]
    times = [column for column in found if holds[column] == (False, True)]
    if len(whole) == 1:
        return whole
    if not whole and len(times) == 1:
        dates = dates or [column for column, own in holds.items() if own == (True, False)]
        if len(dates) == 1:
            return [*dates, *times]
    if not whole and not times and len(dates) == 1:
        return dates
    cause = "several columns that could give" if len(whole or times) > 1 else "no column that plainly gives"
    stamps = [column for column, kind in enumerate(table.kinds) if kind == "stamp"]
    choices = table.choices(whole or stamps or range(len(table.columns)))
    raise table.error(
        f"has {cause} the date and time of {role}. Set {role}_column to one of these, or to [date, time]: {choices}"
    )


def _may_tell_time(table: Table, column: int) -> bool:
    return column not in table.named(_NO_TIME)


def zone_column(table: Table, role: Role) -> int | None:
    """Such as `End Time Zone`, or else one for all the times."""
    own = table.named(rf".*({ZONE_COLUMN})", _named_for(table, role))
    return next(iter(own or table.named(ZONE_COLUMN)), None)


def energy_column(table: Table, wanted: Column | None, taken: list[int]) -> int | None:
    """None if no column is in a unit of energy, or has the name of one."""
    if wanted is not None:
        return table.find(wanted)
    free = [column for column in table.number_columns if column not in (*taken, *table.named(_NO_SESSION_ENERGY))]
    units = {column: quietly_stated(table, column, "energy_kwh", None) for column in free}
    found = [
        column
        for column, stated in units.items()
        if (stated.unit.kind == "energy" if stated else column in table.named(_ENERGY))
    ]
    if len(found) > 1:
        raise table.error(f"has several columns of energy. Set energy_column to one of: {table.choices(found)}")
    return next(iter(found), None)
