"""The profiles in a SimBench file, laid on a scenario's steps."""

from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.networks import Network, NetworkError
from hearthgrid.networks.simbench import read_saved_profiles
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.zones import DAY_S, Seconds, duration, find_zone, iso, offsets_s, step_edges_s, zone_of
from hearthgrid.sim.profiles import Profile

# SimBench's stamps are on the German wall clock: they skip an hour in March, and repeat one in October.
_ZONE, _WINTER_ZONE = "Europe/Berlin", "UTC+01:00"
_WEEK_S, _YEAR_S = 7 * DAY_S, 365.2425 * DAY_S


def saved_profiles(network: Network, clock: Clock, sources: Sources) -> dict[Profile, Array]:
    """Each element's mean power over each step."""
    saved = read_saved_profiles(network)
    if not saved.shapes:
        return {}
    rows = _Rows(_wall_s(saved.stamps))
    edges_s = rows.edges_s(clock)
    begin_s = np.arange(edges_s[0] - (edges_s[0] - rows.first_s) % rows.length_s, edges_s[-1], rows.length_s)
    chosen, is_moved = rows.at(begin_s)
    pieces = Pieces.cut(begin_s, begin_s + rows.length_s, edges_s)
    means = {shape: pieces.average(pieces.take(shape.values(chosen))) for shape in dict.fromkeys(saved.shapes.values())}

    note = f"network: The file's own profiles are used, from its row of {iso(rows.wall_s[chosen[0]], None)} German time"
    if clock.start is None:
        note += ", since the scenario has no time.start"
    if is_moved:
        note += ". Dates that the file lacks take the nearest in its year with the same day of the week"
    sources.note(f"{note}. To keep each element at its saved power, set saved_profiles to false.")
    profiles = {}
    for (table, column, index), shape in saved.shapes.items():
        element = network.elements[table][index]
        profiles[Profile(table, column, index, element, is_saved=True)] = element.saved[column] * means[shape]
    return profiles


def _wall_s(stamps: list[Any]) -> Seconds:
    """From SimBench's own text, or from times that pandas wrote, as ISO text or as milliseconds."""
    first = stamps[0]
    form = {"format": "ISO8601" if "-" in first else "%d.%m.%Y %H:%M"} if isinstance(first, str) else {"unit": "ms"}
    cells = [stamp if type(stamp) is type(first) and isinstance(stamp, str | int) else None for stamp in stamps]
    # Stamps with an offset are instants, and the German clock is found for them.
    times = pd.to_datetime(cells, errors="coerce", utc=True, **form)
    if times.hasnans:
        row = int(times.isna().argmax())
        raise NetworkError(f"row {row} of its profiles has the time {stamps[row]!r:.40}, unlike 31.12.2016 23:45")
    if isinstance(first, str) and "-" in first and pd.Timestamp(first).tzinfo:
        times = times.tz_convert(_ZONE)
    return np.asarray(times.tz_localize(None).as_unit("s").asi8)


class _Rows:
    """When the rows of a file's profiles hold. They follow each other evenly, whatever the clocks do."""

    def __init__(self, wall_s: Seconds) -> None:
        if len(wall_s) < 2 or (length_s := int(np.median(np.diff(wall_s)))) <= 0:
            raise NetworkError("its profiles need two or more rows, in the order of time")
        self.wall_s, self.length_s = wall_s, length_s
        reached = 0
        for name in (_ZONE, _WINTER_ZONE):
            self.zone = find_zone(name)
            self.first_s = self._instant_s(int(wall_s[0]))
            wrong = self._on_the_wall_s(self.first_s + length_s * np.arange(len(wall_s))) != wall_s
            if not wrong.any():
                return
            reached = max(reached, int(wrong.argmax()))
        cause = f"has the time {iso(wall_s[reached], None)}, which is not {duration(length_s)} after the row before"
        raise NetworkError(f"row {reached} of its profiles {cause}")

    def _instant_s(self, wall_s: int) -> int:
        return wall_s - int(offsets_s(np.array([wall_s]), self.zone)[0][0])

    def _on_the_wall_s(self, instant_s: Seconds) -> Seconds:
        times = pd.to_datetime(instant_s, unit="s", utc=True).tz_convert(getattr(self.zone, "key", self.zone))
        return np.asarray(times.tz_localize(None).as_unit("s").asi8)

    def edges_s(self, clock: Clock) -> Seconds:
        """A scenario with no date begins at the first row, and one with no zone on the file's clock."""
        edges_s = step_edges_s(clock)
        if zone_of(clock) is not None:
            return edges_s
        first_s = self.first_s if clock.start is None else self._instant_s(clock.first_s)
        return np.asarray(edges_s - edges_s[0] + first_s)

    def at(self, begin_s: Seconds) -> tuple[Seconds, bool]:
        """The row for each interval, and whether any of those has another date."""
        rows = (begin_s - self.first_s) // self.length_s
        outside = (rows < 0) | (rows >= len(self.wall_s))
        if not outside.any():
            return rows, False
        first_s, end_s = self.wall_s[0], self.wall_s[-1] + self.length_s
        wanted_s = self._on_the_wall_s(begin_s[outside])
        if end_s - first_s < 52 * _WEEK_S:
            span = f"{iso(first_s, None)} to {iso(end_s, None)}"
            raise NetworkError(f"its profiles run from {span}, but the horizon includes {iso(wanted_s[0], None)}")
        years = np.floor((wanted_s - first_s) / _YEAR_S)
        wanted_s = wanted_s - _WEEK_S * np.round(years * _YEAR_S / _WEEK_S).astype(np.int64)
        wanted_s += _WEEK_S * ((wanted_s < first_s).astype(np.int64) - (wanted_s >= end_s))
        # Of an hour that comes twice this finds the first, and for one that is skipped the row after it.
        found = np.searchsorted(np.maximum.accumulate(self.wall_s), wanted_s - self.length_s, side="right")
        rows[outside] = found
        return rows, True
