"""Cells to dates and times.

A column has few shapes, a shape being a cell with every digit turned into 0. Each shape is matched once,
and the digits of all its cells are then picked out together.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.text import folded
from hearthgrid.scenarios.zones import DAY_S, YEARS, Seconds

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_ZONE_OFFSET_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_WORD = r"[^\W\d_]{3,10}"
_WEEKDAY = (
    r"(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun|[md]o|[dm]i|fr|s[ao]"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[.日]?",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>{_WORD})\.?,?[- /]?(?P<year>0000|00)",
    rf"(?P<name>{_WORD})\.?[- /](?P<day>00?)(?:st|nd|rd|th)?,?[- /](?P<year>0000|00)",
    rf"(?P<year>0000)[- /](?P<name>{_WORD})[- /](?P<day>00?)",
)
_MONTHS = (r"(?P<year>0000)-(?P<month>00)", r"(?P<month>00?)/(?P<year>0000)", rf"(?P<name>{_WORD})[- ](?P<year>0000)")
_SECONDS = r"(?:[:.](?P<sec>00)(?:[.,](?P<tenth>0)0*)?)?"
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?| ?h| uhr)?"
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(_ZONE_OFFSET_H)})?"
    r"(?:(?P<sign>[-+])(?P<zone_h>00?)(?::?(?P<zone_min>00))?(?: ?\[[\w/]+\]| [a-z]{3,4})?)?\)?)"
)
_CLOCK = rf"(?P<hour>00?)(?:[:.h](?P<minute>00?){_SECONDS})?{_HALF}{_ZONE}"
_HOUR_TO_HOUR = re.compile(r"(?P<hour>00) ?[-–] ?00")
# These need a time with minutes, or its hour could be a year.
_YEARLESS = tuple(
    rf"(?P<yearless>){date},? +(?=00?:00){_CLOCK}"
    for date in (
        rf"(?P<name>{_WORD})\.? (?P<day>00?)",
        rf"(?P<day>00?)\.? (?P<name>{_WORD})",
        r"(?P<day>00)\.(?P<month>00)\.",
    )
)
_FORMS = [
    re.compile(form)
    for form in (
        *_YEARLESS,
        *(rf"(?:(?:{_WEEKDAY})\.?,? )?{date}(?:(?:,? |[t_:]| - | at ){_CLOCK})?" for date in _DATES),
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)"
        rf"(?:[t:_ ]?(?P<hour>00)(?::?(?P<minute>00):?(?P<sec>00)?)?{_ZONE})?",
        rf"(?=0+(?::00|h00| ?[ap]\.?m))(?P<hour>0{{1,7}})(?:[:h](?P<minute>00){_SECONDS})?{_HALF}{_ZONE}",
        _HOUR_TO_HOUR,
        *_MONTHS,
    )
]
_INTERVAL_DASH = re.compile(r" (?:-|to|bis) | ?[–—~] ?|[-/]")
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_MAX_LENGTH = 100
_FIELDS = ("year", "month", "day", "first", "second", "hour", "minute", "sec", "tenth", "zone_h", "zone_min")


class StampError(ValueError):
    """The cell in `row` cannot be read, for the reason in the message."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = int(row)


@dataclass(frozen=True)
class Readings:
    """What the stamps of a column say, before any time zone is applied."""

    day: Seconds | None
    """Days since 1970, or None for times of day without a date."""
    second: Seconds
    """Seconds after that day's midnight. 24:00 stays 86,400."""
    offset_s: Array
    """The UTC offset, NaN where none is written."""
    are_intervals: bool = False
    """Whether the cells give both a start and an end. The start is what was read."""
    has_year: bool = True
    """If not, `day` is in a year that merely has the dates."""


def month_number(word: str) -> int | None:
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 else None


def _single(shape: str) -> re.Match[str] | None:
    matches = (form.fullmatch(shape) for form in _FORMS)
    return next((m for m in matches if m and month_number(m.groupdict().get("name") or "may")), None)


@lru_cache(maxsize=4096)
def _match(shape: str) -> tuple[re.Match[str], bool] | None:
    """The match of a stamp, or of the start of an interval; and whether it is an interval."""
    if len(shape) > _MAX_LENGTH or "0" not in shape:
        return None
    if match := _single(shape):
        return match, match.re is _HOUR_TO_HOUR
    for dash in _INTERVAL_DASH.finditer(shape):
        if (start := _single(shape[: dash.start()])) and _single(shape[dash.end() :].split(" (")[0]):
            return start, True
    return None


def _tidy(cell: str) -> str:
    return folded(cell).lstrip("'=").strip('"')


def stamp_parts(cell: str) -> tuple[bool, bool]:
    """Whether a cell holds a date, and whether it holds a time of day."""
    found = _match(_tidy(cell).translate(_TO_SHAPE))
    groups = found[0].groupdict() if found else {}
    return bool(groups.get("year")) or "yearless" in groups, bool(groups.get("hour"))


def read_stamps(cells: Sequence[str], date_order: str | None, within_days: bool = False) -> Readings:
    """Read a column. `within_days` says that another column gives each row a time of day."""
    fields, offset_s, half_day, are_intervals = _fields(cells)
    hour, minute = fields["hour"], fields["minute"]
    yearless = fields["yearless"] > 0
    _require(yearless == yearless[0], "has a year where the first row has none, or the reverse")
    fields["year"][yearless] = any_year(fields["month"], fields["day"])
    dated = fields["year"] >= 0
    _require(dated == dated[0], "has a date where the first row has none, or the reverse")
    _require((half_day == 0) | (hour <= 12), "is not a time of day")
    hour = np.where(half_day == 0, hour, hour % 12 + 12 * (half_day - 1))
    second = hour * 3600 + minute * 60 + fields["sec"] + (fields["tenth"] >= 5)
    _require((minute < 60) & (fields["sec"] <= 60) & (~dated | (second <= DAY_S)), "is not a time of day")
    # In 00:00-01:00 what follows the dash is an end, not an offset, if it keeps pace with the clock.
    if np.all(offset_s <= 0) and np.ptp(offset_s) and np.ptp(second):
        span_s = (-offset_s - second) % DAY_S
        if np.mean(span_s == np.median(span_s)) > 0.8:
            offset_s, are_intervals = np.full(len(cells), np.nan), True
    _require(~(np.abs(offset_s) > 14 * 3600), "has an impossible UTC offset")
    day = _days(fields, date_order, within_days or bool(np.ptp(second))) if dated[0] else None
    return Readings(day, second, offset_s, are_intervals, not yearless[0])


def _require(holds: Mask, cause: str) -> None:
    if not holds.all():
        raise StampError(int(np.argmin(holds)), cause)


def _fields(cells: Sequence[str]) -> tuple[dict[str, Seconds], Array, Seconds, bool]:
    """Each cell's numbers, its offset, its half of the day (1 for AM, 2 for PM), and if any is a span."""
    text = "\n".join(cells).lower()
    is_tidy = text.isascii() and not any(odd in f"\n{text}\n" for odd in ("  ", " \n", "\n ", *"\t'=\""))
    if not is_tidy or text.count("\n") >= len(cells):
        text = "\n".join(map(_tidy, cells))
    shape_ids: dict[str, int] = {}
    shapes = text.translate(_TO_SHAPE).split("\n")
    shape_of = np.array([shape_ids.setdefault(shape, len(shape_ids)) for shape in shapes])
    codes = np.frombuffer(text.encode("latin-1", errors="replace"), dtype=np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(codes == ord("\n")) + 1])

    fields = {name: np.zeros(len(cells), dtype=np.int64) for name in (*_FIELDS, "dotted", "short_year", "yearless")}
    fields["year"][:], fields["first"][:], fields["day"][:] = -1, -1, 1
    offset_s, half_day, are_intervals = (np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.int64), False)
    for shape, shape_id in shape_ids.items():
        rows = np.flatnonzero(shape_of == shape_id)
        if not (found := _match(shape)):
            raise StampError(rows[0], "is not a time stamp")
        match, groups = found[0], {name: text for name, text in found[0].groupdict().items() if text}
        are_intervals |= found[1]
        for name in groups.keys() & set(_FIELDS):
            digits = codes[starts[rows, None] + np.arange(*match.span(name))] - ord("0")
            fields[name][rows] = digits @ 10 ** np.arange(digits.shape[1])[::-1]
        if "name" in groups:
            fields["month"][rows] = month_number(groups["name"]) or 0
        fields["dotted"][rows], fields["short_year"][rows] = (groups.get("mark") == ".", groups.get("year") == "00")
        fields["yearless"][rows] = "yearless" in match.groupdict()
        half_day[rows] = " ap".index(groups.get("half", " "))
        if "sign" in groups:
            size_s = fields["zone_h"][rows] * 3600 + fields["zone_min"][rows] * 60
            offset_s[rows] = size_s if groups["sign"] == "+" else -size_s
        elif "zone" in groups or re.search(r"0(z| \(?utc\)?)$", shape):  # the latter after an interval's end
            offset_s[rows] = _ZONE_OFFSET_H[groups.get("zone", "utc")] * 3600
    return fields, offset_s, half_day, are_intervals


def any_year(month: Seconds, day: Seconds) -> int:
    """A year for dates that have none: a leap year only if they need one."""
    return 2000 if np.any((month == 2) & (day == 29)) else 2001


def days_since_1970(year: Seconds, month: Seconds, day: Seconds) -> tuple[Seconds, Mask]:
    """The day numbers, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    exists = (year >= YEARS[0]) & (year <= YEARS[-1]) & (month >= 1) & (month <= 12)
    return first + day - 1, exists & (day >= 1) & (day <= following - first)


def _days_in_order(fields: dict[str, Seconds], order: str) -> tuple[Seconds, Mask]:
    open_order, first, second, year = fields["first"] >= 0, fields["first"], fields["second"], fields["year"]
    year, month, day = {
        "day_first": (year, second, first),
        "month_first": (year, first, second),
        "year_first": (first, second, year),
    }[order]
    year = np.where(open_order, year, fields["year"])
    year = year + fields["short_year"] * np.where(year < 70, 2000, 1900)
    return days_since_1970(year, np.where(open_order, month, fields["month"]), np.where(open_order, day, fields["day"]))


def _days(fields: dict[str, Seconds], order: str | None, within_days: bool) -> Seconds:
    if order or np.all(fields["first"] < 0):
        days, exists = _days_in_order(fields, order or "day_first")
        _require(exists, f"is not a date{f' with date_order: {order}' if order else ''}")
        return days
    (day_first, fits_day), (month_first, fits_month) = (
        _days_in_order(fields, order) for order in ("day_first", "month_first")
    )
    if not (fits_day.all() and fits_month.all()):
        days, exists = (day_first, fits_day) if fits_day.sum() >= fits_month.sum() else (month_first, fits_month)
        _require(exists, "is not a date, with day and month in the order of the other rows")
        return days
    # No country writes the month first with dots.
    if np.array_equal(day_first, month_first) or fields["dotted"].all():
        return day_first
    # Rows within a day run on into the next day, not into the next month.
    runs_on = [np.diff(np.unique(days)).max(initial=0) == 1 for days in (day_first, month_first)]
    if within_days and runs_on[0] != runs_on[1]:
        return day_first if runs_on[0] else month_first
    row = int(np.argmax(day_first != month_first))
    as_day, as_month = (np.datetime64(int(days[row]), "D") for days in (day_first, month_first))
    raise StampError(row, f"could be {as_day} or {as_month}. Set date_order to day_first or month_first")
