"""Time-of-use tariffs: values by hour, weekday and month of the local calendar."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.periods import (
    MONTHS,
    WEEKDAYS,
    Holidays,
    Period,
    checked_by,
    grain_s,
    holiday,
    local_times,
    months_in,
)
from hearthgrid.scenarios.limits import MAX_TABLE_ROWS
from hearthgrid.scenarios.tables.options import Scaling
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.stamp_text import month_number
from hearthgrid.scenarios.zones import step_edges_s, zone_of


def _months(given: Any) -> list[int]:
    """In any language that stamps may be written in."""
    return months_in(given, lambda word: number - 1 if (number := month_number(word)) else None)


class TariffPeriod(Period):
    """A value and when it applies. A key that is left out does not restrict it."""

    value: float
    """The price, or whatever the series holds."""
    months: Annotated[str | int | list[str | int] | None, checked_by(_months)] = None
    """Names, numbers or ranges such as `nov-mar` or `[6, 7, 8]`."""

    def month_numbers(self) -> list[int]:
        return _months(self.months)


class Tariff(Scaling):
    """A value that follows the local calendar. A step across a change gets the mean, or the top demand rate."""

    time_of_use: Annotated[list[TariffPeriod], Field(min_length=1, max_length=2000)]
    """The periods. Where several apply, the first one listed wins."""
    default: float | None = None
    """The value when no period applies."""
    holidays: Holidays = Field(default_factory=list)
    """Days that count as Sundays: `2025-04-18`, `dec 25` or `last mon in may`. In a grid, the default is the grid's."""


def tariff_values(tariff: Tariff, clock: Clock, *, highest: bool = False) -> Array:
    """The mean over each step, or the `highest` value within it."""
    cell_s, edges_s = grain_s(tariff.time_of_use), step_edges_s(clock)
    if (edges_s[-1] - edges_s[0]) / cell_s > MAX_TABLE_ROWS:
        raise ValueError(f"spans more than the limit of {MAX_TABLE_ROWS:,} periods of {cell_s // 60} min")
    if clock.start is None and (dated := [day for day in tariff.holidays if holiday(day).year]):
        raise ValueError(f"has the holiday {dated[0]}, but the scenario has no time.start")
    begin_s = np.arange(edges_s[0] // cell_s * cell_s, edges_s[-1], cell_s)
    times = local_times(begin_s, zone_of(clock), tariff.holidays)
    values = np.full(len(begin_s), np.nan)
    for period in tariff.time_of_use:
        values[np.isnan(values) & period.covers(times)] = period.value
    if (uncovered := np.isnan(values)).any():
        if tariff.default is None:
            second, weekday, month = (own[np.argmax(uncovered)] for own in times)
            first = (
                f"{WEEKDAYS[weekday].title()} {second // 3600:02d}:{second // 60 % 60:02d} in {MONTHS[month].title()}"
            )
            raise ValueError(f"has no period that covers {first}. Add one, or set default")
        values[uncovered] = tariff.default
    pieces = Pieces.cut(begin_s, begin_s + cell_s, edges_s)
    return (pieces.highest if highest else pieces.average)(pieces.take(values))
