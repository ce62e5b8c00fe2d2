"""Cells to numbers, in the notations of spreadsheets around the world."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask

MARKS = {".": ",", ",": "."}
"""Each decimal mark, with the thousands mark that goes with it."""

UNCALCULATED = "#FORMULA!"
"""Stands for a formula saved without its value. It lays a table out like a gap, but is never filled like one."""

_MISSING = re.compile(
    r"[-–—−.?*]*|nan|nat|n/?[ae]|n\.[av]\.|<na>|null|none|missing|unavailable|unknown|#(n/[ad]|nv|[\w/]+[!?])",
    re.IGNORECASE,
)
_CURRENCY = r"(?:[$€£¥₹]|EUR|USD|GBP|CHF)"
UNIT = rf"(?:[kMG]?(?:Wh?|VA|var)|°[CF]|ct|m/s|W/m2|Ω|{_CURRENCY})(?:/[kM]Wh?)?"
_DECORATED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:{_CURRENCY} ?(?P<inner>-)?)?"
    r"(?P<digits>[\d.,' ]*?\d\.?(?:[eEdD][-+]?\d+)?)"
    rf"(?P<trailing>-)? ?(?:(?P<percent>%)|(?P<unit>{UNIT}))?(?(open)\))"
)
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[' ]\d{3})+(?:[.,]\d*)?")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\u200e": None, "\u200f": None})  # noqa: RUF001
_BARE = re.compile(r"-?[0-9.,]*[0-9]")
_PLAIN_CHARACTERS = dict.fromkeys(b"0123456789eE+-.,\n")


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), re.escape(MARKS[decimal])
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:{group}\d\d)+{group}\d{{3}})(?![\deE]))"
    return rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in MARKS}
_ONLY_WITH = {
    mark: re.compile(rf"^(?!{_pattern(other)}$){_pattern(mark)}$", re.MULTILINE) for mark, other in MARKS.items()
}
_MARKED = {mark: re.compile(rf"^[-+]?\d+{re.escape(mark)}\d{{3}}$", re.MULTILINE) for mark in MARKS}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    bare, _ = _undecorated(cell)
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values())


def _undecorated(cell: str) -> tuple[str, str]:
    """A cell without its padding, currency sign, accounting brackets and spaced thousands; and its unit."""
    if len(cell) > 100:
        return "", ""
    text = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES).strip().lstrip("'=").strip('"')
    match = _DECORATED.fullmatch(text)
    if not match or sum(bool(match[part]) for part in ("open", "sign", "inner", "trailing")) > 1:
        return "", ""
    digits = match["digits"].lower().replace("d", "e")
    if _SPACED_THOUSANDS.fullmatch(digits):
        digits = digits.replace(" ", "").replace("'", "")
    negative = match["open"] or match["inner"] or match["trailing"] or match["sign"] == "-"
    return f"{'-' if negative else ''}{digits}", match["percent"] or match["unit"] or ""


class NumberCells:
    """A column on its way to numbers. Which mark is the decimal one is for the caller to decide."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.units: Sequence[str] = ()
        self.text = "\n".join(cells)
        has_trailing_minus = "-\n" in f"{self.text}\n"
        if self.text.translate(_PLAIN_CHARACTERS) or has_trailing_minus or self.text.count("\n") >= len(cells):
            stripped = [cell.strip() for cell in cells]
            parts = ((cell, "") if _BARE.fullmatch(cell) else _undecorated(cell) for cell in stripped)
            bare, self.units = zip(*parts, strict=True)
            self.text = "\n".join(bare)

    def row_proving(self, decimal: str) -> int | None:
        """The first row that is a number only with this decimal mark."""
        group = re.escape(MARKS[decimal])
        if decimal not in self.text and not re.search(rf"{group}\d\d\d?{group}", self.text):
            return None
        return self._row(_ONLY_WITH[decimal].search(self.text))

    def row_doubting(self, mark: str) -> int | None:
        """The first row in which `mark` is followed by exactly three digits."""
        return self._row(_MARKED[mark].search(self.text))

    def has_bare_integers(self) -> bool:
        return re.search(r"^-?[1-9]\d*$", self.text, re.MULTILINE) is not None

    def _row(self, match: re.Match[str] | None) -> int | None:
        return self.text.count("\n", 0, match.start()) if match else None

    def parse(self, decimal: str) -> tuple[Array, Mask]:
        """The numbers, NaN where there is none; and the cells that hold something else than a gap."""
        values = self._floats(decimal)
        if self.units:
            units = np.array(self.units)
            values[units == "%"] /= 100
            # 900 W among kW is not 900.
            named = units[(units != "") & (units != "%")]
            values[np.isin(units, named[named != named[:1]])] = np.nan
        unreadable = ~np.isfinite(values)
        values[unreadable] = np.nan
        others = [self.cells[row] for row in np.flatnonzero(unreadable).tolist()]
        unreadable[unreadable] = [cell == UNCALCULATED or not is_missing(cell) for cell in others]
        return values, unreadable

    def _floats(self, decimal: str) -> Array:
        thousands = MARKS[decimal]
        pointed = self.text.replace(thousands, "").replace(",", ".").split("\n")
        if thousands not in self.text:
            try:
                return np.array(pointed, dtype=float)
            except ValueError:
                pass
        valid = map(_NUMBER[decimal].fullmatch, self.text.split("\n"))
        return np.array([float(cell) if ok else np.nan for cell, ok in zip(pointed, valid, strict=True)])
