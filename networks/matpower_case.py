"""The tables of a MATPOWER case file, in per unit and MW.

Distribution cases are written in ohms and kW, and end in statements that convert them. Those are recognised by what
they do, and applied. Any other statement is refused, since a case that skipped it would be another network.
"""

import math
import re

import numpy as np

from hearthgrid.networks.matpower_statements import (
    LineError,
    Matrix,
    Statement,
    arithmetic,
    is_literal,
    matrix_of,
    statements,
    texts_in,
)
from hearthgrid.networks.network import NetworkError

# The columns that every version of the format has, by MATPOWER's names.
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split(),  # noqa: SIM905
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN".split(),  # noqa: SIM905
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS".split(),  # noqa: SIM905
}
_NUMBERS = {table: {name: number for number, name in enumerate(names, 1)} for table, names in COLUMNS.items()}
# What these functions return first, in order. `idx_bus` begins with the four types of bus.
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *_NUMBERS["bus"].values()],
    "idx_gen": list(_NUMBERS["gen"].values()),
    "idx_brch": list(_NUMBERS["branch"].values()),
}
_NAME = r"[A-Za-z]\w*"
_WHOLE_COLUMNS = r"mpc\.(bus|branch) ?\( ?: ?, ?(\w+|\[[\w ,]+\]) ?\)"
_ONE_CELL = r"mpc\.(bus|gen|branch) ?\( ?(\w+) ?, ?(\w+) ?\)"


class Case:
    def __init__(self, text: str) -> None:
        self.tables: dict[str, Matrix] = {}
        self.base_mva = math.nan
        self.bus_names: list[str] = []
        self.unused: list[str] = []
        """The other fields that hold something."""
        self.conversions: list[str] = []
        self._known: dict[str, float] = {}
        self._power_factor = math.nan
        self._struct = "mpc."
        ended = False
        for index, statement in enumerate(statements(text)):
            if index == 0 and self._opens(statement):
                continue
            if statement.text in ("end", "endfunction", "return"):
                ended = True
            elif ended or not self._take(statement):
                cause = "is neither data nor a usual conversion of ohms, kW or a power factor, and the file is not run"
                advice = "Remove it, or have MATPOWER write the finished case with savecase"
                raise LineError(statement.line, f"`{statement.shown}` {cause}. {advice}")
        missing = ["baseMVA"] * math.isnan(self.base_mva) + [name for name in COLUMNS if name not in self.tables]
        if missing:
            raise NetworkError(f"is no whole MATPOWER case: it does not set {', '.join(missing)}")

    def _opens(self, statement: Statement) -> bool:
        """Version 1 returns its tables one by one, and version 2 as the fields of one name."""
        header = re.fullmatch(rf"function\s*(?:\[?\s*({_NAME})\s*\]?|\[[\w\s,]+\])\s*=[^=]+", statement.text)
        if header:
            self._struct = f"{header[1]}." if header[1] else ""
        return bool(header)

    def _take(self, statement: Statement) -> bool:
        """Whether the statement is understood."""
        if statement.text == "define_constants":
            self._known |= {name: number for own in _NUMBERS.values() for name, number in own.items()}
            return True
        target, _, source = (side.strip() for side in statement.text.partition("="))
        target = self._plain(target)
        if field := re.fullmatch(rf"mpc\.({_NAME}(?:\.{_NAME})*)", target):
            return self._set_field(field[1], source, statement)
        if columns := re.fullmatch(_WHOLE_COLUMNS, target):
            return self._convert(columns[1], self._columns(columns), self._plain(source), statement.line)
        if re.fullmatch(r"\[[\w ,~]+\]", target) and (numbers := _INDEX_FUNCTIONS.get(source.removesuffix("()"))):
            self._known |= dict(zip(re.findall(r"\w+|~", target), numbers, strict=False))
            return True
        if re.fullmatch(_NAME, target) and target != "mpc" and (value := self._number(source)) is not None:
            self._known[target] = value
            return True
        return False

    def _plain(self, text: str) -> str:
        """On one line, with the case called `mpc`."""
        fields = r"\w" if self._struct else r"(?:baseMVA|bus|gen|branch|areas|gencost)\b"
        return re.sub(rf"(?<![\w.]){re.escape(self._struct)}(?={fields})", "mpc.", " ".join(text.split()))

    def _set_field(self, name: str, source: str, statement: Statement) -> bool:
        if name in COLUMNS:
            if not (source.startswith("[") and is_literal(source)):
                return False
            values, lines = matrix_of(statement, name)
            if lines and values.shape[1] < len(COLUMNS[name]):
                cause = f"has {values.shape[1]} columns, but needs {len(COLUMNS[name])}, up to {COLUMNS[name][-1]}"
                raise LineError(lines[0], f"{name} {cause}")
            self.tables[name] = Matrix(values if lines else np.empty((0, len(COLUMNS[name]))), lines)
        elif name == "baseMVA":
            if (value := self._number(source)) is None:
                return False
            if not 0 < value < math.inf:
                raise LineError(statement.line, f"baseMVA is {value:g}, but must be positive")
            self.base_mva = value
        elif not is_literal(source) and self._number(source) is None:
            return False
        elif name == "bus_name":
            self.bus_names = texts_in(source)
        elif name != "version" and re.search(r"\w", source):
            self.unused.append(name)
        return True

    def _number(self, text: str) -> float | None:
        def cell(found: re.Match[str]) -> str:
            values = self.tables[found[1]].values if found[1] in self.tables else np.empty((0, 0))
            row, column = (arithmetic(index, self._known) or 0 for index in found.group(2, 3))
            inside = row in range(1, len(values) + 1) and column in range(1, values.shape[1] + 1)
            return f"({values[int(row) - 1, int(column) - 1]:.17g})" if inside else "?"

        text = re.sub(_ONE_CELL, cell, self._plain(text))
        return arithmetic(re.sub(r"mpc\.baseMVA\b", f"({self.base_mva!r})", text), self._known)

    def _columns(self, found: re.Match[str]) -> list[str]:
        """By MATPOWER's names, whatever the file calls them."""
        names: dict[float | None, str] = {number: name for name, number in _NUMBERS[found[1]].items()}
        return [names.get(arithmetic(own, self._known), "?") for own in re.findall(r"\w+", found[2])]

    def _convert(self, table: str, targets: list[str], source: str, line: int) -> bool:
        """Apply `columns = columns × factor`, if that is one of the usual conversions."""
        found = re.search(_WHOLE_COLUMNS, source)
        if not found or found[1] != table or not {table, "bus"} <= self.tables.keys():
            return False
        before, after = source[: found.start()], source[found.end() :]
        nothing, factor, doubled = (self._number(f"{before}({times}){after}") for times in range(3))
        if nothing != 0 or not factor or doubled != 2 * factor:
            return False
        sources = self._columns(found)
        if not (meaning := self._meaning(targets, sources, factor, source)):
            return False
        values = self.tables[table].values
        taken, given = ([COLUMNS[table].index(name) for name in names] for names in (sources, targets))
        values[:, given] = values[:, taken] * factor
        self.conversions.append(f"{meaning} (line {line})")
        return True

    def _meaning(self, targets: list[str], sources: list[str], factor: float, source: str) -> str:
        if targets == sources and set(targets) <= {"BR_R", "BR_X"}:
            levels_kv = self.tables["bus"].values[:, COLUMNS["bus"].index("BASE_KV")]
            return "ohms to per unit" * bool(np.isclose(factor * levels_kv**2, self.base_mva, 1e-9, 0).any())
        if targets == sources and set(targets) <= {"PD", "QD"} and math.isclose(factor, 1e-3):
            return "kW to MW"
        if (targets, sources) == (["QD"], ["PD"]) and (angle := re.search(r"(?:sin|tan)\( ?acos\((.+?)\) ?\)", source)):
            self._power_factor = self._number(angle[1]) or math.nan
            return f"Q at a power factor of {self._power_factor:g}" * (0 < self._power_factor <= 1)
        if targets == sources == ["PD"] and math.isclose(factor, self._power_factor):
            return "P at that power factor"
        return ""
