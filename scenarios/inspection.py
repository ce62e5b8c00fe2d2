"""How a file is understood, with no scenario around it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.faults import Faults, refusal, validated
from hearthgrid.scenarios.file_series import FileSeries
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.network_inspection import NetworkRecord, inspect_network, network_form
from hearthgrid.scenarios.overrides import plain
from hearthgrid.scenarios.records import Reading, SeriesRecord, column_reading, with_values
from hearthgrid.scenarios.sections import Time
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.align import calendar_hint, numbered_rows
from hearthgrid.scenarios.tables.conversion import key_for, own_unit
from hearthgrid.scenarios.tables.day_rows import unfolded
from hearthgrid.scenarios.tables.locating import Located, locate, value_columns
from hearthgrid.scenarios.tables.registers import is_register
from hearthgrid.scenarios.tables.repeats import hour_column, repeated, series_columns
from hearthgrid.scenarios.tables.selection import column_name, selected, where_for
from hearthgrid.scenarios.tables.spans import Wanted
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_stamps
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.tables.values import read_spans
from hearthgrid.scenarios.urdb.inspection import inspect_tariff
from hearthgrid.scenarios.urdb.record import is_urdb
from hearthgrid.scenarios.weather.opening import read_epw, read_weather
from hearthgrid.scenarios.weather.series import Quantity, WeatherSeries, row_values, weather_reading
from hearthgrid.scenarios.weather.station import Weather
from hearthgrid.scenarios.yaml_reader import Document
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds, iso, step_edges_s
from hearthgrid.sim.errors import InputError

# Rows with no year are laid on one. From its middle the horizon touches no other, and a leap year loses no day.
_ANY_START = "2000-07-01 00:00"
_MOST_LABELS = 200


@dataclass(frozen=True)
class Found:
    """A series in the file, and what reads it in a scenario."""

    record: SeriesRecord
    key: str
    """A key that takes its unit. Empty if none does."""
    keys: Any
    """What to write under that key."""


@dataclass
class Inspection:
    form: str = ""
    rows: int = 0
    series: list[Found] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Why each of the other columns cannot be read."""
    notes: tuple[str, ...] = ()
    network: NetworkRecord | None = None


def inspect_file(name: str, keys: Mapping[str, Any]) -> Inspection:
    """`keys` are those of a series, and `time.timezone` and `time.step` of a scenario. Dots lead into `where`.

    For a URDB record they are those of `tariff`, and for a network those of `network`.
    """
    sources = Sources(Path.cwd())
    if is_urdb(sources.read(name)):
        found = [Found(*own) for own in inspect_tariff(name, keys, sources)]
        return Inspection("a URDB record", 1, found, notes=sources.notes)
    if form := network_form(name, keys, sources):
        network = inspect_network(name, form, keys, sources)
        return Inspection(form, network.branches, notes=sources.notes, network=network)
    return _Inspector(name, keys, sources).inspection()


class _Inspector:
    def __init__(self, name: str, keys: Mapping[str, Any], sources: Sources) -> None:
        self.name, self.sources, self.result = name, sources, Inspection()
        self.given: dict[str, Any] = {}
        try:
            for key, value in plain(keys).items():
                outer, dot, inner = key.partition(".")
                own = self.given.get(outer)
                self.given[outer] = {**(own if isinstance(own, dict) else {}), inner: value} if dot else value
            time = self.given.pop("time", {})
            self.spec = validated(FileSeries, self.given | {"file": name})
        except Faults as error:
            raise refusal(Document("inspect"), error.faults) from None
        try:
            time = {"step": "1h", **time, "steps": 1, "start": _ANY_START} if isinstance(time, dict) else time
            self.clock = validated(Time, time).clock()
        except Faults as error:
            raise refusal(Document("inspect"), error.under("time")) from None

    def inspection(self) -> Inspection:
        result = self.result
        weather = None if self.given else self.weather()
        if weather is not None:
            result.form, result.rows = weather.form, len(weather.begin_s)
            result.series += self.weather_series(weather)
        if not result.series:
            table = read_table(self.name, self.sources, self.spec)
            result.form, result.rows = table.stated.form, len(table)
            for spec in self.columns(table):
                self.attempt(self.add_column, table, spec)
        result.problems = list(dict.fromkeys(result.problems))
        if not result.series:
            raise InputError("\n".join(result.problems))
        result.notes = self.sources.notes
        return result

    def attempt(self, action: Callable[[Table, FileSeries], None], table: Table, spec: FileSeries) -> None:
        try:
            action(table, spec)
        except InputError as error:
            self.result.problems.append(str(error))

    def weather(self) -> Weather | None:
        if (weather := read_epw(self.name, self.sources)) is not None:
            return weather
        try:
            return read_weather(self.name, self.sources)
        except InputError as error:  # its columns may still be read one by one
            self.result.problems.append(str(error))
            return None

    def weather_series(self, weather: Weather) -> Iterator[Found]:
        spec = WeatherSeries(weather=self.name)
        for quantity in get_args(Quantity):
            values = row_values(weather, spec, quantity, self.sources)
            if values is not None and not np.isnan(values).all():
                # The months of a typical year do not follow each other in time.
                begin_s = np.arange(len(values)) * weather.length_s if weather.is_typical else weather.begin_s
                reading = weather_reading(weather, self.name, quantity)
                yield Found(
                    _record(reading, begin_s, begin_s + weather.length_s, values), quantity, {"weather": self.name}
                )
        self.sources.note(f"{self.name}: to see any other column, set column.")

    def columns(self, table: Table) -> list[FileSeries]:
        spec, table = self.spec, selected(table, self.spec.where)
        if spec.column is not None or unfolded(table, None, spec, self.clock):
            return [spec]
        columns = value_columns(table, find_stamps(table, spec))
        if len(columns) <= 1:
            return [spec]
        return [spec.model_copy(update={"column": column_name(table, column)}) for column in columns]

    def add_column(self, table: Table, spec: FileSeries) -> None:
        """Add a column, or each series in it if the table is a long one."""
        located = locate(table, spec.column, spec, self.clock)
        own, timeline, labels = located.table, located.timeline, []
        if timeline is not None and not spec.duplicates:
            labels = series_columns(own, located.column, timeline, spec.where)
        if not labels or timeline is None or hour_column(own, timeline, labels):
            self.add_series(table, spec)
            return
        first_rows: dict[tuple[str, ...], int] = {}
        for row in range(len(own)):
            first_rows.setdefault(tuple(own.columns[label][row].strip() for label in labels), row)
        if len(first_rows) > _MOST_LABELS:
            own.note(f"it holds {len(first_rows):,} series, of which the first {_MOST_LABELS} are shown")
        for row in list(first_rows.values())[:_MOST_LABELS]:
            where = (spec.where or {}) | where_for(own, labels, row)
            self.attempt(self.add_series, table, spec.model_copy(update={"where": where}))

    def add_series(self, whole: Table, spec: FileSeries) -> None:
        located = locate(whole, spec.column, spec, self.clock, infer=not spec.cumulative)
        table, column = located.table, located.column
        timeline = located.timeline or numbered_rows(table, column, step_edges_s(self.clock))
        unit = own_unit(table, column, spec)
        key = key_for(unit, "p_kw")
        when = self.namer(located, timeline)
        wanted = Wanted(table, column, timeline, key, spec, when)
        if spec.cumulative is None and key == "p_kw" and is_register(wanted):
            table.note(f"{table.title(column)} looks like a meter register, and is shown as its rise")
            self.add_series(whole, spec.model_copy(update={"cumulative": True}))
            return
        # Without a unit the numbers are shown as they stand, not as a power.
        spans = read_spans(wanted if unit or spec.cumulative else replace(wanted, key=""))
        values = spec.scaled(spans.values)
        if np.isnan(values).all():
            raise table.error(f"{table.title(column)} has no values, or none with a stamp of its own")
        self.note_time(located, timeline, spec, when)
        reading = column_reading(located, spans, key, spec, when)
        if spans.unit is None and not spec.cumulative:
            reading, key = replace(reading, unit_in_file=unit.name if unit else None, unit=None), ""
        record = _record(reading, spans.begin_s, spans.end_s, values)
        self.result.series.append(Found(record, key, self.keys(spec)))

    def keys(self, spec: FileSeries) -> dict[str, Any]:
        found = {key: value for key in ("column", "where", "cumulative") if (value := getattr(spec, key)) is not None}
        return {"file": self.name, **self.given, **found}

    def namer(self, located: Located, timeline: Timeline) -> Callable[[int], str]:
        first_s, step_s = step_edges_s(self.clock)[0], round(self.clock.step_h * HOUR_S)
        if located.timeline is None:
            return lambda instant_s: f"step {(instant_s - first_s) // step_s}"
        if not timeline.dated:
            return lambda instant_s: "{:02d}:{:02d}".format(*divmod((instant_s - first_s) // 60, 60))
        return lambda instant_s: iso(instant_s, timeline.zone, with_year=timeline.has_year)

    def note_time(self, located: Located, timeline: Timeline, spec: FileSeries, when: Callable[[int], str]) -> None:
        table = located.table
        if located.timeline is None:
            taken = f"each row was taken for a step of {self.clock.step_h:g} h, which time.step sets"
            table.note(f"it has no stamps, so {taken}{calendar_hint(table)}")
            return
        if (
            (repeats := timeline.begin_s[repeated(timeline)]).size
            and not spec.duplicates
            and timeline.marks != "changes"
        ):
            table.note(f"stamps that come again count as gaps here. There are {len(repeats)}, from {when(repeats[0])}")
        if timeline.skipped.size:
            table.note(f"{table.row_name(timeline.skipped[0])} has a time that the clocks skip. Check timezone")
        is_hour_lost = timeline.begin_s[1:] - timeline.end_s[:-1] == HOUR_S
        odd_s = np.concatenate([repeats, timeline.end_s[:-1][is_hour_lost]])
        if timeline.zone is None and np.any(odd_s % DAY_S < 4 * HOUR_S):
            table.note("an hour is missing or repeated at night. If the clocks change then, set time.timezone")


def _record(reading: Reading, begin_s: Seconds, end_s: Seconds, values: Array) -> SeriesRecord:
    known = ~np.isnan(values)
    gaps = np.sum(begin_s[known][1:] > end_s[known][:-1]) + np.sum(~known[[0, -1]])
    return with_values(reading, values[known], int(gaps), (end_s - begin_s)[known].astype(float))
