"""NEM12, the interval meter data of Australia's electricity market.

A 200 record opens a channel of a meter, each 300 record gives one of its days, and 400 records give the quality of
parts of that day. Times are on UTC+10 all year.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.cells import Grid, kind_of, trimmed
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import quoted
from hearthgrid.scenarios.zones import HOUR_S, fixed_zone
from hearthgrid.sim.errors import InputError

_HEADERS = ("NMI", "suffix", "start", "seconds", "value", "unit", "quality")
_MARKET_OFFSET_S = 10 * HOUR_S
_DAY_MIN = 1440
_TITLE_ROWS = 10
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")


@dataclass
class _Day:
    line: int
    channel: tuple[str, str, str]
    """The meter's NMI, the channel's suffix and its unit."""
    date: str
    values: list[str]
    qualities: list[str] = field(default_factory=list)


def separator(head: str) -> str | None:
    """The separator in the header record, if there is one. Records of many widths would hide it."""
    match = re.search(r'(?im)^"?100"?([,;\t|]) *"?NEM1[23]\b', head)
    return match[1] if match else None


def read(grid: Grid, name: str, sources: Sources) -> Table | None:
    heads = [[cell.strip().upper() for cell in row[:2]] for row in grid.rows[:_TITLE_ROWS]]
    if ["100", "NEM13"] in heads:
        raise InputError(f"{name}: is a NEM13 file, which has meter reads months apart. Ask for the NEM12 file.")
    kinds = [head[0] for head in heads]
    opens_channel = "200" in kinds and any(re.fullmatch(r"300,(19|20)\d{6}", ",".join(head)) for head in heads)
    if ["100", "NEM12"] not in heads and not (opens_channel and kinds[kinds.index("200") + 1 :][:1] == ["300"]):
        return None
    days = _days(grid, name, kinds.index("100") if "100" in kinds else kinds.index("200"))
    if not days:
        raise InputError(f"{name}: is a NEM12 file with no interval data (300 records).")
    rows = sum(len(day.values) for day in days)
    check_table_size(name, rows, rows * len(_HEADERS))
    columns: list[list[str]] = [[] for _ in _HEADERS]
    for day in days:
        count, length_min = len(day.values), _DAY_MIN // len(day.values)
        starts = [f"{day.date} {minute // 60:02d}:{minute % 60:02d}" for minute in range(0, _DAY_MIN, length_min)]
        # Null data is written as 0.
        values = ["" if quality == "N" else value for value, quality in zip(day.values, day.qualities, strict=True)]
        nmi, suffix, unit = ([text] * count for text in day.channel)
        for column, cells in zip(
            columns, (nmi, suffix, starts, [str(length_min * 60)] * count, values, unit, day.qualities), strict=True
        ):
            column += cells
    stated = Stated(
        "a NEM12 file",
        zone=fixed_zone(_MARKET_OFFSET_S),
        length_column=_HEADERS.index("seconds"),
        unit_column=_HEADERS.index("unit"),
        value_column=_HEADERS.index("value"),
        series_columns=(_HEADERS.index("NMI"), _HEADERS.index("suffix")),
        caveat=grid.stated.caveat,
    )
    lines = [day.line for day in days for _ in day.values]
    table = Table(name, sources, columns, Headings(_HEADERS), lines, stated=stated, separator=grid.separator)
    qualities = Counter(columns[-1])
    if estimated := sum(qualities[flag] for flag in "EFS"):
        table.note(f"{estimated:,} of its {rows:,} values are estimates or substitutes, not readings")
    return table


def _days(grid: Grid, name: str, first: int) -> list[_Day]:
    days: list[_Day] = []
    channel, count = None, 0
    for row, line in zip(grid.rows[first:], grid.lines[first:], strict=True):
        cells = trimmed(row)
        try:
            if cells[0] == "200":
                channel, count = _channel(cells)
            elif cells[0] == "300" and channel:
                days.append(_day(cells, line, channel, count))
            elif cells[0] == "400" and days:
                _mark_quality(days[-1], cells)
            elif cells[0] in ("300", "400"):
                raise ValueError("has no 200 record before it")
            elif cells[0] not in ("100", "500", "900") and sum(kind_of(cell) == "number" for cell in cells) > 2:
                raise ValueError("is of no type that NEM12 has")
        except ValueError as error:
            raise InputError(f"{name}:{line}: this NEM12 record, {quoted(cells[0])}, {error}.") from None
    return days


def _channel(cells: list[str]) -> tuple[tuple[str, str, str], int]:
    """A channel, and the values in each of its days."""
    if len(cells) < 9 or not re.fullmatch(r"[1-9][0-9]?", cells[8]) or _DAY_MIN % int(cells[8]):
        raise ValueError("needs a unit as its 8th field, and an interval in minutes as its 9th")
    return (cells[1], cells[4], cells[7]), _DAY_MIN // int(cells[8])


def _day(cells: list[str], line: int, channel: tuple[str, str, str], count: int) -> _Day:
    try:
        date = datetime.strptime(cells[1] if len(cells[1:2]) and len(cells[1]) == 8 else "", "%Y%m%d").date()
    except ValueError:
        raise ValueError("needs a date such as 20240513 as its 2nd field") from None
    flag = next((at for at in range(2, len(cells)) if _QUALITY.fullmatch(cells[at].upper())), len(cells))
    if flag - 2 != count:
        raise ValueError(f"has {flag - 2} values, but a day of {_DAY_MIN // count}-minute intervals has {count}")
    quality = cells[flag][0].upper() if flag < len(cells) else "A"
    return _Day(line, channel, date.isoformat(), cells[2:flag], [quality] * count)


def _mark_quality(day: _Day, cells: list[str]) -> None:
    is_whole = len(cells) > 3 and all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells[1:3]) and cells[3]
    if not (is_whole and 1 <= int(cells[1]) <= int(cells[2]) <= len(day.values)):
        raise ValueError(f"needs a first and a last interval from 1 to {len(day.values)}, and a quality")
    first, last = int(cells[1]) - 1, int(cells[2])
    day.qualities[first:last] = [cells[3][0].upper()] * (last - first)
