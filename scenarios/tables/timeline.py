"""Gives each stamped row the span of real time that it stands for."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.tables.lengths import has_no_resolution, row_lengths_s
from hearthgrid.scenarios.tables.marks import Horizon, settle_marks, usual_spacing_s
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stated import Marks
from hearthgrid.scenarios.tables.stated_zones import file_zone
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import Stamps, find_stamps
from hearthgrid.scenarios.tables.typical_year import is_typical_year, onto_scenario_years
from hearthgrid.scenarios.zones import DAY_S, Seconds, fixed_zone, localised, offsets_s, step_edges_s, zone_of


@dataclass(frozen=True, eq=False)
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
    marks: Marks | None = "start"
    """What the stamps mark. With None nothing says, and they were taken for starts."""
    has_intervals: bool = False
    """Whether the file gives each row an interval, not just an instant."""
    has_year: bool = True
    """False if the rows are of no one year, and were laid on the scenario's."""

    @cached_property
    def is_irregular(self) -> bool:
        """Whether nothing says what the stamps mark, and they follow no resolution."""
        return self.marks is None and has_no_resolution(self.begin_s)


def read_timeline(table: Table, options: StampOptions, clock: Clock) -> Timeline | None:
    """The spans of a table's rows, or None if it has no stamps."""
    stamps = find_stamps(table, options)
    return place_rows(table, stamps, table.stated.marks, options, clock) if stamps else None


def place_rows(
    table: Table, stamps: Stamps, stated: Marks | None, options: StampOptions, clock: Clock, *, infer: bool = True
) -> Timeline:
    """`stated` is what the format says the stamps mark. With `infer`, a file's span may show it."""
    key = ("timeline", stamps, stated, options.stamps, options.timezone, infer, clock.start)
    return table.once(key, lambda: _place(table, stamps, stated, options, clock, infer and bool(table.stated.form)))


def _place(
    table: Table, stamps: Stamps, stated: Marks | None, options: StampOptions, clock: Clock, infer: bool
) -> Timeline:
    readings = stamps.readings
    rows, wall_s = _in_order_of_writing(stamps, clock)
    has_all_offsets = not np.isnan(readings.offset_s).any()
    own_zone = (
        None if has_all_offsets and not options.timezone else file_zone(table, stamps.columns, wall_s, options, clock)
    )
    zone = own_zone or zone_of(clock) or zone_of_offsets(table, rows, wall_s, stamps, clock)
    horizon = _horizon(wall_s[0], readings.offset_s[rows[0]], zone, clock) if infer else None
    marks, wall_s = settle_marks(table, stamps, stated, options, wall_s, horizon)
    spacing_s = usual_spacing_s(wall_s) or round(clock.step_h * 3600)
    if marks in ("middle", "within"):
        wall_s = wall_s - (spacing_s // 2 if marks == "middle" else wall_s % spacing_s)
    marks_end, dated = marks == "end", readings.day is not None
    has_year = stamps.has_year and not is_typical_year(wall_s - marks_end * spacing_s)
    if not has_year:
        table.note("it is not of any one year, so it was laid on the scenario's dates")
        kept, wall_s = onto_scenario_years(wall_s - marks_end * spacing_s, clock)
        rows, marks_end, dated = rows[kept], False, clock.start is not None
        if not len(rows):
            raise table.error("has dates that the scenario's years do not have")

    offset_s = readings.offset_s[rows]
    has_offset = ~np.isnan(offset_s)
    instant_s, exists = wall_s, np.ones(len(rows), dtype=bool)
    if zone is not None and not has_offset.all():
        instant_s, exists = _instants(wall_s, zone, spacing_s, marks_end, stamps, rows)
    instant_s = np.where(has_offset, wall_s - np.nan_to_num(offset_s).astype(np.int64), instant_s)
    exists |= has_offset
    if not exists.any():
        raise table.error(f"the clocks skip this time in {zone}", rows[0])

    order = np.flatnonzero(exists)[np.argsort(instant_s[exists], kind="stable")]
    stamp_s, kept = instant_s[order], rows[order]
    if stamps.length_s is not None:
        lengths_s = stamps.length_s[kept]
    else:
        meaning: Marks = "end" if marks_end else "changes" if marks == "changes" else "start"
        lengths_s = row_lengths_s(stamp_s, wall_s[order], spacing_s, meaning, zone, stamps.end_wall_s(kept))
    begin_s = stamp_s - marks_end * lengths_s
    has_intervals = stamps.marks == "start"
    return Timeline(
        kept, begin_s, begin_s + lengths_s, zone, dated, stamps.columns, rows[~exists], marks, has_intervals, has_year
    )


def _in_order_of_writing(stamps: Stamps, clock: Clock) -> tuple[Seconds, Seconds]:
    """The rows, turned round if the newest comes first, and their wall-clock times."""
    readings = stamps.readings
    wall_s = readings.second if readings.day is None else readings.day * DAY_S + readings.second
    moves = np.diff(wall_s)
    rows = np.arange(len(wall_s))[:: -1 if np.sum(moves < 0) > np.sum(moves > 0) else 1]
    wall_s = wall_s[rows]
    if readings.day is None:  # times of day run on from the scenario's first midnight
        midnight_s = int(clock.window(0, 1).local[0].normalize().timestamp())
        wall_s = midnight_s + wall_s + DAY_S * np.concatenate([[0], np.cumsum(np.diff(wall_s) < -7200)])
    return rows, _without_jitter(wall_s)


def _without_jitter(wall_s: Seconds) -> Seconds:
    """Loggers and spreadsheets write 00:14:59 and 00:15:02 for 00:15."""
    rounded_s = (wall_s + 30) // 60 * 60
    return rounded_s if 0 < np.abs(rounded_s - wall_s).max() <= 5 and usual_spacing_s(wall_s) > 50 else wall_s


def zone_of_offsets(table: Table, rows: Seconds, wall_s: Seconds, stamps: Stamps, clock: Clock) -> tzinfo | None:
    """Where neither the file nor the scenario has a zone: the offset of the stamp nearest to the scenario's start."""
    offset_s = stamps.readings.offset_s[rows]
    if np.isnan(offset_s).all():
        return None
    if np.isnan(offset_s).any():
        row = rows[np.argmax(np.isnan(offset_s))]
        raise table.error("this stamp has no UTC offset, but others have. Set timezone", row)
    return fixed_zone(offset_s[np.argmin(np.abs(wall_s - step_edges_s(clock)[0])) if clock.start else 0])


def _horizon(first_wall_s: int, first_offset_s: float, zone: tzinfo | None, clock: Clock) -> Horizon:
    begin_s, end_s = step_edges_s(clock)[[0, -1]].tolist()
    if zone is None or (site_zone := zone_of(clock)) is None:
        return Horizon(begin_s, end_s, 0)
    own_s, site_s = (int(offsets_s(np.array([first_wall_s]), own)[0][0]) for own in (zone, site_zone))
    offset_s = own_s if np.isnan(first_offset_s) else int(first_offset_s)
    return Horizon(begin_s + offset_s, end_s + offset_s, (offset_s - site_s) % DAY_S)


def _instants(
    wall_s: Seconds, zone: tzinfo, spacing_s: int, marks_end: bool, stamps: Stamps, rows: Seconds
) -> tuple[Seconds, Mask]:
    """Apply the zone. Files label the hours around a clock change in several ways: the most even one wins."""
    ways = [localised(wall_s, zone)]
    if marks_end:  # an end written on the clock on which its interval began
        begin_s, exists = localised(wall_s - spacing_s, zone)
        ways.append((begin_s + spacing_s, exists))
    if stamps.period_s and stamps.has_year:  # numbered through a 23- or 25-hour day
        second = stamps.readings.second[rows]
        counted_s = localised(wall_s - second, zone)[0] + second
        if len(np.unique(counted_s)) >= len(np.unique(wall_s)):
            ways.append((counted_s, np.ones(len(rows), dtype=bool)))
    if len(ways) == 1:
        return ways[0]
    return min(ways, key=lambda way: 2 * np.sum(np.diff(np.sort(way[0][way[1]])) != spacing_s) + np.sum(~way[1]))
