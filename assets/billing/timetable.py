"""A horizon cut into pieces that each lie in one step, one month and one reading of the meter."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.assets.billing.keys import DemandCharge, interval_s
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.periods import DAY_S, Integers, LocalTimes, grain_s, local_times

MOST_CELLS = 20_000_000


class Readings(NamedTuple):
    """How one demand charge reads the meter. Both arrays are by piece."""

    first: Integers
    """The piece with which its reading begins."""
    weight: Array
    """Its share of that reading, or 0 if the reading lies outside the window."""
    averaged: bool
    """Whether any reading has several pieces."""


class Timetable:
    """Months are counted from the horizon's first. Most horizons have one piece for each step."""

    def __init__(self, clock: Clock, charges: Sequence[DemandCharge] = (), holidays: Sequence[str] = ()) -> None:
        self._zone, self._holidays = clock.stamps.tz, holidays
        self._step_s = round(clock.step_h * 3600)
        step_edges_s = clock.first_s + self._step_s * np.arange(clock.steps + 1, dtype=np.int64)
        begin_s, end_s = step_edges_s[0], step_edges_s[-1]

        first_day = clock.local[0].normalize().replace(day=1)
        # To the end of the last month, wherever in it the horizon ends.
        dates = pd.date_range(first_day, periods=(end_s - begin_s) // DAY_S + 65, freq="D")
        midnights = dates.tz_localize(self._zone, np.ones(len(dates), dtype=bool), nonexistent="shift_forward")
        self._midnights_s: Integers = midnights.as_unit("s").asi8
        firsts = np.flatnonzero(dates.day == 1)
        self.months = int(np.searchsorted(self._midnights_s[firsts], end_s))
        month_edges_s = self._midnights_s[firsts[: self.months + 1]]

        meter_edges_s = [edges_s for charge in charges if (edges_s := self._meter_edges_s(charge)) is not None]
        self._cuts_s = np.unique(np.concatenate([step_edges_s, month_edges_s, *meter_edges_s]).clip(begin_s, end_s))
        self.hours = np.diff(self._cuts_s) / 3600
        self.step: Integers = (self._cuts_s[:-1] - begin_s) // self._step_s
        self.month: Integers = np.searchsorted(month_edges_s, self._cuts_s[:-1], "right") - 1
        self.first_of_step: Integers = np.searchsorted(self._cuts_s, step_edges_s)
        self.first_of_month: Integers = np.searchsorted(self.month, np.arange(self.months + 1))

        self.calendar_month: Integers = (first_day.month - 1 + np.arange(self.months)) % 12
        """January is 0."""
        days = np.interp(month_edges_s.clip(begin_s, end_s), self._midnights_s, np.arange(len(dates)))
        self.days, self.days_before = np.diff(days), float(days[0])
        """Each month's days within the horizon, and the first month's days before it."""
        self.is_whole: Mask = (month_edges_s[:-1] >= begin_s) & (month_edges_s[1:] <= end_s)
        undated = [f"month {month + 1}" for month in range(self.months)]
        self.labels = undated if clock.start is None else list(dates[firsts[: self.months]].strftime("%Y-%m"))

    def in_months(self, calendar_months: Sequence[int]) -> Mask:
        return np.isin(self.calendar_month, calendar_months)

    def by_piece(self, by_step: Array) -> Array:
        """For the whole horizon."""
        return by_step if len(by_step) == len(self.step) else by_step[self.step]

    def pieces(self, first_step: int, steps: int) -> slice:
        return slice(int(self.first_of_step[first_step]), int(self.first_of_step[first_step + steps]))

    def by_month(self, pieces: slice) -> Iterator[tuple[int, slice]]:
        for month in range(self.month[pieces.start], self.month[pieces.stop - 1] + 1):
            begin, end = self.first_of_month[month : month + 2].tolist()
            yield month, slice(max(begin, pieces.start), min(end, pieces.stop))

    def local_times(self) -> LocalTimes:
        """When each piece begins."""
        return local_times(self._cuts_s[:-1], self._zone, self._holidays)

    def _meter_edges_s(self, charge: DemandCharge) -> Integers | None:
        """None where each step holds a whole block of the meter's, which then reads the step's own power."""
        if charge.interval is None or 2 * (length_s := interval_s(charge.interval)) <= self._step_s:
            return None
        _check_size(len(self._midnights_s) * DAY_S // length_s, length_s)
        in_day_s = np.arange(0, DAY_S, length_s)
        # A block of up to an hour fits a 25-hour day. Of longer ones, the day's last takes up the difference.
        in_day_s = np.arange(0, DAY_S + 3600, length_s) if 3600 % length_s == 0 else in_day_s
        return np.unique(np.minimum(self._midnights_s[:-1, None] + in_day_s, self._midnights_s[1:, None]))

    def readings(self, charge: DemandCharge) -> Readings:
        """A block that the horizon cuts short reads the mean of what is left."""
        first = np.arange(len(self.step))
        if (edges_s := self._meter_edges_s(charge)) is None:
            after = first + 1
        else:
            block = np.searchsorted(edges_s, self._cuts_s[:-1], "right")
            first, after = np.searchsorted(block, block), np.searchsorted(block, block, "right")
        begin_s, end_s = self._cuts_s[first], self._cuts_s[after]
        weight = np.diff(self._cuts_s) / (end_s - begin_s) * self._overlap(charge, begin_s, end_s)
        return Readings(first, weight, bool((after - first > 1).any()))

    def _overlap(self, charge: DemandCharge, begin_s: Integers, end_s: Integers) -> Mask:
        """Which of these spans touch the charge's window, in whatever month."""
        if not (charge.hours or charge.weekdays or charge.during):
            return np.ones(len(begin_s), dtype=bool)
        cell_s = grain_s([charge, *(charge.during or ())])
        _check_size((end_s[-1] - begin_s[0]) // cell_s, cell_s)
        cells_s = np.arange(begin_s[0] // cell_s * cell_s, end_s[-1], cell_s)
        times = local_times(cells_s, self._zone, self._holidays)
        inside = charge.covers_in_any_month(times)
        if charge.during:
            inside &= np.any([part.covers(times) for part in charge.during], axis=0)
        counts = np.append(0, np.cumsum(inside))
        return np.asarray(counts[-((cells_s[0] - end_s) // cell_s)] > counts[(begin_s - cells_s[0]) // cell_s])


def _check_size(cells: int, length_s: int) -> None:
    if cells > MOST_CELLS:
        raise ValueError(f"would cut the horizon into more than the limit of {MOST_CELLS:,} spans of {length_s} s")
