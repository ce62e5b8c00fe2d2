"""Tables by weekday, month and hour, in the words of a scenario file."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.periods import MONTHS


def _runs(chosen: Iterable[Any]) -> list[list[int]]:
    """Where each run of true values begins and ends."""
    runs: list[list[int]] = np.flatnonzero(np.diff([0, *map(int, chosen), 0])).reshape(-1, 2).tolist()
    return runs


def months_key(chosen: Iterable[Any]) -> dict[str, str]:
    """From twelve truth values. No key is needed for the whole year."""
    runs = _runs(chosen)
    names = ["-".join(dict.fromkeys((MONTHS[begin][:3], MONTHS[end - 1][:3]))) for begin, end in runs]
    return {} if runs == [[0, 12]] else {"months": ", ".join(names)}


def periods_of(chosen: Mask) -> list[dict[str, str]]:
    """The fewest simple periods that cover the chosen hours of a table of `WEEK_SHAPE`."""
    months_by_window: dict[tuple[str, str], Mask] = {}
    for month in range(12):
        weekday, weekend = chosen[:, month]
        days = {"": weekday} if np.array_equal(weekday, weekend) else {"mon-fri": weekday, "sat-sun": weekend}
        for weekdays, hours in days.items():
            if hours.any():
                spans = ", ".join(f"{begin:02d}:00-{end:02d}:00" for begin, end in _runs(hours)) * (not hours.all())
                months_by_window.setdefault((spans, weekdays), np.zeros(12, dtype=bool))[month] = True
    return [
        {key: text for key, text in (("hours", hours), ("weekdays", weekdays)) if text} | months_key(months)
        for (hours, weekdays), months in months_by_window.items()
    ]


def series_of(values: Array) -> dict[str, Any]:
    """A table of `WEEK_SHAPE` as a time-of-use series."""
    distinct = np.unique(values).tolist()
    return {"time_of_use": [{"value": value, **own} for value in distinct for own in periods_of(values == value)]}
