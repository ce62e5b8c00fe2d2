"""Rows that belong to no one year, laid on the scenario's dates."""

import numpy as np

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.tables.stamp_text import days_since_1970
from hearthgrid.scenarios.zones import DAY_S, Seconds, step_edges_s


def _calendar(wall_s: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]")
    year, month_of_year = np.divmod(month.astype(np.int64), 12)
    return year + 1970, month_of_year + 1, (wall_s - month.astype("datetime64[s]").astype(np.int64)) // DAY_S + 1


def is_typical_year(wall_s: Seconds) -> bool:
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
