"""What a table's stamps mark: the start of each interval, its middle, its end, or a change of value."""

import re
from dataclasses import dataclass

import numpy as np

from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.stated import Marks
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.time_columns import Stamps
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds

MEANINGS: dict[Marks, str] = {
    "start": "the starts of intervals",
    "middle": "the middles of intervals",
    "within": "times in the middle of intervals that follow the clock",
    "end": "the ends of intervals",
    "changes": "changes, each of which holds until the next",
}
_SAYS_END = re.compile(r"(?i)\b(hours?|interval|period)[- ]ending\b|\bend of (the |each )?(hour|interval|period)\b")


@dataclass(frozen=True)
class Horizon:
    """The scenario's span, on the clock on which the stamps are written."""

    begin_s: int
    end_s: int
    midnight_s: int
    """The time of day at which it is midnight at the site."""


def settle_marks(
    table: Table, stamps: Stamps, stated: Marks | None, options: StampOptions, wall_s: Seconds, horizon: Horizon | None
) -> tuple[Marks | None, Seconds]:
    """What the stamps mark, or None if nothing says; and the stamps, with each 00:00 that closes its date at 24:00.

    Without a `horizon`, nothing is inferred from where the stamps begin and end.
    """
    if stamps.marks == "start" or options.stamps in ("start", "middle", "changes"):
        return options.stamps if stamps.marks != "start" else "start", wall_s
    moved_s = _with_closing_midnights(wall_s)
    if options.stamps == "end":
        return "end", moved_s
    if stated == "start":
        return stated, wall_s
    marks, clue = (stated, f"it is {table.stated.form}") if stated else _said(table, stamps, wall_s, moved_s)
    if marks is None and horizon is not None:
        marks, clue = _shown_by_span(table, stamps, np.unique(wall_s), horizon)
    if marks is not None:
        table.note(f"its stamps were read as {MEANINGS[marks]}, because {clue}. If not, set stamps to start")
    return marks, moved_s if marks == "end" else wall_s


def usual_spacing_s(wall_s: Seconds) -> int:
    spacings_s = np.diff(np.sort(wall_s))
    spacings_s = np.sort(spacings_s[spacings_s > 0])
    return int(spacings_s[(len(spacings_s) - 1) // 2]) if len(spacings_s) else 0


def _with_closing_midnights(wall_s: Seconds) -> Seconds:
    moved_s = wall_s.copy()
    for row in np.flatnonzero((wall_s[1:] % DAY_S == 0) & (np.diff(wall_s) < 0)) + 1:
        same_date_s = wall_s[(wall_s >= wall_s[row]) & (wall_s < wall_s[row] + DAY_S)]
        moved_s[row] += DAY_S * (wall_s[row - 1] == same_date_s.max() >= wall_s[row] + DAY_S / 2)
    return moved_s


def _said(table: Table, stamps: Stamps, wall_s: Seconds, moved_s: Seconds) -> tuple[Marks | None, str]:
    second = stamps.readings.second
    if stamps.marks == "end":
        return "end", "its header says so"
    if np.any(moved_s != wall_s) and np.all(np.diff(moved_s) >= -3600):
        return "end", "each 00:00 follows the other rows of its date"
    if second.max() == DAY_S and second.min() == usual_spacing_s(wall_s):
        return "end", "its days run to 24:00"
    # A line with a date in it speaks of a billing period.
    if any(_SAYS_END.search(line) and not re.search(r"\d{4}|\d/\d", line) for line in table.stated.remarks):
        return "end", "a line above its header says so"
    return None, ""


def _has_days(table: Table, stamps: Stamps) -> bool:
    """Whether another column of stamps, such as one in UTC beside local time, begins at midnight."""
    others = (table.columns[c] for c, kind in enumerate(table.kinds) if kind == "stamp" and c not in stamps.columns)
    return any(cells[0] != cells[1] and re.search(r"\d[ T]0?0:00(?!:[1-5])", cells[0]) for cells in others)


def _shown_by_span(table: Table, stamps: Stamps, wall_s: Seconds, horizon: Horizon) -> tuple[Marks | None, str]:
    # Coarser rows begin one interval past midnight too often by chance.
    if len(wall_s) < 2 or (spacing_s := wall_s[1] - wall_s[0]) > HOUR_S:
        return None, ""
    first_s, last_s = wall_s[0] % DAY_S, wall_s[-1] % DAY_S
    if first_s == spacing_s:
        # Either of these explains the span with stamps that mark starts.
        is_the_horizon = horizon.begin_s == wall_s[0] and horizon.end_s > wall_s[-1]
        is_days_elsewhere = spacing_s in (stamps.readings.offset_s[0], horizon.midnight_s) or _has_days(table, stamps)
        if last_s == 0 and not (is_the_horizon or is_days_elsewhere):
            return "end", "its days run from one interval past midnight to midnight"
        if wall_s[-1] + spacing_s - wall_s[0] >= DAY_S and not is_the_horizon:
            table.note("its stamps begin one interval past midnight. If they mark ends, set stamps to end")
    if 2 * first_s == spacing_s and (wall_s[0] - horizon.begin_s) % spacing_s:
        if first_s + last_s == DAY_S:
            return "middle", "its days begin and end half an interval from midnight"
        table.note("its stamps begin half an interval past midnight. If they mark middles, set stamps to middle")
    return None, ""
