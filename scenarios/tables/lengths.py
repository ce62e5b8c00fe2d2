"""How long each stamped row lasts."""

from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from hearthgrid.scenarios.tables.stated import Marks
from hearthgrid.scenarios.zones import DAY_S, Seconds, localised

# This many equal spacings in a row are a resolution of their own, not a run of gaps.
_REGULAR_RUN = 12
# Even a series that has lost half its rows keeps its resolution in more of its spacings than this.
_LEAST_REGULAR_SHARE = 0.4
_FEWEST_SPACINGS = 5


def row_lengths_s(
    stamp_s: Seconds,
    wall_s: Seconds,
    spacing_s: int,
    marks: Marks,
    zone: tzinfo | None,
    end_wall_s: Callable[[], Seconds | None],
) -> Seconds:
    """The stamps must be in order. `end_wall_s` reads the ends that the file gives, if they are needed."""
    distinct_s, first, repeats = np.unique(stamp_s, return_index=True, return_inverse=True)
    marks_end, to_next_s = marks == "end", np.diff(distinct_s)
    lengths_s = _lengths_s(-distinct_s[::-1], spacing_s)[::-1] if marks_end else _lengths_s(distinct_s, spacing_s)
    if spacing_s >= DAY_S:
        lengths_s = _calendar_lengths_s(wall_s[first], distinct_s, lengths_s, marks_end, zone)
    if marks == "changes":
        lengths_s[:-1] = to_next_s
    elif marks == "start" and np.any(lengths_s[:-1] < to_next_s) and (ends_s := end_wall_s()) is not None:
        stated_s = (ends_s - wall_s)[first]
        # Rows of uneven length, such as billing periods, leave no gap where one ends as the next begins.
        is_longer = (stated_s > lengths_s)[:-1] & (stated_s[:-1] == np.diff(wall_s[first]))
        lengths_s[:-1][is_longer] = to_next_s[is_longer]
        if is_longer.any() and stated_s[-1] > 0:
            lengths_s[-1] = stated_s[-1]
    return np.asarray(lengths_s[repeats])


def has_no_resolution(stamp_s: Seconds) -> bool:
    """Whether rows come at any time, as from a logger that writes on each change."""
    spacings_s = np.diff(np.unique(stamp_s))
    if len(spacings_s) < _FEWEST_SPACINGS or np.median(spacings_s) >= DAY_S:
        return False
    # A file may change its resolution, so a spacing also counts as regular if it repeats the one before.
    counts = np.unique(spacings_s, return_counts=True)[1]
    return bool(max(counts.max(), np.sum(np.diff(spacings_s) == 0)) < _LEAST_REGULAR_SHARE * len(spacings_s))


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
    return np.abs((other_s if zone is None else localised(other_s, zone)[0]) - stamp_s)


def _seconds(dates: np.ndarray) -> Seconds:
    return dates.astype("datetime64[s]").astype(np.int64)
