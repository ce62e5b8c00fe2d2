"""Tables as CSV files that a spreadsheet opens as they were meant."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

# Also matches what has been made inert already, so that no two texts are written alike.
_FORMULA = re.compile(r"['\s]*[-=+@\t\r＝＋－＠]")  # noqa: RUF001
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^\s|\s$')


def inert(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` as CSV without its index. Numbers keep every digit, and no text can run as a formula."""
    columns = [[_cell(str(header)), *map(_cell, column.tolist())] for header, column in frame.items()]
    text = "".join(f"{','.join(row)}\n" for row in zip(*columns, strict=True))
    # Excel takes a file for UTF-8 only if it is marked. Other readers stumble on the mark, so ASCII has none.
    Path(path).write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)) if value == value else ""
    if isinstance(value, int):
        return str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    text = inert(str(value))
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
