"""The last stage of reading a column: one value, in the key's unit, for each span of time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.assets.arrays import Array, Mask
from hearthgrid.scenarios.tables.conversion import Conversion, find_conversion, quietly_stated
from hearthgrid.scenarios.tables.lengths import has_no_resolution
from hearthgrid.scenarios.tables.marks import MEANINGS
from hearthgrid.scenarios.tables.options import SeriesOptions
from hearthgrid.scenarios.tables.registers import looks_like_register, register_rises
from hearthgrid.scenarios.tables.repeats import repeat_error, repeated, series_columns, several_series
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.text import quoted
from hearthgrid.scenarios.units import RATES, Unit, key_units
from hearthgrid.scenarios.zones import HOUR_S, Seconds, duration

_STAND_IN = re.compile(r"-?9{3,}(\.9+)?|-99\.9+|-9900")
# How many times further from zero than any other value a run of nines must lie, to be taken for a stand-in.
_STAND_IN_DISTANCE = 5


@dataclass(frozen=True)
class Spans:
    """In order of time, and without overlap. A value is NaN where the file has none."""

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


@dataclass(frozen=True)
class Need:
    """The part of a column that is used, outside which its faults do no harm."""

    begin_s: float = -np.inf
    end_s: float = np.inf
    when: Callable[[int], str] = str
    """How to write an instant in a message."""
    repeats_are_gaps: bool = False
    """Whether rows that share a stamp count as unknown, and not as a fault."""


def is_stand_in(value: float) -> bool:
    """Whether a number is one that loggers write for a missing value, such as -999."""
    return _STAND_IN.fullmatch(f"{value:.15g}") is not None


def read_spans(table: Table, column: int, timeline: Timeline, key: str, spec: SeriesOptions, need: Need) -> Spans:
    return _Reader(table, column, timeline, key, spec, need).spans()


class _Reader:
    def __init__(
        self, table: Table, column: int, timeline: Timeline, key: str, spec: SeriesOptions, need: Need
    ) -> None:
        self.table, self.column, self.timeline = table, column, timeline
        self.key, self.spec, self.need, self.title = key, spec, need, table.title(column)
        self.is_irregular = timeline.marks is None and table.once(
            ("irregular", timeline), lambda: has_no_resolution(timeline.begin_s)
        )
        self.is_held = timeline.marks == "changes" or (self.is_irregular and spec.fill_gaps in (None, "hold"))
        self.takes_rate = any(unit.kind in RATES.values() for unit in key_units(key))

    def spans(self) -> Spans:
        table, timeline, spec = self.table, self.timeline, self.spec
        self.check_one_series()
        raw, unreadable = table.numbers(self.column, spec.missing)
        needed = self.needed(timeline.begin_s, self.held_ends_s() if self.is_held else timeline.end_s)
        if (faulty := unreadable[timeline.rows] & needed).any():
            hint = "" if table.stated.caveat else "If that marks a gap, list it under missing"
            raise table.no_number(self.column, timeline.rows[np.argmax(faulty)], hint)
        if spec.missing is None:
            self.check_stand_ins(raw[timeline.rows], needed)
        if spec.cumulative is None and self.takes_rate:
            self.check_no_register(raw)
        conversion = find_conversion(table, self.column, self.key, spec, spec.missing)
        spans = replace(self.distinct(conversion.applied(raw)[timeline.rows], needed), unit=conversion.source)
        if spec.cumulative:
            return self.rises(spans, conversion)
        if self.is_held:
            return self.held(spans, conversion)
        return self.rates(spans) if conversion.per_hour else self.as_they_are(spans)

    def needed(self, begin_s: Seconds, end_s: Seconds) -> Mask:
        reach_s = bool(self.spec.cumulative)  # the readings at both ends count too
        return (end_s + reach_s > self.need.begin_s) & (begin_s - reach_s < self.need.end_s)

    def held_ends_s(self) -> Seconds:
        begin_s = self.timeline.begin_s
        return np.append(begin_s, self.timeline.end_s[-1])[np.searchsorted(begin_s, begin_s, side="right")]

    def check_one_series(self) -> None:
        table, spec = self.table, self.spec
        columns = series_columns(table, self.column, self.timeline, spec.where, self.is_held)
        if columns and spec.duplicates and repeated(self.timeline).any() and not table.stated.series_columns:
            names = " and ".join(map(table.title, columns))
            table.note(f"duplicates chose between rows that differ in {names}. To read one series, use where")
        elif columns:
            raise several_series(table, self.timeline, columns)

    def check_stand_ins(self, raw: Array, needed: Mask) -> None:
        known = raw[~np.isnan(raw)]
        for extreme in {known.min(), known.max()} if known.size else ():
            others = known[known != extreme] * np.sign(extreme)
            used = needed & (raw == extreme)
            if is_stand_in(extreme) and used.any() and abs(extreme) > _STAND_IN_DISTANCE * others.max(initial=0):
                row = self.timeline.rows[np.argmax(used)]
                cause = (
                    f"{self.table.title(self.column, row)} holds {quoted(self.table.columns[self.column][row].strip())}"
                )
                hint = f"If that marks a gap, set missing to [{extreme:.15g}]. If it is a value, set missing to []"
                if extreme < 0:
                    raise self.table.error(f"{cause}, far below its other values. {hint}", row)
                if others.size:  # people do write 9999 to mean "never"
                    self.table.note(f"{cause} in {self.table.row_name(row)}, far above its other values. {hint}")

    def check_no_register(self, raw: Array) -> None:
        if not is_register(self.table, self.column, self.timeline, self.key, self.spec):
            return
        cells = self.table.columns[self.column]
        first, last = self.timeline.rows[~np.isnan(raw[self.timeline.rows])][[0, -1]]
        climb = f"it runs from {cells[first].strip()} to {cells[last].strip()} and hardly ever falls"
        has_unit = self.spec.unit or quietly_stated(self.table, self.column, self.key, self.spec.missing)
        unit_hint = (
            "" if has_unit and "scale" not in self.spec.model_fields_set else ", with its unit in place of scale"
        )
        hint = f"To read its rise, set cumulative to true{unit_hint}. If it is no register, set cumulative to false"
        raise self.table.error(f"{self.title} looks like a meter register: {climb}. {hint}")

    def distinct(self, values: Array, needed: Mask) -> Spans:
        """One value for each stamp."""
        table, timeline, choice = self.table, self.timeline, self.spec.duplicates
        is_repeat = repeated(timeline)
        first = np.flatnonzero(~is_repeat)
        counts = np.diff(first, append=len(values))
        if (repeats := np.flatnonzero(needed & is_repeat)).size:
            if choice:
                earlier = table.row_name(timeline.rows[repeats[0] - 1])
                table.note(f"took the {choice} value for {len(repeats)} repeated stamps, from {earlier}")
            elif timeline.marks == "changes":  # two changes within a second
                choice = "last"
            elif not self.need.repeats_are_gaps:
                raise repeat_error(table, self.column, timeline, repeats, self.need.when)
        chosen = first + (counts - 1) * (choice == "last")
        values = np.add.reduceat(values, first) / counts if choice == "mean" else values[chosen]
        if not choice and self.need.repeats_are_gaps:
            values[counts > 1] = np.nan
        begin_s, end_s, rows = timeline.begin_s[chosen], timeline.end_s[chosen], timeline.rows[chosen]
        if (overlaps := (end_s[:-1] > begin_s[1:]) & self.needed(begin_s, end_s)[1:]).any():
            at = int(np.argmax(overlaps))
            raise table.error(
                f"begins at {self.need.when(begin_s[at + 1])}, before {table.row_name(rows[at])} ends", rows[at + 1]
            )
        return Spans(begin_s, end_s, values, rows, np.zeros(len(rows), dtype=bool))

    def rates(self, spans: Spans) -> Spans:
        if self.is_irregular:
            raise self.no_intervals()
        return replace(spans, values=spans.values / ((spans.end_s - spans.begin_s) / HOUR_S))

    def no_intervals(self) -> Exception:
        hint = "If it is a meter register, set cumulative to true"
        return self.table.error(f"{self.title} holds energies, but its rows have no fixed interval. {hint}")

    def as_they_are(self, spans: Spans) -> Spans:
        lengths_s = (spans.end_s - spans.begin_s)[self.needed(spans.begin_s, spans.end_s)]
        if spans.unit is None and len(lengths_s) and lengths_s.max() >= 2 * lengths_s.min():
            sizes = f"{lengths_s.min() / 60:g} to {lengths_s.max() / 60:g} minutes"
            self.table.note(f"its rows last from {sizes}. If they hold energies, set unit in place of scale")
        if np.any(lengths_s != HOUR_S):
            self.note_no_unit(spans, f"If it holds the energy of each {duration(lengths_s[0])}, set unit")
        return spans

    def note_no_unit(self, spans: Spans, hint: str) -> None:
        is_unknown = spans.unit is None and "scale" not in self.spec.model_fields_set
        if is_unknown and self.takes_rate and self.timeline.dated:
            self.table.note(f"a column that states no unit was taken to be in {key_units(self.key)[0].name}. {hint}")

    def held(self, spans: Spans, conversion: Conversion) -> Spans:
        if conversion.per_hour:
            raise self.no_intervals()
        self.note_no_unit(spans, "If it is not, set unit")
        if self.timeline.marks == "changes":
            return replace(spans, is_held=True)
        clue = "they follow no resolution"
        self.table.note(f"its stamps were read as {MEANINGS['changes']}, because {clue}. If not, set stamps to start")
        end_s = np.append(spans.begin_s[1:], spans.end_s[-1])
        # A longer silence may be a logger that was off.
        is_silent = end_s - spans.begin_s > self.spec.max_gap_h * HOUR_S
        return replace(spans, end_s=np.where(is_silent, spans.end_s, end_s), is_held=True)

    def rises(self, spans: Spans, conversion: Conversion) -> Spans:
        """Mean power from each reading to the next. Across a few missing readings the energy is still known."""
        table, spec = self.table, self.spec
        self.check_register_unit(spans, conversion)
        known = np.flatnonzero(~np.isnan(spans.values))
        if len(known) < 2:
            raise table.error(f"{self.title} has fewer than two readings, so no rise")
        stamp_s, rows = self.reading_times_s(spans)[known], spans.rows[known]
        rises, broken = register_rises(spans.values[known], stamp_s)
        begin_s, end_s = stamp_s[:-1], stamp_s[1:]
        own_s = (spans.end_s - spans.begin_s)[known]
        is_bridged = (end_s - begin_s > np.maximum(own_s[:-1], own_s[1:])) & (not self.is_held)
        is_bridged &= self.needed(begin_s + 1, end_s - 1) & ~broken
        too_long = is_bridged & (end_s - begin_s > spec.max_gap_h * HOUR_S)
        if too_long.any() and not self.need.repeats_are_gaps:
            at = int(np.argmax(too_long))
            silence = f"{(end_s - begin_s)[at] / HOUR_S:g} h from {self.need.when(begin_s[at])}"
            hint = "Raise it to spread the rise evenly over that time"
            raise table.error(
                f"has no reading for {silence}, but max_gap_h is {spec.max_gap_h:g}. {hint}", rows[at + 1]
            )
        if self.need.repeats_are_gaps:
            rises[is_bridged] = np.nan
        elif is_bridged.any():
            first = self.need.when(begin_s[np.argmax(is_bridged)])
            table.note(f"readings are missing at {is_bridged.sum()} places from {first}. The rise was spread evenly")
        return Spans(begin_s, end_s, rises / ((end_s - begin_s) / HOUR_S), rows[1:], broken, spans.unit)

    def reading_times_s(self, spans: Spans) -> Seconds:
        marks = self.timeline.marks
        if self.timeline.has_intervals and (marks := self.spec.stamps) not in ("start", "end"):
            hint = "Set stamps to end if it is read as each ends, or to start if as each begins"
            raise self.table.error(f"{self.title} is a register, but its rows are intervals. {hint}")
        if marks in ("middle", "within"):
            return (spans.begin_s + spans.end_s) // 2
        return spans.end_s if marks == "end" else spans.begin_s

    def check_register_unit(self, spans: Spans, conversion: Conversion) -> None:
        table, source = self.table, conversion.source
        if not self.takes_rate:
            raise table.error(f"cumulative gives a rise per hour, but {self.key} is no power")
        if source is not None and not conversion.per_hour:
            raise table.error(f"{self.title} is in {source.name}, but a register counts energy. Set unit, such as kWh")
        if source is None and "scale" not in self.spec.model_fields_set:
            table.note(
                f"{self.title} states no unit, and was taken to count {key_units(self.key)[0].name} hours",
                "a register with no unit was taken likewise",
            )
        elif source is None and (length_s := np.median(spans.end_s - spans.begin_s)) != HOUR_S:
            doubt = f"scale could apply to the rise per {duration(length_s)} or per hour"
            raise table.error(f"{doubt}. Set unit to what {self.title} counts, and keep scale only for a meter factor")


def is_register(table: Table, column: int, timeline: Timeline, key: str, spec: SeriesOptions) -> bool:
    """Whether a column looks like a meter register. One that stands still does if its neighbours do."""

    def climbs(other: int) -> bool:
        readings = table.numbers(other, spec.missing)[0][timeline.rows]
        if np.sum(np.diff(readings) < 0) > len(readings) / 3:  # as most loads do, which spares reading their units
            return False
        stated = quietly_stated(table, other, key, spec.missing)
        span_h = (timeline.end_s[-1] - timeline.begin_s[0]) / HOUR_S
        return looks_like_register(readings, span_h, table.headers[other], stated.unit if stated else None)

    readings = table.numbers(column, spec.missing)[0]
    if len(levels := np.unique(readings[~np.isnan(readings)])) != 1:
        return climbs(column)
    stated = quietly_stated(table, column, key, spec.missing)
    if not (levels[0] > 0 and stated and stated.unit.kind in RATES):
        return False
    others = [other for other in table.number_columns if other not in timeline.columns]
    return table.once(("has a register", timeline), lambda: any(map(climbs, others)))
