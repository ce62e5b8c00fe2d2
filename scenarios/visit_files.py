"""A vehicle's visits from a file of charging sessions, with one row for each."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.faults import Faults, validated
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.align import horizon_edges_s
from hearthgrid.scenarios.tables.conversion import find_conversion
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.numbers import is_missing
from hearthgrid.scenarios.tables.options import Column, FileName, StampOptions, TableOptions, UnitOption, Where
from hearthgrid.scenarios.tables.selection import choice_of_rows, selected
from hearthgrid.scenarios.tables.stated_zones import file_zone
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_stamps
from hearthgrid.scenarios.tables.timeline import Timeline, zone_of_offsets
from hearthgrid.scenarios.tables.visit_columns import Role, date_and_time, energy_column, time_columns, zone_column
from hearthgrid.scenarios.text import name_key, quoted
from hearthgrid.scenarios.zones import DAY_S, Seconds, ZoneName, fixed_offset_hint, iso, offsets_s, zone_of

_SOURCE_NAME = r".*(vehicle|car|charg(er|e ?point)|station|evse|port|connector|socket|space|user|rfid|fahrzeug).*"


class VisitFile(UnitOption, TableOptions):
    """A table with one row for each visit. Its columns are found by their names, unless they are given."""

    file: FileName
    """A table in [any of the formats](files.md#formats), relative to the scenario."""
    arrival_column: Column | list[Column] | None = None
    """The column of arrivals, or a list: a date and a time."""
    departure_column: Column | list[Column] | None = None
    """The column of departures, likewise."""
    energy_column: Column | Literal[False] | None = None
    """The column of `energy_due_kwh`, or with `soc_initial` of `trip_kwh`. `false` takes the vehicle's own."""
    where: Where | None = None
    """Only the rows that have these values in these columns, such as one charger's."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """The order within a date, where the dates do not show it (`01/02/2024`)."""
    timezone: ZoneName | None = None
    """The zone of stamps that have no offset. It defaults to a zone that the file states, else to the scenario's."""


class _Times(NamedTuple):
    """One column's times, in seconds since 1970."""

    earlier_s: Seconds
    later_s: Seconds
    """Later than `earlier_s` where the clocks repeat the time, and earlier where they skip it."""
    zone: tzinfo | None


@dataclass(frozen=True)
class _Sessions:
    """Each row's times, and the horizon's, in seconds since 1970."""

    table: Table
    clock: Clock
    columns: list[int]
    """Those that tell the time."""
    arrival_s: Seconds
    departure_s: Seconds
    begin_s: int
    end_s: int

    def when(self, instant_s: int) -> str:
        """On the scenario's clock."""
        return iso(instant_s - self.begin_s + self.clock.first_s, zone_of(self.clock))

    def inside(self) -> list[int]:
        first_s, last_s = np.sort([self.arrival_s, self.departure_s], axis=0)
        return self._in_order((last_s > self.begin_s) & (first_s < self.end_s))

    def next_after(self, instant_s: int) -> list[int]:
        return self._in_order((self.arrival_s >= instant_s) & (self.departure_s > self.arrival_s))[:1]

    def _in_order(self, chosen: Mask) -> list[int]:
        return sorted(np.flatnonzero(chosen).tolist(), key=lambda row: (self.arrival_s[row], self.departure_s[row]))


def visits_from_file(
    clock: Clock | None, sources: Sources, raw: dict[str, Any], energy_key: str, charge_efficiency: float
) -> list[dict[str, Any]]:
    """The visits that touch the horizon, and the next one, as a scenario would list them."""
    spec = validated(VisitFile, raw)
    if clock is None:
        raise Faults([])  # the fault lies under `time`, and is reported there
    table = selected(read_table(spec.file, sources, spec), spec.where)
    if clock.start is None:
        raise table.error("has dated visits, but the scenario has no date. Set time.start")
    sessions = _read_sessions(table, spec, clock)
    table, when, arrival_s, departure_s = sessions.table, sessions.when, sessions.arrival_s, sessions.departure_s
    rows = sessions.inside()
    if energy_key == "trip_kwh":
        rows += sessions.next_after(max([sessions.end_s, *departure_s[rows]]))
    energy_kwh = _energies_kwh(table, spec, sessions.columns, rows, energy_key, charge_efficiency)
    # A plug that is pulled at once leaves a row with no time and no energy.
    rows = [row for row in rows if departure_s[row] != arrival_s[row] or (energy_kwh is not None and energy_kwh[row])]
    _check_order(sessions, rows)
    return [
        {"arrival": when(arrival_s[row]), "departure": when(departure_s[row])}
        | ({} if energy_kwh is None else {energy_key: float(energy_kwh[row])})
        for row in rows
    ]


def _read_sessions(table: Table, spec: VisitFile, clock: Clock) -> _Sessions:
    arriving = time_columns(table, "arrival", spec.arrival_column)
    leaving = time_columns(table, "departure", spec.departure_column)
    others = [own for own in range(len(table.columns)) if own not in (*arriving, *leaving)]
    if None in (spec.arrival_column, spec.departure_column) and any(all(date_and_time(table, own)) for own in others):
        table.note(f"visits were taken to last from {table.title(arriving[-1])} to {table.title(leaving[-1])}")
    arrivals, rows = _read_times(table, "arrival", arriving, spec, clock), np.arange(len(table))
    timeline = Timeline(rows, arrivals.earlier_s, arrivals.earlier_s, arrivals.zone, True, tuple(arriving), rows[:0])
    begin_s, end_s = horizon_edges_s(table, timeline, clock)[[0, -1]].tolist()

    is_open = _open_rows(table, leaving[-1], (arrivals.earlier_s >= begin_s) & (arrivals.earlier_s < end_s))
    if is_open.any():
        table = table.subset(rows[~is_open].tolist())
        arrivals = _Times(arrivals.earlier_s[~is_open], arrivals.later_s[~is_open], arrivals.zone)
    shares_dates = len(leaving) > 1 and leaving[0] == arriving[0]
    departures = _read_times(table, "departure", leaving, spec, clock, arrivals if shares_dates else None)
    departure_s = np.where(departures.earlier_s < arrivals.earlier_s, departures.later_s, departures.earlier_s)

    sessions = _Sessions(table, clock, [*arriving, *leaving], arrivals.earlier_s, departure_s, begin_s, end_s)
    if not (inside := sessions.inside()):
        span = f"{sessions.when(sessions.arrival_s.min())} to {sessions.when(departure_s.max())}"
        table.note(f"none of its visits, from {span}, lies in the horizon", "a vehicle had no visit likewise")
    for times in (arrivals, departures):
        _check_clock_changes(table, times, inside)
    return sessions


def _check_order(sessions: _Sessions, rows: list[int]) -> None:
    table, when, arrival_s, departure_s = sessions.table, sessions.when, sessions.arrival_s, sessions.departure_s
    for row in rows:
        if departure_s[row] <= arrival_s[row]:
            cause = f"leaves at {when(departure_s[row])}, which is not after it arrives, at {when(arrival_s[row])}"
            raise table.error(cause, row)
    for first, second in pairwise(rows):
        if arrival_s[second] < departure_s[first]:
            cause = f"arrives at {when(arrival_s[second])}, but {table.row_name(first)} stays until"
            raise table.error(f"{cause} {when(departure_s[first])}. {_overlap_hint(table, first, second)}", second)


def _open_rows(table: Table, column: int, arrives_inside: Mask) -> Mask:
    """The sessions that had not ended when the file was made. They do no harm outside the horizon."""
    is_open = np.array([is_missing(cell) for cell in table.columns[column]])
    if is_open.all() or (is_open & arrives_inside).any():
        row = int(np.argmax(is_open & arrives_inside))
        raise table.error(f"{table.title(column)} is blank. Fill in when the vehicle leaves, or delete the row", row)
    if is_open.any():
        table.note(f"{table.row_name(int(np.argmax(is_open)))} has no departure, and such rows were left out")
    return is_open


def _read_times(
    table: Table, role: Role, columns: list[int], spec: VisitFile, clock: Clock, not_before: _Times | None = None
) -> _Times:
    """`not_before` are the arrivals whose dates these times share. An earlier time of day is then the next day's."""
    own, positions = _with_zone(table, columns, zone_column(table, role)), tuple(range(len(columns)))
    title, cell = table.title(columns[0]), quoted(table.columns[columns[0]][0].strip())
    if table.kinds[columns[0]] == "text":
        raise table.error(f"{cell} in {title} is not a time stamp", 0)
    options = StampOptions(time_column=[at + 1 for at in positions], date_order=spec.date_order, timezone=spec.timezone)
    stamps = find_stamps(own, options)
    assert stamps
    readings = stamps.readings
    if readings.day is None or not stamps.has_year:
        raise table.error(f"{cell} in {title} has no date with a year. Set {role}_column to [date, time]", 0)
    if not (readings.second.any() or any(date_and_time(table, column)[1] for column in columns)):
        raise table.error(f"{cell} in {title} has no time of day. Set {role}_column to [date, time]", 0)
    wall_s, has_offset = readings.day * DAY_S + readings.second, ~np.isnan(readings.offset_s)
    stated = None if has_offset.all() and not spec.timezone else file_zone(own, positions, wall_s, options, clock)
    zones = [text for column in own.columns[len(columns) :] for text in column if not is_missing(text)]
    if zones and not (stated or has_offset.all()):
        raise table.error(f"gives zones such as {quoted(zones[0])}, which were not understood. Set timezone")
    zone = stated or zone_of(clock) or zone_of_offsets(own, np.arange(len(own)), wall_s, stamps, clock)

    def instants(wall_s: Seconds) -> _Times:
        offsets = (0 * wall_s,) * 2 if zone is None else offsets_s(wall_s, zone)
        first_s, second_s = (
            wall_s - np.where(has_offset, readings.offset_s, own_s).astype(np.int64) for own_s in offsets
        )
        return _Times(first_s, second_s, zone)

    times = instants(wall_s)
    if not_before and (overnight := np.maximum(times.earlier_s, times.later_s) < not_before.earlier_s).any():
        table.note("a departure at an earlier time of day than its arrival was taken to be on the next day")
        return instants(wall_s + DAY_S * overnight)
    return times


def _with_zone(table: Table, columns: list[int], zone: int | None) -> Table:
    """These columns alone, and the one with their zone under a name that is known for that."""
    headers = [table.headers[column] for column in columns] + ([] if zone is None else ["timezone"])
    captions = [list(row) for row in zip(*map(table.headings.heading_of, columns), strict=False)]
    cells = [table.columns[column] for column in (*columns, zone) if column is not None]
    return replace(table, columns=cells, headings=Headings(headers, captions))


def _check_clock_changes(table: Table, times: _Times, rows: list[int]) -> None:
    for row in rows:
        if times.zone and times.later_s[row] < times.earlier_s[row]:
            hint = fixed_offset_hint(times.zone, times.earlier_s[row])
            raise table.error(f"has a time that the clocks skip in {times.zone}. {hint}", row)
        if times.later_s[row] > times.earlier_s[row]:
            table.note(f"{table.row_name(row)} has a time that the clocks repeat. The first that fits was taken")


def _energies_kwh(
    table: Table, spec: VisitFile, taken: list[int], rows: list[int], key: str, charge_efficiency: float
) -> Array | None:
    """By row of the table. Only `rows` must have one."""
    if spec.energy_column is False:
        return None
    if (column := energy_column(table, spec.energy_column, taken)) is None:
        choices = table.choices([own for own in table.number_columns if own not in taken])
        hint = f"to one of {choices}, or " if choices else ""
        raise table.error(f"has no column of energy. Set energy_column {hint}to false for the vehicle's own {key}")
    conversion, title = find_conversion(table, column, key, spec), table.title(column)
    values = conversion.applied(table.numbers(column)[0])
    for row in rows:
        if not np.isfinite(values[row]):
            raise table.no_number(column, row)
        if values[row] < 0:
            raise table.error(f"{title} holds {quoted(table.columns[column][row].strip())}, which is negative", row)
    if conversion.source is None:
        table.note(f"{title} states no unit, and was taken to be in kWh. If it is not, set unit")
    if charge_efficiency < 1 and name_key(table.headers[column]) != name_key(key):
        hint = "If it was metered at the charger, leave charge_efficiency out"
        table.note(f"{title} was taken as energy in the battery, with the charging losses on top. {hint}")
    return values


def _overlap_hint(table: Table, first: int, second: int) -> str:
    differing = [own for own in table.named(_SOURCE_NAME) if table.columns[own][first] != table.columns[own][second]]
    labels = [own for own in differing if table.kinds[own] == "text" or own in table.named(".*(id|number|no|port)")]
    rule = "One asset's visits cannot overlap"
    return f"{rule}, and these differ in {choice_of_rows(table, labels[:1], first)}" if labels else rule
