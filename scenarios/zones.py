"""Time zones as users name them, and the arithmetic between wall clocks and instants."""

import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.text import quoted
from hearthgrid.sim.errors import did_you_mean

Seconds = NDArray[np.int64]
HOUR_S = 3600
DAY_S = 86400
YEARS = range(1900, 2200)

_EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo:
    """The zone with an IANA name such as `Europe/Berlin`, or a fixed offset such as `UTC+01:00`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
    city = name.lower().replace(" ", "_").rpartition("/")[2]
    near = did_you_mean(next((zone for zone in known if zone.lower().endswith(f"/{city}")), name), known)
    hint = near if near.endswith("?") else "Give a name such as Europe/Berlin, or an offset such as UTC+01:00."
    raise ValueError(f"is {quoted(name)}, which is not a time zone. {hint}")


def _known(name: str) -> str:
    find_zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known)]


def offsets_s(wall_s: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """The UTC offsets of wall-clock times, before and after a clock change that makes them doubtful.

    The first is the larger where the time comes twice, and the smaller where the clocks skip it.
    """

    def offset_s(second: int, fold: int) -> int:
        wall = _EPOCH + timedelta(seconds=second)
        return round((zone.utcoffset(wall.replace(fold=fold)) or timedelta()).total_seconds())

    days, day_of = np.unique(wall_s // DAY_S, return_inverse=True)
    at_eve = np.array([offset_s(day * DAY_S - 1, 0) for day in days.tolist()], dtype=np.int64)
    at_end = np.array([offset_s((day + 1) * DAY_S, 1) for day in days.tolist()], dtype=np.int64)
    before, after = at_eve[day_of], at_end[day_of]
    for row in np.flatnonzero(before != after):
        before[row], after[row] = offset_s(int(wall_s[row]), 0), offset_s(int(wall_s[row]), 1)
    return before, after


def localised(wall_s: Seconds, zone: tzinfo) -> tuple[Seconds, Mask]:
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


def standard_offset_s(zone: tzinfo, year: int) -> int:
    """The UTC offset that a zone has in winter."""
    offsets = (zone.utcoffset(datetime(year, month, 15)) or timedelta() for month in (1, 7))
    return round(min(offsets).total_seconds())


def fixed_zone(offset_s: float) -> tzinfo:
    return timezone(timedelta(seconds=offset_s))


def fixed_offset_hint(zone: tzinfo, instant_s: int) -> str:
    winter = fixed_zone(standard_offset_s(zone, year_of(instant_s)))
    in_utc = ", or to UTC if it is on that" * (winter != UTC)
    return f"If the file ignores clock changes, set timezone to {winter} for standard time{in_utc}"


def year_of(instant_s: int) -> int:
    return (_EPOCH + timedelta(seconds=int(instant_s))).year


def duration(length_s: float) -> str:
    """A span as `time.step` takes it, such as `15min`."""
    units = (("d", DAY_S), ("h", HOUR_S), ("min", 60), ("s", 1))
    unit, unit_s = next((unit, unit_s) for unit, unit_s in units if round(length_s) % unit_s == 0)
    return f"{round(length_s) // unit_s}{unit}"


def iso(instant_s: int, zone: tzinfo | None, *, with_year: bool = True) -> str:
    """An instant in ISO form. With no zone, `instant_s` counts wall-clock seconds."""
    stamp = _EPOCH + timedelta(seconds=int(instant_s))
    if zone is not None:
        stamp = stamp.replace(tzinfo=UTC).astimezone(zone)
    text = stamp.isoformat(timespec="seconds" if stamp.second else "minutes")
    return text if with_year else text.partition("-")[2]


def step_edges_s(clock: Clock) -> Seconds:
    """When each step begins and the last one ends, in seconds since 1970."""
    return clock.first_s + round(clock.step_h * 3600) * np.arange(clock.steps + 1, dtype=np.int64)


def zone_of(clock: Clock) -> tzinfo | None:
    zone: tzinfo | None = None if clock.start is None else clock.start.tzinfo
    # The zones of pytz, which pandas 2 makes from names, cannot tell the two sides of a clock change apart.
    return find_zone(name) if (name := getattr(zone, "zone", None)) else zone
