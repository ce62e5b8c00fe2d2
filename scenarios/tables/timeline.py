"""Gives each stamped row the span of real time that it stands for."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np

from hearthgrid.assets.arrays import Mask
from hearthgrid.assets.clock import Clock
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stamp_text import days_since_1970
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import Stamps, find_stamps
from hearthgrid.scenarios.zones import DAY_S, Seconds, find_zone, offsets_s, step_edges_s, zone_of

# This many equal spacings in a row are a resolution of their own, not a run of gaps.
_REGULAR_RUN = 12


@dataclass(frozen=True)
class Timeline:
    """Rows in order of time. Rows that share a stamp stay, side by side."""

    rows: Seconds
    """Positions in the table."""
    begin_s: Seconds
    end_s: Seconds
    zone: tzinfo | None
    """The zone in which to show the instants. With None they are wall-clock times."""
    dated: bool
    columns: tuple[int, ...]
    skipped: Seconds
    """The rows at local times that do not exist."""


def read_timeline(table: Table, options: StampOptions, clock: Clock) -> Timeline | None:
    """The spans of a table's rows, or None if it has no stamps."""

    def read() -> Timeline | None:
        stamps = find_stamps(table, options)
        return None if stamps is None else _place(table, stamps, options, clock)

    stamp_keys = repr([getattr(options, key) for key in StampOptions.model_fields])
    return table.sources.once(("timeline", table, stamp_keys), read)


def _place(table: Table, stamps: Stamps, options: StampOptions, clock: Clock) -> Timeline:
    readings = stamps.readings
    wall_s = readings.second if readings.day is None else readings.day * DAY_S + readings.second
    moves = np.diff(wall_s)
    rows = np.arange(len(wall_s))[:: -1 if np.sum(moves < 0) > np.sum(moves > 0) else 1]
    wall_s = wall_s[rows]
    if readings.day is None:  # times of day run on from the scenario's first midnight
        midnight_s = int(clock.window(0, 1).local[0].normalize().timestamp())
        wall_s = midnight_s + wall_s + DAY_S * np.concatenate([[0], np.cumsum(np.diff(wall_s) < -7200)])
    marks_end, wall_s = _settle_ends(table, stamps, options, _without_jitter(wall_s))
    spacing_s = _usual_spacing_s(wall_s) or round(clock.step_h * 3600)
    dated = readings.day is not None
    if not stamps.has_year or _is_typical_year(wall_s - marks_end * spacing_s):
        table.note("it is not of any one year, so it was laid on the scenario's dates")
        kept, wall_s = onto_scenario_years(wall_s - marks_end * spacing_s, clock)
        rows, marks_end, dated = rows[kept], False, clock.start is not None

    own_zone = find_zone(options.timezone) if options.timezone else stamps.zone
    offset_s = readings.offset_s[rows]
    has_offset = ~np.isnan(offset_s)
    if stamps.zone and not options.timezone and not has_offset.all():
        table.note(f"its stamps were read as {stamps.zone}, as its header says")
    zone = own_zone or zone_of(clock)
    if zone is None and has_offset.any():
        if not has_offset.all():
            row = rows[np.argmin(has_offset)]
            raise table.error("this stamp has no UTC offset, but others have. Set timezone", row)
        nearest = np.argmin(np.abs(wall_s - step_edges_s(clock)[0])) if clock.start else 0
        zone = timezone(timedelta(seconds=offset_s[nearest]))
    instant_s, exists = wall_s, np.ones(len(rows), dtype=bool)
    if zone is not None and not has_offset.all():
        instant_s, exists = _instants(wall_s, zone, spacing_s, marks_end, stamps, rows)
    instant_s = np.where(has_offset, wall_s - np.nan_to_num(offset_s).astype(np.int64), instant_s)
    exists |= has_offset
    if not exists.any():
        raise table.error(f"the clocks skip this time in {zone}", rows[0])

    order = np.flatnonzero(exists)[np.argsort(instant_s[exists], kind="stable")]
    distinct_s, first, repeats = np.unique(instant_s[order], return_index=True, return_inverse=True)
    lengths_s = _lengths_s(-distinct_s[::-1], spacing_s)[::-1] if marks_end else _lengths_s(distinct_s, spacing_s)
    if spacing_s >= DAY_S:
        lengths_s = _calendar_lengths_s(wall_s[order][first], distinct_s, lengths_s, marks_end, zone)
    begin_s = (distinct_s - marks_end * lengths_s)[repeats]
    return Timeline(rows[order], begin_s, begin_s + lengths_s[repeats], zone, dated, stamps.columns, rows[~exists])


def _usual_spacing_s(wall_s: Seconds) -> int:
    spacings_s = np.diff(np.sort(wall_s))
    spacings_s = np.sort(spacings_s[spacings_s > 0])
    return int(spacings_s[(len(spacings_s) - 1) // 2]) if len(spacings_s) else 0


def _without_jitter(wall_s: Seconds) -> Seconds:
    """Loggers and spreadsheets write 00:14:59 and 00:15:02 for 00:15."""
    rounded_s = (wall_s + 30) // 60 * 60
    return rounded_s if 0 < np.abs(rounded_s - wall_s).max() <= 5 and _usual_spacing_s(wall_s) > 50 else wall_s


def _settle_ends(table: Table, stamps: Stamps, options: StampOptions, wall_s: Seconds) -> tuple[bool, Seconds]:
    """Whether stamps mark ends; and the stamps, with each 00:00 that closes its own date moved to 24:00."""
    if "start" in (stamps.marks, options.stamps):
        return False, wall_s
    moved_s = wall_s.copy()
    for row in np.flatnonzero((wall_s[1:] % DAY_S == 0) & (np.diff(wall_s) < 0)) + 1:
        same_date_s = wall_s[(wall_s >= wall_s[row]) & (wall_s < wall_s[row] + DAY_S)]
        moved_s[row] += DAY_S * (wall_s[row - 1] == same_date_s.max() >= wall_s[row] + DAY_S / 2)
    if options.stamps == "end":
        return True, moved_s
    second = stamps.readings.second
    if stamps.marks == "end":
        clue = "its header says so"
    elif np.any(moved_s != wall_s) and np.all(np.diff(moved_s) >= -3600):
        clue = "each 00:00 follows the other rows of its date"
    elif second.max() == DAY_S and second.min() == _usual_spacing_s(wall_s):
        clue = "its days run to 24:00"
    else:
        return False, wall_s
    table.note(f"its stamps were read as the ends of intervals, because {clue}. If not, set stamps to start")
    return True, moved_s


def _instants(
    wall_s: Seconds, zone: tzinfo, spacing_s: int, marks_end: bool, stamps: Stamps, rows: Seconds
) -> tuple[Seconds, Mask]:
    """Apply the zone. Files label the hours around a clock change in several ways: the most even one wins."""
    ways = [_localised(wall_s, zone)]
    if marks_end:  # an end written on the clock on which its interval began
        begin_s, exists = _localised(wall_s - spacing_s, zone)
        ways.append((begin_s + spacing_s, exists))
    if stamps.period_s and stamps.has_year:  # numbered through a 23- or 25-hour day
        second = stamps.readings.second[rows]
        counted_s = _localised(wall_s - second, zone)[0] + second
        if len(np.unique(counted_s)) >= len(np.unique(wall_s)):
            ways.append((counted_s, np.ones(len(rows), dtype=bool)))
    if len(ways) == 1:
        return ways[0]
    return min(ways, key=lambda way: 2 * np.sum(np.diff(np.sort(way[0][way[1]])) != spacing_s) + np.sum(~way[1]))


def _localised(wall_s: Seconds, zone: tzinfo) -> tuple[Seconds, Mask]:
    """Instants, and which exist. A time that comes twice is the later one once the file has been there."""
    before_s, after_s = offsets_s(wall_s, zone)
    instant_s = wall_s - before_s
    seen: set[int] = set()
    doubtful = np.flatnonzero(before_s > after_s)
    for day in np.unique(wall_s[doubtful] // DAY_S):
        rows = doubtful[wall_s[doubtful] // DAY_S == day]
        steps_back = np.flatnonzero(np.diff(wall_s[rows]) < 0)
        for position, row in enumerate(rows):
            if wall_s[row] in seen or (len(steps_back) == 1 and position > steps_back[0]):
                instant_s[row] = wall_s[row] - after_s[row]
            seen.add(wall_s[row])
    return instant_s, before_s >= after_s


def _lengths_s(stamp_s: Seconds, lone_s: int) -> Seconds:
    """How long each row lasts: up to the next, but no longer than the resolution of the rows around it."""
    spacings_s = np.diff(stamp_s)
    if not len(spacings_s):
        return np.array([lone_s])
    starts = np.flatnonzero(np.diff(spacings_s, prepend=0))
    runs = np.diff(starts, append=len(spacings_s))
    is_finest = spacings_s[starts] == spacings_s.min()
    is_regular = runs >= _REGULAR_RUN
    is_regular |= is_finest & ((runs >= 3) | ~is_regular.any())
    regular = starts[is_regular]
    latest = np.maximum(np.searchsorted(regular, np.arange(len(stamp_s)), side="right") - 1, 0)
    resolution_s = spacings_s[regular[latest]]
    return np.asarray(np.minimum(resolution_s, np.append(spacings_s, resolution_s[-1])))


def _calendar_lengths_s(
    wall_s: Seconds, stamp_s: Seconds, lengths_s: Seconds, marks_end: bool, zone: tzinfo | None
) -> Seconds:
    """Daily and monthly rows follow the calendar, on which days and months differ in length."""
    if np.ptp(wall_s % DAY_S) or len(wall_s) < 2:
        return lengths_s
    direction = -1 if marks_end else 1
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]")
    if np.all(wall_s - _seconds(month) < DAY_S):
        other_s = _seconds(month + direction * np.diff(month).min()) + wall_s % DAY_S
    else:
        other_s = wall_s + direction * np.diff(wall_s).min()
    return np.abs((other_s if zone is None else _localised(other_s, zone)[0]) - stamp_s)


def _seconds(dates: np.ndarray) -> Seconds:
    return dates.astype("datetime64[s]").astype(np.int64)


def _calendar(wall_s: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]")
    year, month_of_year = np.divmod(month.astype(np.int64), 12)
    return year + 1970, month_of_year + 1, (wall_s - _seconds(month)) // DAY_S + 1


def _is_typical_year(wall_s: Seconds) -> bool:
    """Whether the rows run once through the calendar while their years jump about."""
    if np.diff(wall_s).min(initial=0) > -300 * DAY_S:
        return False
    _, month, day = _calendar(wall_s)
    moves_s = np.diff((month * 31 + day) * DAY_S + wall_s % DAY_S)
    return bool(np.all(moves_s > 0)) and len(np.unique(month * 31 + day)) > 56


def onto_scenario_years(wall_s: Seconds, clock: Clock) -> tuple[Seconds, Seconds]:
    """Repeat one year's rows in each year that the horizon touches: their positions, and their new times.

    A year without 29 February lends it the 28th.
    """
    _, month, day = _calendar(wall_s)
    rows = np.arange(len(wall_s))
    if not np.any((month == 2) & (day == 29)):
        lent = np.flatnonzero((month == 2) & (day == 28))
        rows, day = np.append(rows, lent), np.append(day, day[lent] + 1)
    first, last = _calendar(step_edges_s(clock)[[0, -1]] + np.array([-DAY_S, DAY_S]))[0]
    years = np.repeat(np.arange(first, last + 1), len(rows))
    rows, day = np.tile(rows, last + 1 - first), np.tile(day, last + 1 - first)
    days, exists = days_since_1970(years, month[rows], day)
    moved_s = (days * DAY_S + wall_s[rows] % DAY_S)[exists]
    order = np.argsort(moved_s, kind="stable")
    return rows[exists][order], moved_s[order]
