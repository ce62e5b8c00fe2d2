"""MATLAB text to statements, and the literals and arithmetic in them to numbers. Nothing is run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.networks.network import NetworkError
from hearthgrid.networks.radial import Floats

# Stands for `...` and its line break, which ends neither a statement nor a row, but is counted.
_CONTINUED = "\v"
# A quote straight after a value transposes it, and begins no text.
_TEXT = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_MARK = re.compile(rf"[%#].*|\.\.\..*\n?|{_TEXT}|[\[\](){{}};,\n]")
_LONGEST_SUM = 200
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos")
}


class LineError(NetworkError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class Statement(NamedTuple):
    line: int
    text: str
    """Without comments."""

    @property
    def shown(self) -> str:
        words = " ".join(self.text.split())
        return words if len(words) <= 80 else f"{words[:77]}..."


class Matrix(NamedTuple):
    values: Floats
    lines: list[int]
    """Where each row begins."""


def _without_block_comments(text: str) -> str:
    lines, opened = text.replace(_CONTINUED, " ").split("\n"), []
    for index, line in enumerate(lines):
        mark = line.strip()
        if mark in ("%{", "#{"):
            opened.append(index)
        if opened:
            lines[index] = ""
            if mark in ("%}", "#}"):
                opened.pop()
    if opened:
        raise LineError(opened[0] + 1, "this block comment is never closed")
    return "\n".join(lines) + "\n"


def statements(text: str) -> Iterator[Statement]:
    text = _without_block_comments(text)
    parts: list[str] = []
    line, depth, taken = 1, 0, 0
    for found in _MARK.finditer(text):
        mark = found[0]
        parts.append(text[taken : found.start()])
        taken = found.end()
        if mark in (";", ",", "\n") and depth <= 0:
            whole = "".join(parts)
            if whole.strip():
                yield Statement(line + _breaks(whole[: len(whole) - len(whole.lstrip())]), whole.strip())
            parts, line, depth = [], line + _breaks(whole + mark), 0
        elif mark.startswith("..."):
            parts.append(_CONTINUED)
        elif mark[0] not in "%#":
            depth += (mark in ("[", "(", "{")) - (mark in ("]", ")", "}"))
            parts.append(mark)
    if rest := "".join(parts).strip():
        raise LineError(line, f"`{Statement(line, rest).shown}` is never closed. Is the file cut short?")


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def is_literal(text: str) -> bool:
    """Whether it is one text, or one matrix or list of texts with no bracket of that kind inside."""
    return bool(re.fullmatch(r"\s*|\[[^\[\]]*\]|\{[^{}]*\}", re.sub(_TEXT, "", text))) and bool(text)


def texts_in(literal: str) -> list[str]:
    return [text[1:-1].replace("''", "'") for text in re.findall(_TEXT, literal)]


def matrix_of(statement: Statement, name: str) -> Matrix:
    """The numbers between the statement's square brackets."""
    before, _, body = statement.text.partition("[")
    rows: list[list[float]] = []
    lines, line = [], statement.line + _breaks(before)
    for row in re.findall(r"[^;\n]*[;\n]?", body.removesuffix("]")):
        if cells := row.replace(",", " ").replace(";", " ").split():
            rows.append([_cell(cell, line, name) for cell in cells])
            lines.append(line)
        line += _breaks(row)
    widths = [len(row) for row in rows]
    usual = max(dict.fromkeys(widths), key=widths.count, default=0)
    for width, line in zip(widths, lines, strict=True):
        if width != usual:
            raise LineError(line, f"this row of {name} has {width} values, but others have {usual}")
    return Matrix(np.array(rows, dtype=float).reshape(len(rows), usual), lines)


def _cell(cell: str, line: int, name: str) -> float:
    try:
        return float(cell)
    except ValueError:
        if (value := arithmetic(cell, {})) is None:
            raise LineError(line, f"{name} holds {cell[:40]!r}, which is no number") from None
        return value


def arithmetic(text: str, known: Mapping[str, float]) -> float | None:
    """The value of a sum of numbers and `known` names. None if it is anything else."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
                return float(number)
            case ast.Name(name):
                return {"pi": math.pi, **known}[name]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](value(operand))
            # MATLAB takes a^b^c from the left, and Python from the right.
            case ast.BinOp(left, sign, right) if not (isinstance(sign, ast.Pow) and "**" in ast.unparse(right)):
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), [argument], []) if name not in known:
                return _FUNCTIONS[name](value(argument))
        raise ValueError

    text = " ".join(re.sub(r"\.(?=[*/^])", "", text).split())
    if len(text) > _LONGEST_SUM or not re.fullmatch(r"[\w .+\-*/^()]+", text, re.ASCII):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return value(ast.parse(text.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, KeyError, ArithmeticError):
        return None
