"""Stamps that look like numbers."""

import re

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.cells import samples
from hearthgrid.scenarios.tables.stamp_text import Readings, StampError
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.text import quoted
from hearthgrid.scenarios.zones import DAY_S, Seconds

_CUT_SHORT = re.compile(r"[12][.,]\d{1,6}[eE]\+(09|1[123])")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?P<time>([01]\d|2[0-4])([0-5]\d){0,2})?")
# The day counts of 1 January 1970 in the two date systems of spreadsheets.
_DAYS_FROM_1900, _DAYS_FROM_1904 = 25569, 24107


def compact_stamps(table: Table, column: int, is_dated: bool) -> list[str]:
    """A column of stamps such as 2025011503, or nothing. That 20250115 is a date, only a header can show."""
    cells = table.columns[column]
    if not is_dated:
        matches = (_COMPACT.fullmatch(cell.strip()) for cell in samples(cells))
        return list(cells) if all(match and match["time"] for match in matches) and len(set(cells)) > 1 else []
    if _CUT_SHORT.fullmatch(cells[0].strip()) and len(set(cells)) < len(cells):
        cause = f"{quoted(cells[0])} in {table.title(column)} is a stamp whose last digits a spreadsheet has cut off"
        raise StampError(0, f"{cause}. Download the file again")
    fits = [bool(_COMPACT.fullmatch(_digits(cell))) for cell in samples(cells)]
    return list(map(_digits, cells)) if sum(fits) > len(fits) / 2 else []


def _digits(cell: str) -> str:
    """A whole number without what a spreadsheet may have made of it: `2,025,011,503` or `2.025011503E+09`."""
    text = cell.strip()
    if text.isdigit():
        return text
    if re.fullmatch(r"\d[.,]\d+[eE]\+?\d\d?", text):
        return f"{float(text.replace(',', '.')):.0f}"
    return re.sub(r"[\s.,']", "", re.sub(r"[.,]0{1,2}$", "", text)) if re.fullmatch(r"[\d\s.,']+", text) else text


def day_counts(values: Array, from_1904: bool) -> Readings | None:
    """A spreadsheet's days, from about 1970 to 2120."""
    if not (values.min() > 25_000 and values.max() < 80_000):
        return None
    days = values - (_DAYS_FROM_1904 if from_1904 else _DAYS_FROM_1900)
    # Days are written with few decimals, which can put a stamp some seconds off.
    unit_s = 60 if len(np.unique(np.round(days * 1440))) == len(np.unique(values)) else 1
    return readings_at(np.round(days * DAY_S / unit_s) * unit_s)


def unix_time(values: Array) -> Readings | None:
    """Seconds, or thousandths of them and so on, from about 1980 to 2128."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if values.size and values.min() / per_second > 3e8 and values.max() / per_second < 5e9:
            return readings_at(np.round(values / per_second), offset_s=0)
    return None


def readings_at(wall_s: Array | Seconds, offset_s: float = np.nan) -> Readings:
    day, second = np.divmod(wall_s.astype(np.int64), DAY_S)
    return Readings(day, second, np.full(len(day), offset_s, dtype=float))
