"""One column of a table to one value per step."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.scenarios.tables.options import Column, RepairOptions
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import find_counter
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.zones import DAY_S, Seconds, iso, offsets_s, step_edges_s, zone_of

_FILL_HINT = "To fill gaps, set fill_gaps to interpolate, hold or zero"
_OFFSET_HINT = "If the file ignores clock changes, set timezone to its fixed offset, such as UTC+01:00"


def value_column(table: Table, wanted: Column | None, taken: tuple[int | None, ...], key: str = "column") -> int:
    """The column that the user names, or else the only one with numbers that is not `taken`."""
    if wanted is not None:
        return table.find(wanted)
    free = [column for column, kind in enumerate(table.kinds) if kind == "number" and column not in taken]
    if len(free) == 1:
        return free[0]
    if not free:
        raise table.error("has no column of numbers")
    hint = '. If its commas are decimal marks, set decimal to ","' * (table.separator == "," and not any(table.headers))
    raise table.error(f"has several columns of numbers. Set {key} to one of: {table.choices(free)}{hint}")


def series_column(table: Table, wanted: Column | None, timeline: Timeline | None) -> int:
    """The column of a series. One that numbers the rows is no candidate."""
    taken = timeline.columns if timeline else ()
    numbers = [column for column, kind in enumerate(table.kinds) if kind == "number" and column not in taken]
    could_count = len(numbers) > 1 and (timeline is None or any(table.headers))
    return value_column(table, wanted, (*taken, find_counter(table) if could_count else None))


def aligned(table: Table, column: int, timeline: Timeline | None, repair: RepairOptions, clock: Clock) -> Array:
    if timeline is not None:
        edges_s = horizon_edges_s(table, timeline, clock)
        _check_skipped_rows(table, column, timeline, edges_s, repair)
        return _resampled(table, column, timeline, edges_s, repair, namer(timeline, clock))
    if len(table) != clock.steps:
        rule = "Without time stamps a file needs exactly one row per step"
        raise table.error(f"has {table.size()}, but time.steps is {clock.steps}. {rule}")
    edges_s, counter = step_edges_s(clock), find_counter(table)
    rows = np.arange(len(table)) if counter is None or counter == column else counted_rows(table, counter)
    timeline = Timeline(rows, edges_s[:-1], edges_s[1:], None, False, (), rows[:0])
    return _resampled(table, column, timeline, edges_s, repair, lambda s: f"step {np.searchsorted(edges_s, s)}")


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


def namer(timeline: Timeline, clock: Clock) -> Callable[[int], str]:
    """How to write an instant in a message."""
    if timeline.dated or clock.start is not None:
        return lambda instant_s: iso(instant_s, zone_of(clock) or timeline.zone)
    midnight_s = step_edges_s(clock)[0]
    return lambda instant_s: "{:02d}:{:02d}".format(*divmod((instant_s - midnight_s) // 60, 60))


def horizon_edges_s(table: Table, timeline: Timeline, clock: Clock) -> Seconds:
    """The edges of the steps, on the same axis as the timeline."""
    edges_s = step_edges_s(clock)
    if clock.start is None and timeline.dated:
        first = iso(timeline.begin_s[0], timeline.zone)
        if timeline.end_s[-1] - timeline.begin_s[0] != edges_s[-1] - edges_s[0]:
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


def _check_skipped_rows(table: Table, column: int, timeline: Timeline, edges_s: Seconds, repair: RepairOptions) -> None:
    """A value at a time that the clocks skip says that the file may keep winter time all year."""
    filled = timeline.skipped[~np.isnan(table.numbers(column)[0][timeline.skipped])]
    if not filled.size or timeline.zone is None:
        return
    if repair.duplicates:
        table.note(f"dropped {len(filled)} rows at times that the clocks skip, from {table.row_name(filled[0])}")
        return
    year_s = offsets_s(edges_s[0] + DAY_S * np.arange(0, 366, 30), timeline.zone)[0]
    horizon_s = np.append(np.arange(edges_s[0], edges_s[-1], DAY_S), edges_s[-1]) + year_s.min()
    if np.any(offsets_s(horizon_s, timeline.zone)[0] != year_s.min()):
        cause = f"has a value at a time that the clocks skip in {timeline.zone}"
        raise table.error(f"{cause}. {_OFFSET_HINT}. To drop the row, set duplicates", filled[0])


def _resampled(
    table: Table, column: int, timeline: Timeline, edges_s: Seconds, repair: RepairOptions, when: Callable[[int], str]
) -> Array:
    begin_s, end_s = timeline.begin_s, timeline.end_s
    if begin_s[0] > edges_s[0] or end_s[-1] < edges_s[-1]:
        cause = f"has rows from {when(begin_s[0])} to {when(begin_s[-1])}"
        is_one_row_late = begin_s[0] - edges_s[0] == end_s[0] - begin_s[0]
        hint = ". If each stamp marks the end of its interval, set stamps to end" * bool(is_one_row_late)
        raise table.error(f"{cause}, but the horizon runs from {when(edges_s[0])} to {when(edges_s[-1])}{hint}")
    values, unreadable = (array[timeline.rows] for array in table.numbers(column))
    needed = (end_s > edges_s[0]) & (begin_s < edges_s[-1])
    if (unreadable & needed).any():
        raise table.no_number(column, timeline.rows[np.argmax(unreadable & needed)])
    lengths_s = (end_s - begin_s)[needed]
    if len(lengths_s) and lengths_s.max() >= 2 * lengths_s.min():
        sizes = f"{lengths_s.min() / 60:g} to {lengths_s.max() / 60:g} minutes"
        table.note(f"its rows last from {sizes}. That suits powers and prices, but not energies per row")

    is_repeat = np.diff(begin_s, prepend=begin_s[0] - 1) == 0
    first = np.flatnonzero(~is_repeat)
    if (repeats := np.flatnonzero(needed & is_repeat)).size:
        row, earlier = timeline.rows[repeats[0]], table.row_name(timeline.rows[repeats[0] - 1])
        if not repair.duplicates:
            hint = "If the clocks go back here, set time.timezone. " * (timeline.zone is None)
            cause = f"repeats the stamp of {earlier}, {when(begin_s[repeats[0]])}"
            raise table.error(f"{cause}. {hint}To choose between rows, set duplicates to first, last or mean", row)
        table.note(f"took the {repair.duplicates} value for {len(repeats)} repeated stamps, from {earlier}")
    counts = np.diff(first, append=len(values))
    if repair.duplicates == "mean":
        values = np.add.reduceat(values, first) / counts
    else:
        values = values[first + (counts - 1) * (repair.duplicates == "last")]
    begin_s, end_s, rows = begin_s[first], end_s[first], timeline.rows[first]

    pieces = Pieces.cut(begin_s, end_s, edges_s)
    piece_values = pieces.take(values)
    if (gaps := np.flatnonzero(np.isnan(piece_values))).size:
        span = np.searchsorted(begin_s, pieces.cuts_s[gaps[0]], side="right") - 1
        if repair.fill_gaps:
            piece_values[gaps] = _fillings(table, begin_s, end_s, values, pieces, gaps, repair, when)
        elif pieces.span[gaps[0]] >= 0:
            raise table.no_number(column, rows[span], _FILL_HINT)
        else:
            hint = f"{_OFFSET_HINT}. " * _clocks_change(timeline, end_s[span])
            cause = f"rows are missing before this one, from {when(end_s[span])} to {when(begin_s[span + 1])}"
            if timeline.zone is None and begin_s[span + 1] - end_s[span] == 3600 and end_s[span] % DAY_S < 4 * 3600:
                hint = "If the clocks go forward here, set time.timezone. "
            raise table.error(f"{cause}. {hint}{_FILL_HINT}", rows[span + 1])
    return pieces.average(piece_values)


def _clocks_change(timeline: Timeline, instant_s: int) -> bool:
    around_s = instant_s + np.array([-DAY_S, DAY_S])
    return timeline.zone is not None and bool(np.ptp(offsets_s(around_s, timeline.zone)[0]))


def _fillings(
    table: Table,
    begin_s: Seconds,
    end_s: Seconds,
    values: Array,
    pieces: Pieces,
    gaps: Seconds,
    repair: RepairOptions,
    when: Callable[[int], str],
) -> Array:
    """Values for the pieces in `gaps`. Before the first value and after the last, the nearest one holds."""
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise table.error("has no value in this column from which to fill its gaps")
    from_s, to_s = pieces.cuts_s[gaps], pieces.cuts_s[gaps + 1]
    following = np.searchsorted(begin_s[known], from_s)
    gap_begin_s = np.append(begin_s[0], end_s[known])[following]
    gap_h = (np.append(begin_s[known], end_s[-1])[following] - gap_begin_s) / 3600
    if gap_h.max() > repair.max_gap_h:
        gap = f"{gap_h.max():g} h from {when(gap_begin_s[np.argmax(gap_h)])}"
        raise table.error(f"has a gap of {gap}, but max_gap_h is {repair.max_gap_h:g}")
    count, total_h = len(np.unique(following)), (to_s - from_s).sum() / 3600
    gaps_filled = f"{count} gap{'s' * (count > 1)} of {total_h:g} h in all"
    table.note(f"filled {gaps_filled} ({repair.fill_gaps}), the first from {when(from_s[0])}")
    if repair.fill_gaps == "interpolate":
        return np.asarray(np.interp((from_s + to_s) / 2, (begin_s + end_s)[known] / 2, values[known]))
    return values[known[np.maximum(following - 1, 0)]] if repair.fill_gaps == "hold" else np.zeros(len(gaps))
