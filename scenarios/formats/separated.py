"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable
from itertools import accumulate, compress
from typing import Any

from hearthgrid.scenarios.limits import check_table_size
from hearthgrid.scenarios.tables.cells import VALUE_KINDS, Grid, Row, is_counter, kind_of, spread
from hearthgrid.scenarios.tables.options import SEPARATOR_NAMES, TableOptions
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.text import quoted
from hearthgrid.sim.errors import InputError

# What two numbers side by side would not have: a leading zero, a minus zero, or a thousands mark.
_ONE_NUMBER = re.compile(r",0\d|^\s*-0,|\d[.\s]\d{3},\d+\s*$|,\d{3}\.")
_TITLE_LINES = 20


def read_separated(text: str, name: str, options: TableOptions) -> Grid:
    check_table_size(name, text.count("\n"), sum(map(text.count, ",;\t|")))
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
    return Grid(list(compress(rows, filled)), list(compress(numbers, filled)), separator, Stated("separated text"))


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
    most = max(rows_cut[separator] for separator in "\t;|")
    for separator in "\t;|":
        if rows_cut[separator] > max(rows_cut[","], rows_cut[" "], whole, most) / 2:
            return separator
    if whole <= max(rows_cut[","], rows_cut[" "]) / 2:
        width = len(_cells(lines[len(lines) // 2], ","))
        could_name = (line for line in lines[:_TITLE_LINES] if not re.search(r"\d,\d", line))
        is_named_by_commas = width > 1 and any(len(_cells(line, ",")) == width for line in could_name)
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
