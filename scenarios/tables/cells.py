"""A file to rows of text cells: separated text, or a sheet of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, TypeVar

from hearthgrid.scenarios.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS, MAX_UNPACKED_BYTES
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.numbers import is_missing, is_number
from hearthgrid.scenarios.tables.options import SEPARATOR_NAMES, TableOptions
from hearthgrid.scenarios.tables.stamp_text import stamp_parts
from hearthgrid.scenarios.text import decode, folded, quoted
from hearthgrid.sim.errors import InputError, did_you_mean

T = TypeVar("T")
Row = list[str]
Kind = Literal["blank", "number", "stamp", "text"]
VALUE_KINDS = ("number", "stamp")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line in the file."""

    rows: list[Row]
    lines: list[int]
    separator: str | None
    """None for a workbook, and empty for text with one column."""


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return "blank"
    if is_number(cell):
        return "number"
    return "stamp" if any(stamp_parts(cell)) else "text"


def spread(items: Sequence[T], count: int = 24) -> Sequence[T]:
    """About `count` items from all over `items`."""
    return items[:: len(items) // count + 1]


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
    if separator is None:
        separator = _find_separator([line for line in lines if line.strip()], options.decimal)
    return _split(lines, separator, name)


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: has more than the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells."
    )


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # No text has a NUL, so with that as its separator a line stays whole.
    return csv.reader(lines, delimiter=separator or "\0", skipinitialspace=True)


def _split(lines: list[str], separator: str, name: str) -> Grid:
    grid = Grid([], [], separator)
    reader, line = _reader((f"{line}\n" for line in lines), separator), 1
    try:
        for row in reader:
            if "".join(row).strip():
                grid.rows.append(row)
                grid.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}:{line}: has a quote that is never closed, or is not a table.") from None
    return grid


def _cells(line: str, separator: str) -> Row:
    return next(_reader([line[:20_000]], separator), [])


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that cuts most lines into numbers and stamps."""
    sample = [line for line in spread(lines) if re.search(r"\d", line)]
    rows_cut: dict[str, int] = {}
    value_share: dict[str, float] = {}
    for separator in ("\t", ";", "|", ",", " ", ""):
        cut = [_cells(line, separator)[:40] for line in sample if separator in line]
        values = [sum(kind_of(cell) in VALUE_KINDS for cell in row) for row in cut]
        rows_cut[separator] = sum(len(row) > 1 and count > 0 for row, count in zip(cut, values, strict=True))
        filled = [sum(not is_missing(cell) for cell in row) for row in cut]
        value_share[separator] = sum(
            count / max(1, total) for count, total in zip(values, filled, strict=True)
        )
    for separator in "\t;|":
        if rows_cut[separator] > max(rows_cut[","], rows_cut[" "], value_share[""]) / 2:
            return separator
    numbers = (
        [line for line in spread(lines, 2000) if kind_of(line) in VALUE_KINDS] if value_share[""] else []
    )
    if value_share[""] < max(value_share[","], value_share[" "]) / 2 or not numbers:
        return " " if value_share[" "] > value_share[","] and not _named_by_commas(lines) else ","
    return _separator_of_numbers(lines, numbers, decimal)


def _named_by_commas(lines: list[str]) -> bool:
    return len(_cells(lines[0], ",")) == len(_cells(lines[len(lines) // 2], ",")) > 1


def _separator_of_numbers(lines: list[str], numbers: list[str], decimal: str | None) -> str:
    """Tell one column of numbers such as `1,5` or `1 500` from two columns."""
    if all(len(line.split()) == 2 for line in numbers) and len({line.split()[0] for line in numbers}) > 1:
        firsts = [line.split()[0] for line in lines if re.match(r"\s*\d+\s", line)]
        return " " if is_counter(firsts) else ""
    if decimal == "," or not all(len(_cells(line, ",")) > 1 for line in numbers):
        return ""
    top = next(
        index for index, line in enumerate(lines) if re.match(r"\s*-?\d+,", line) or line == numbers[0]
    )
    if any(re.search(r",0\d|^\s*-0,|\d[. ]\d+,\d+\s*$", line) for line in numbers) and not (
        top and len(_cells(lines[top - 1], ",")) > 1
    ):
        return ""
    if top and len(_cells(lines[top - 1], ",")) == 1:
        return "," if is_counter(line.partition(",")[0] for line in lines[top:]) and len(numbers) > 3 else ""
    return ","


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
                raise InputError(
                    f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB."
                )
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
        raise InputError(
            f"{name}: has no sheet {quoted(wanted)}. {did_you_mean(wanted, (s.title for s in sheets))}"
        )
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
        if "".join(row := [cell_text(value) for value in values]).strip():
            grid.rows.append(row)
            grid.lines.append(line)
    return grid
