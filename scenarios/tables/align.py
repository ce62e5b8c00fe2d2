"""One column of a table to one value per step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.tables.counters import find_counter, unnamed_calendar
from hearthgrid.scenarios.tables.gaps import filled
from hearthgrid.scenarios.tables.locating import Located
from hearthgrid.scenarios.tables.options import SeriesOptions
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.spans import Spans, Wanted
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.tables.values import read_spans
from hearthgrid.scenarios.zones import DAY_S, Seconds, fixed_offset_hint, iso, offsets_s, step_edges_s, zone_of


@dataclass(frozen=True)
class Aligned:
    """A column over the horizon, cut wherever a step or a row begins or ends."""

    spans: Spans
    pieces: Pieces
    values: Array
    """One for each piece, with the gaps filled."""
    gaps: int
    when: Callable[[int], str]


def aligned(located: Located, key: str, spec: SeriesOptions, clock: Clock) -> Aligned:
    table, column, timeline = located.table, located.column, located.timeline
    if timeline is None:
        edges_s, timeline = step_edges_s(clock), _one_row_per_step(table, column, spec, clock)
        when = _step_namer(edges_s)
    else:
        edges_s, when = horizon_edges_s(table, timeline, clock, bool(spec.cumulative)), namer(timeline, clock)
        _check_skipped_rows(table, column, timeline, edges_s, spec)
    wanted = Wanted(table, column, timeline, key, spec, when, (edges_s[0], edges_s[-1]))
    spans = read_spans(wanted)
    if spans.begin_s[0] > edges_s[0] or spans.end_s[-1] < edges_s[-1]:
        cause = f"has rows from {when(timeline.begin_s[0])} to {when(timeline.begin_s[-1])}"
        horizon = f"the horizon runs from {when(edges_s[0])} to {when(edges_s[-1])}"
        raise table.error(f"{cause}, but {horizon}{_coverage_hint(table, timeline, spans, spec, edges_s)}")
    pieces = Pieces.cut(spans.begin_s, spans.end_s, edges_s)
    values, gaps = filled(wanted, spans, pieces)
    return Aligned(spans, pieces, values, gaps, when)


def _one_row_per_step(table: Table, column: int, spec: SeriesOptions, clock: Clock) -> Timeline:
    hint = "" if spec.time_column is False else table.once("calendar", lambda: calendar_hint(table))
    if hint:
        table.note(f"its rows were taken in their order, one for each step{hint}")
    if len(table) != clock.steps + bool(spec.cumulative):
        rule = "a file needs exactly one row per step"
        if spec.cumulative:
            rule = "a register needs a reading before each step and one after the last"
        raise table.error(f"has {table.size()}, but time.steps is {clock.steps}. Without time stamps {rule}{hint}")
    return table.once(
        ("by step", column == find_counter(table)), lambda: numbered_rows(table, column, step_edges_s(clock)[:2])
    )


def calendar_hint(table: Table) -> str:
    positions = [column + 1 for column in unnamed_calendar(table)]
    return f". If its first columns are year, month, day and hour, set time_column to {positions}" * bool(positions)


def numbered_rows(table: Table, column: int, first_edges_s: Seconds) -> Timeline:
    """Rows without stamps, one after the other. The first lasts between `first_edges_s`."""
    counter, step_s = find_counter(table), first_edges_s[1] - first_edges_s[0]
    rows = np.arange(len(table)) if counter is None or counter == column else counted_rows(table, counter)
    begin_s = first_edges_s[0] + step_s * np.arange(len(table))
    return Timeline(rows, begin_s, begin_s + step_s, None, False, (), rows[:0])


def counted_rows(table: Table, column: int, first: int | None = None) -> Seconds:
    """The rows in the order of a column that must count up from `first`, or from its lowest."""
    counts = table.complete_numbers(column)
    rows = np.argsort(counts, kind="stable")
    expected = (np.floor(counts.min()) if first is None else first) + np.arange(len(counts))
    if (wrong := np.flatnonzero(counts[rows] != expected)).size:
        at, title = wrong[0], table.title(column)
        if at and counts[rows[at]] == counts[rows[at - 1]]:
            raise table.error(f"{title} has {counts[rows[at]]:g} here and in {table.row_name(rows[at - 1])}", rows[at])
        raise table.error(f"{title} has {counts[rows[at]]:.10g} where {expected[at]:.10g} is due", rows[at])
    return rows


def _step_namer(edges_s: Seconds) -> Callable[[int], str]:
    return lambda instant_s: f"step {np.searchsorted(edges_s, instant_s)}"


def namer(timeline: Timeline, clock: Clock) -> Callable[[int], str]:
    """How to write an instant in a message."""
    if timeline.dated or clock.start is not None:
        return lambda instant_s: iso(instant_s, zone_of(clock) or timeline.zone)
    midnight_s = step_edges_s(clock)[0]
    return lambda instant_s: "{:02d}:{:02d}".format(*divmod((instant_s - midnight_s) // 60, 60))


def horizon_edges_s(table: Table, timeline: Timeline, clock: Clock, is_register: bool = False) -> Seconds:
    """The edges of the steps, on the same axis as the timeline."""
    edges_s = step_edges_s(clock)
    if clock.start is None and timeline.dated:
        first = iso(timeline.begin_s[0], timeline.zone)
        last_s = timeline.begin_s[-1] if is_register else timeline.end_s[-1]
        if last_s - timeline.begin_s[0] != edges_s[-1] - edges_s[0]:
            span = f"{first} to {iso(timeline.begin_s[-1], timeline.zone)}"
            raise table.error(f"has stamps from {span}, but the scenario has no date. Set time.start")
        table.note(f"the scenario has no time.start, so step 0 is the file's first row, {first}")
        return np.asarray(edges_s - edges_s[0] + timeline.begin_s[0])
    if zone_of(clock) is None and timeline.zone is not None:
        offset_s = int(offsets_s(edges_s[:1], timeline.zone)[0][0])
        other_s, other = table.sources.once("assumed offset", lambda: (offset_s, table.name))
        if other_s != offset_s:
            raise table.error(f"is on another clock than {other}. Set time.timezone, to say which the site is on")
        table.note(f"the scenario has no time.timezone, so its times were taken to be in {timeline.zone}")
        return edges_s - offset_s
    return edges_s


def _check_skipped_rows(table: Table, column: int, timeline: Timeline, edges_s: Seconds, spec: SeriesOptions) -> None:
    """A value at a time that the clocks skip says that the file may keep winter time all year."""
    valued = timeline.skipped[~np.isnan(table.numbers(column, spec.missing)[0][timeline.skipped])]
    if not valued.size or timeline.zone is None:
        return
    if spec.duplicates:
        table.note(f"dropped {len(valued)} rows at times that the clocks skip, from {table.row_name(valued[0])}")
        return
    year_s = offsets_s(edges_s[0] + DAY_S * np.arange(0, 366, 30), timeline.zone)[0]
    horizon_s = np.append(np.arange(edges_s[0], edges_s[-1], DAY_S), edges_s[-1]) + year_s.min()
    if np.any(offsets_s(horizon_s, timeline.zone)[0] != year_s.min()):
        cause = f"has a value at a time that the clocks skip in {timeline.zone}"
        hint = f"{fixed_offset_hint(timeline.zone, edges_s[0])}. If it follows them, set duplicates to drop this row"
        raise table.error(f"{cause}. {hint}", valued[0])


def _coverage_hint(table: Table, timeline: Timeline, spans: Spans, spec: SeriesOptions, edges_s: Seconds) -> str:
    first_s, last_s = (spans.end_s - spans.begin_s)[[0, -1]]
    if spec.cumulative or spans.is_held:
        return f". It needs a {'reading' if spec.cumulative else 'row'} at or beyond each end"
    if timeline.marks is None and spans.begin_s[0] - edges_s[0] in (first_s, first_s / 2):
        marks = "end" if spans.begin_s[0] - edges_s[0] == first_s else "middle"
        offset_s = offsets_s(spans.begin_s[:1], timeline.zone)[0][0] if timeline.zone else 0
        # Rows that begin at a midnight, their own or that of UTC, are whole days in another zone.
        if (spans.begin_s[0] % DAY_S and (spans.begin_s[0] + offset_s) % DAY_S) or timeline.zone is None:
            return f". If each stamp marks the {marks} of its interval, set stamps to {marks}"
    if timeline.marks == "end" and spec.stamps is None and edges_s[-1] - spans.end_s[-1] == last_s:
        return ". Its stamps were read as the ends of intervals. If they are starts, set stamps to start"
    if spec.where and table.whole is not None:
        return ". Only the rows that where chooses count"
    return ""
