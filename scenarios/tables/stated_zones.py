"""The time zone that a file states: by its format, in the heading of its stamps, in a column or above its header."""

import re
import zoneinfo
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cache

import numpy as np

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.tables.options import StampOptions
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import name_key, quoted
from hearthgrid.scenarios.zones import (
    DAY_S,
    HOUR_S,
    Seconds,
    find_zone,
    fixed_zone,
    offsets_s,
    standard_offset_s,
    step_edges_s,
    year_of,
    zone_of,
)

ZONE_COLUMN = "time ?zone|tz|zeitzone|(utc )?offset"

_AMERICAN = (
    ("New_York", "eastern", -5),
    ("Chicago", "central", -6),
    ("Denver", "mountain", -7),
    ("Los_Angeles", "pacific", -8),
)
# A zone whose clocks change; its names in winter, in summer and all year; and its offset in winter, in hours.
_REGIONS = (
    ("Europe/Berlin", "cet|mez|central european (standard )?time", "cest|mesz", "", 1),
    ("Europe/Athens", "eet|eastern european time", "eest", "", 2),
    ("Europe/Lisbon", "wet|western european time", "west", "", 0),
    ("Europe/London", "gmt", "bst", "uk (local )?time", 0),
    ("Australia/Sydney", "aest|australian eastern standard time", "aedt", "", 10),
    ("Pacific/Auckland", "nzst", "nzdt", "nzt", 12),
    *(
        (
            f"America/{city}",
            f"{name[0]}st|{name} standard time",
            f"{name[0]}dt|{name} daylight time",
            f"{name[0]}pt|{name}( prevailing)? time",
            hours,
        )
        for city, name, hours in _AMERICAN
    ),
)
_FIXED_H = {"universal time": 0, "ut": 0, "jst": 9, "kst": 9, "awst": 8, "nem time": 10}
_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[-+] ?\d\d?(?::?\d\d)?)?(?![a-z])")
_PLACE = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+")
_ZONE_FACT = re.compile(r"(utc|gmt) ?offset.*|(\w+ )?(time ?zone|tz)( offset| name)?|zeitzone|fuseau horaire|tijdzone")
_ALSO_WORDS = re.compile(r"\b([Ee]st|[Ww]est|[Ww]et|[Cc]e[st]+|[Uu]t)\b")
_ABOUT_STAMPS = re.compile(r"(?i)\b(times?|time ?stamps?|hours?|dates?|zeit\w*|heures?|horas?)\b")
_ABOUT_THE_FILE = re.compile(r"(?i)(?<![-+\d])\d?\d:\d\d|export|generat|creat|download|erstellt|print")


@dataclass(frozen=True)
class _Named:
    text: str
    zone: tzinfo
    seasonal: tzinfo | None = None
    """For a name such as EST: the zone with clock changes that it may loosely stand for."""


def file_zone(
    table: Table, columns: tuple[int, ...], wall_s: Seconds, options: StampOptions, clock: Clock
) -> tzinfo | None:
    """The zone of the stamps in `columns`, if the user or the file gives one."""
    if options.timezone:
        return find_zone(options.timezone)
    found = find_stated_zone(table, columns, wall_s, clock)
    if found:
        table.note(f"its stamps were read as {found[0]}, as {found[1]} says")
    return found and found[0]


def find_stated_zone(
    table: Table, columns: tuple[int, ...], wall_s: Seconds, clock: Clock
) -> tuple[tzinfo, str] | None:
    """The zone that the file states, and where it does."""
    stated, site_zone = table.stated, zone_of(clock)
    if stated.keeps_standard_time and site_zone is not None:
        return fixed_zone(standard_offset_s(site_zone, year_of(step_edges_s(clock)[0]))), "its format"
    if stated.zone is not None:
        return stated.zone, "its format"
    found = _find(table, columns)
    return found and (_settled(table, found[0], wall_s, site_zone), found[1])


def _find(table: Table, columns: tuple[int, ...]) -> tuple[_Named, str] | None:
    captions = (text for column in columns for text in table.headings.heading_of(column))
    about_stamps = (text for text in captions if not (_ABOUT_THE_FILE.search(text) or "offset" in text.lower()))
    heading = " ".join([*(table.headers[column] for column in columns), *about_stamps])
    if named := _in_text(table, heading):
        return named, "its header"
    for column in table.named(ZONE_COLUMN):
        values = {cell.strip() for cell in table.columns[column]}
        if len(values) == 1 and (named := _in_value(table, table.headers[column], values.pop())):
            return named, table.title(column)
    named = _above_header(table, [name_key(table.headers[column]) for column in columns])
    return (named, "a line above its header") if named else None


def _above_header(table: Table, names: list[str]) -> _Named | None:
    remarks = table.stated.remarks
    for name, text in re.findall(r"(\w+) in ([^\s,;]+)", "\n".join(remarks)):
        if name_key(name) in names and (named := _in_text(table, text)):
            return named
    is_local = any("local" in name for name in names)
    # An offset is what was applied to the stamps. A zone beside it only says where the site is.
    facts = sorted(table.stated.facts, key=lambda fact: ("offset" not in fact[0], ("local" in fact[0]) != is_local))
    for key, value in facts:
        if not _ZONE_FACT.fullmatch(re.sub(r" ?[(\[].*", "", key)):
            continue
        if named := _in_value(table, key, value):
            return None if is_local and str(named.zone) == "UTC" else named
        if "offset" in key:
            raise table.error(f"gives {quoted(value)} as its {key}, which is no UTC offset. Set timezone")
        table.note(f"it gives {quoted(value)} as its {key}, which names no zone known here. Check timezone")
    lines = [line for line in remarks if _ABOUT_STAMPS.search(line) and not _ABOUT_THE_FILE.search(line)]
    found = [named for line in lines if (named := _in_text(table, _ALSO_WORDS.sub("", line)))]
    return found[0] if len({str(named.zone) for named in found}) == 1 and not is_local else None


def _in_value(table: Table, key: str, value: str) -> _Named | None:
    """A zone where one is expected, so that a bare number is an offset."""
    if "second" in key.lower():  # whole, so any mark in it sets off thousands
        value = re.sub(r"[.,]0$|[\s.,'](?=\d{3}$)", "", value)
    elif re.fullmatch(r"[-+]?\d\d?:\d\d|[-+]\d{4}", value):
        return _in_text(table, f"UTC{value}" if value[0] in "+-" else f"UTC+{value}")
    if re.fullmatch(r"[-+]?\d{1,5}([.,]\d+)?", value):
        unit_s = 1 if "second" in key.lower() else 60 if "min" in key.lower() else HOUR_S
        offset_s = float(value.replace(",", ".")) * unit_s
        is_possible = abs(offset_s) <= 14 * HOUR_S and offset_s % (HOUR_S // 4) == 0
        return _Named(value, fixed_zone(offset_s)) if is_possible else None
    # Windows names a zone by its offset in winter and its cities: (UTC+01:00) Amsterdam, Berlin
    cities = re.findall(r"[A-Z][a-z]+(?: [A-Z][a-z]+)?", value) if re.match(r"\((UTC|GMT).*\) ", value) else []
    if place := next(filter(None, map(_zones_by_city().get, cities)), None):
        return _Named(value, find_zone(place))
    return _in_text(table, value)


@cache
def _zones_by_city() -> dict[str, str]:
    return {name.rpartition("/")[2].replace("_", " "): name for name in sorted(zoneinfo.available_timezones())}


def _in_text(table: Table, text: str) -> _Named | None:
    words = name_key(re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text))

    def has(pattern: str) -> re.Match[str] | None:
        return re.search(rf"(?<![a-z])({pattern})(?![a-z])", words) if pattern else None

    for place, winter, summer, always, _ in _REGIONS:
        if (has(winter) and has(summer)) or has(always):
            return _Named(text, find_zone(place))
    if written := _PLACE.search(text) or _OFFSET.search(words):
        try:
            return _Named(text, find_zone(written[0].replace(" ", "")))
        except ValueError:
            raise table.error(f"names the zone {quoted(written[0])}, which does not exist. Set timezone") from None
    for place, winter, summer, _, winter_h in _REGIONS:
        if match := has(winter) or has(summer):
            return _Named(match[0].upper(), fixed_zone((winter_h + (not has(winter))) * HOUR_S), find_zone(place))
    return next((_Named(text, fixed_zone(hours * HOUR_S)) for name, hours in _FIXED_H.items() if has(name)), None)


def _settled(table: Table, named: _Named, wall_s: Seconds, site_zone: tzinfo | None) -> tzinfo:
    """Whether a name such as EST means its own offset all year, or the local clock."""
    fixed, seasonal = named.zone, named.seasonal
    if seasonal is None:
        return fixed
    winter = datetime(2020, 1, 15)
    is_namesake = site_zone is not None and site_zone.utcoffset(winter) != seasonal.utcoffset(winter)
    if site_zone is not None and is_namesake and site_zone.tzname(winter) == named.text:  # CST is also China's time
        return site_zone
    before_s, after_s = offsets_s(wall_s, seasonal)
    fixed_s = offsets_s(wall_s[:1], fixed)[0][0]
    if np.all(before_s == fixed_s) or np.any(before_s < after_s):
        return fixed
    is_sub_daily = np.diff(np.unique(wall_s)).min(initial=DAY_S) <= HOUR_S
    if is_sub_daily and np.ptp(before_s):  # the rows cross a clock change, and show whether they follow it
        twice = wall_s[before_s > after_s]
        return seasonal if not twice.size or len(np.unique(twice)) < len(twice) else fixed
    # Europe's exchanges and grid operators write CET for the local clock. Elsewhere both uses are common.
    if str(seasonal).startswith("Europe/"):
        return seasonal
    if site_zone is None or np.all(offsets_s(wall_s, site_zone)[0] == fixed_s):
        return fixed
    choice = f"Set timezone to {fixed} if it ignores clock changes, or to {seasonal} if it follows them"
    raise table.error(f"says that it is on {named.text}, which the clocks are not on its dates. {choice}")
