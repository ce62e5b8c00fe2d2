"""Headers that name the intervals of a day, such as `H1` to `H24` or `00:30` to `24:00`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hearthgrid.scenarios.text import name_key

PER_DAY = (24, 48, 96, 144, 288)

_CLOCK = re.compile(r"(?<!\d)(\d\d?)(?:[:.h](\d\d)(?::\d\d)?|(\d\d)(?!\d)|(?= ?[ap]m\b)) ?([ap](?=m\b))?")
_FIRST_TIME, _SECOND_TIME = re.compile(r"(?<=\d) ?a\b"), re.compile(r"(?<=\d) ?(?:(?:b|x|bis|dst)\b|\*|\(dst\))")
_TIME_WORDS = re.compile(
    r"(h|he|hb|hh|hr|hours?|ending|beginning|stunde|heure|hora|ora|uur|uhr|p|per|period|sp|tp|q|qh|t|int|interval"
    r"|slot|to|am|pm|[km]?wh?|[\W\d])*"
)


@dataclass(frozen=True)
class Slots:
    columns: list[int]
    """The columns of an ordinary day, from midnight on."""
    spare: list[int]
    """The further columns of a day with 25 hours."""
    spare_at: int
    """How many of `columns` come before the spare ones."""
    name_times: bool
    """Whether the headers are plainly times, as `H1` is and `home1` is not."""


def find_slots(headers: Sequence[str]) -> Slots | None:
    """The largest family of headers that differ only in their numbers, if it fills a day."""
    if len(headers) < PER_DAY[0]:
        return None
    families: dict[str, list[int]] = {}
    for column, header in enumerate(headers):
        if re.search(r"\d", header):
            families.setdefault(re.sub(r"\d+|(?<![a-z])[ap]m\b", "0", _label(header)), []).append(column)
    shape, columns = max(families.items(), key=lambda family: len(family[1]), default=("", []))
    if not PER_DAY[0] <= len(columns) <= PER_DAY[-1] * 25 // 24:
        return None
    labels = [_label(headers[column]) for column in columns]
    minutes = _minutes(labels)
    keys = minutes or [tuple(map(int, re.findall(r"\d+", label))) for label in labels]
    first: dict[tuple[int, ...], int] = {}
    repeats = [
        (key, column) for key, column in zip(keys, columns, strict=True) if first.setdefault(key, column) != column
    ]
    ordered = sorted(first)
    per_day = next((count for count in PER_DAY if len(columns) in (count, count + count // 24)), 0)
    if not per_day or len(ordered) < per_day or not _starts_at_midnight(ordered, 1440 // per_day if minutes else 1):
        return None
    day = [first[key] for key in ordered]
    spare_at = ordered.index(repeats[-1][0]) + 1 if repeats else per_day
    spare = [column for _, column in repeats] or day[per_day:]
    return Slots(day[:per_day], spare, spare_at, bool(minutes or _TIME_WORDS.fullmatch(shape[:40])))


def most_spare_cells(header: Sequence[str]) -> int:
    """How many cells the row of a long day may have beyond a header that ends with the day's last interval."""
    slots = find_slots(header)
    return len(slots.columns) // 24 if slots and not slots.spare and slots.columns[-1] == len(header) - 1 else 0


def _label(header: str) -> str:
    return _SECOND_TIME.sub("", _FIRST_TIME.sub("", name_key(header[:100])))


def _minutes(labels: list[str]) -> list[tuple[int, ...]]:
    """The minute of the day in each label, if all name one. A midnight that comes last is 24:00."""
    found: list[tuple[int, ...]] = []
    for label in labels:
        match = _CLOCK.search(label)
        if match is None or (match[3] and len(match[1]) < 2):
            return []
        hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
        found.append((hour * 60 + int(match[2] or match[3] or 0),))
    if len(set(found)) < PER_DAY[0]:  # a year or a serial number that all the labels share
        return []
    return [*found[:-1], (1440,)] if found[-1] == (0,) else found


def _starts_at_midnight(keys: list[tuple[int, ...]], step: int) -> bool:
    varying = [numbers for numbers in zip(*keys, strict=False) if len(set(numbers)) > 1]
    if len(varying) != 1:  # `Hour 1 Q1` or `00-01`
        return bool(varying) and varying[0][0] in (0, 1)
    first = varying[0][0]
    return first in (0, step) and varying[0] == tuple(range(first, first + step * len(keys), step))
