"""A file to rows of text cells: separated text, or a sheet of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import accumulate, compress
from typing import Any, Literal, TypeVar

from hearthgrid.scenarios.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS, MAX_UNPACKED_BYTES
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.numbers import is_missing, is_number
from hearthgrid.scenarios.tables.options import SEPARATOR_NAMES, TableOptions
from hearthgrid.scenarios.tables.stamp_text import stamp_parts
from hearthgrid.scenarios.text import decode, folded, quoted
from hearthgrid.sim.errors import InputError, did_you_mean

T = TypeVar("T")
Row = tuple[str, ...]
Kind = Literal["blank", "number", "stamp", "text"]
VALUE_KINDS = ("number", "stamp")

# What two numbers side by side would not have: a leading zero, a minus zero, or a thousands mark.
_ONE_NUMBER = re.compile(r",0\d|^\s*-0,|\d[.\s]\d{3},\d+\s*$|,\d{3}\.")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line in the file."""

    rows: list[Row]
    lines: list[int]
    separator: str | None
    """None for a workbook, and empty for text with one column."""


@lru_cache(maxsize=2048)
def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return "blank"
    if is_number(cell):
        return "number"
    return "stamp" if any(stamp_parts(cell)) else "text"


def spread(items: Sequence[T], count: int = 24) -> Sequence[T]:
    """About `count` items from all over `items`."""
    return items[:: len(items) // count + 1]


def samples(column: Sequence[str]) -> Sequence[str]:
    """A few cells from all over a column, none of them a gap."""
    found = [cell for cell in spread(column, 12) if not is_missing(cell)]
    return found or spread([cell for cell in dict.fromkeys(column) if not is_missing(cell)], 12)


def is_counter(cells: Iterable[str]) -> bool:
    """Whether the cells count up from 0 or 1, or down to it."""
    texts = [cell.strip() for cell in cells]
    counts = ([str(n) for n in range(first, first + len(texts))] for first in (0, 1))
    return any(texts in (count, count[::-1]) for count in counts)


def read_grid(name: str, sources: Sources, options: TableOptions) -> Grid:
    data = sources.read(name)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_grid(data, name, options.sheet)
    text = decode(data, name, sources.note, options.encoding)
    if text.count("\n") > MAX_TABLE_ROWS or sum(map(text.count, ",;\t|")) > MAX_TABLE_CELLS:
        raise _too_large(name)
    lines = text.split("\n")
    separator = SEPARATOR_NAMES.get(options.separator or "", options.separator)
    if declared := re.fullmatch(r'"?sep=([^"\w])"?\W*', lines[0], re.IGNORECASE):
        lines[0], separator = "", declared[1] if separator is None else separator
    # A spreadsheet that has opened a file as one column saves each whole line in quotes.
    if (
        all(re.fullmatch(r'|"[^"]*"', line) for line in spread(lines))
        and kind_of(lines[len(lines) // 2][1:-1]) == "text"
    ):
        lines = [line.removeprefix('"').removesuffix('"') for line in lines]
    if separator is None:
        separator = _find_separator(list(filter(str.strip, lines)), options.decimal, name)
    return _split(lines, separator, name)


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: has more than the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells.")


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # No text has a NUL, so with that as its separator a line stays whole.
    return csv.reader(lines, delimiter=separator or "\0", skipinitialspace=True)


def _split(lines: list[str], separator: str, name: str) -> Grid:
    reader = _reader([f"{line}\n" for line in lines], separator)
    rows: list[Row] = []
    try:
        rows.extend(map(tuple, reader))
    except csv.Error:
        line = len(rows) + 1
        raise InputError(f"{name}:{line}: has a quote that is never closed, or is not a table.") from None
    numbers: Iterable[int] = range(1, len(rows) + 1)
    if len(rows) < len(lines):  # a quoted cell runs over several lines
        numbers = accumulate(("".join(row).count("\n") + 1 for row in rows[:-1]), initial=1)
    filled = list(map(str.strip, map("".join, rows)))
    return Grid(list(compress(rows, filled)), list(compress(numbers, filled)), separator)


def _cells(line: str, separator: str) -> list[str]:
    return next(_reader([line[:20_000]], separator), [])


def _find_separator(lines: list[str], decimal: str | None, name: str) -> str:
    """The separator that cuts most lines into numbers and stamps."""
    sample = [line for line in spread(lines) if re.search(r"\d", line)]
    if not sample:
        return ","
    whole = sum(kind_of(line.strip().strip('"')) in VALUE_KINDS for line in sample)
    rows_cut: dict[str, int] = {}
    value_share: dict[str, float] = {}
    for separator in "\t;|, ":
        cut = [row[:12] for line in sample if separator in line and len(row := _cells(line, separator)) > 1]
        kinds = [[kind for kind in map(kind_of, row) if kind != "blank"] for row in cut]
        shares = [sum(kind in VALUE_KINDS for kind in row) / len(row) for row in kinds if row]
        rows_cut[separator], value_share[separator] = sum(map(bool, shares)), sum(shares)
    # Tabs, semicolons and bars have no part in a number or a stamp, as commas and spaces have.
    for separator in "\t;|":
        if rows_cut[separator] > max(rows_cut[","], rows_cut[" "], whole) / 2:
            return separator
    if whole <= max(rows_cut[","], rows_cut[" "]) / 2:
        is_named_by_commas = (
            not re.search(r"\d,\d", lines[0])
            and len(_cells(lines[0], ",")) == len(_cells(lines[len(lines) // 2], ",")) > 1
        )
        return " " if value_share[" "] > value_share[","] and not is_named_by_commas else ","
    if rows_cut[" "] >= whole and is_counter(line.split()[0] for line in lines if re.match(r"\s*\d+\s", line)):
        return " "
    return "," if rows_cut[","] > whole / 2 and _commas_separate(lines, decimal, name) else ""


def _commas_separate(lines: list[str], decimal: str | None, name: str) -> bool:
    """Whether lines such as `1,5` are two numbers, not one."""
    rows = [line for line in lines if re.fullmatch(r"\s*[-+]?\d[\d.,\s]*", line)]
    if not rows:
        return True
    header = "".join(lines[: lines.index(rows[0])][-1:])
    header_width = len(_cells(header, ","))
    if header_width == max(row.count(",") + 1 for row in rows) > 1 and ", " not in header:
        return True
    if decimal == "," or any("," not in row for row in rows):
        return False
    if len(rows) > 3 and is_counter(row.partition(",")[0] for row in rows):
        if header_width == 1:
            hint = 'Set decimal to "," or separator to comma'
            raise InputError(f"{name}: {quoted(rows[0])} could be one number, or a step and a value. {hint}.")
        return True
    return header_width != 1 and not any(map(_ONE_NUMBER.search, rows))


def cell_text(value: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if isinstance(value, float):
        text = repr(float(value))
        return str(int(value)) if value.is_integer() and 0 < abs(value) < 1e15 else _padded(text)
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day that has reached 24:00
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, (date, time)):
        return value.isoformat()
    return "" if value is None else str(value)


def _padded(text: str) -> str:
    """1.234 could have a thousands mark, and 1.2340 cannot."""
    return f"{text}0" if text[-4:-3] == "." else text


def _workbook_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB.")
        import openpyxl

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _sheet_grid(_choose_sheet(book.worksheets, name, sheet), name)
    except InputError:
        raise
    except Exception:  # a damaged workbook can fail in the zip, XML or openpyxl layer, each in its own ways
        raise InputError(f"{name}: is not a readable .xlsx workbook. Save it as .xlsx or CSV.") from None


def _choose_sheet(sheets: list[Any], name: str, wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(wanted):
                return sheet
        raise InputError(f"{name}: has no sheet {quoted(wanted)}. {did_you_mean(wanted, (s.title for s in sheets))}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    with_data = [sheet for sheet in visible if len(visible) == 1 or _has_data(sheet)]
    if len(with_data) > 1:
        titles = ", ".join(sheet.title for sheet in with_data)
        raise InputError(f"{name}: has data on several sheets. Set sheet to one of: {titles}.")
    return (with_data or sheets)[0]


def _has_data(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(kind_of(cell_text(value)) == "number" for value in row) for row in rows) > 1


def _sheet_grid(sheet: Any, name: str) -> Grid:
    sheet.reset_dimensions()  # many programs declare the wrong ones
    grid, cells = Grid([], [], None), 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if cells > MAX_TABLE_CELLS or line > MAX_TABLE_ROWS:
            raise _too_large(name)
        if "".join(row := tuple(map(cell_text, values))).strip():
            grid.rows.append(row)
            grid.lines.append(line)
    return grid
