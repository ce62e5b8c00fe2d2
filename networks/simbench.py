"""The profiles that a SimBench file holds: a few shapes, by which each element's saved power is multiplied."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_json import table_rows
from hearthgrid.networks.radial import Floats, Indices

# By table and column: the tables of shapes to look in, and how a shape's name ends there. As in simbench's own code.
_SHAPES = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (("powerplants", "renewables"), ""),
    ("gen", "p_mw"): (("powerplants", "renewables"), ""),
    ("storage", "p_mw"): (("storage",), ""),
}


@dataclass(frozen=True, eq=False)
class Shape:
    table: str
    name: str
    position: int
    rows: list[list[Any]]

    def values(self, rows: Indices) -> Floats:
        cells = [self.rows[row][self.position] for row in rows.tolist()]
        for row, cell in zip(rows, cells, strict=True):
            if type(cell) not in (int, float) or not abs(cell) < 1e300:
                shown = "empty" if cell is None else repr(cell)[:40]
                raise NetworkError(f"profiles.{self.table}, row {row}: {self.name} is {shown}, but must be a number")
        return np.array(cells, dtype=float)


@dataclass(frozen=True, eq=False)
class SavedProfiles:
    stamps: list[Any]
    """Of each row, as the file has them."""
    shapes: Mapping[tuple[str, str, str], Shape]
    """By table, column and index, for each element in service that names one."""


def has_saved_profiles(network: Network) -> bool:
    return bool(network.saved_profiles) and any(
        element.shape for elements in network.elements.values() for element in elements.values()
    )


def read_saved_profiles(network: Network) -> SavedProfiles:
    stamps: list[Any] = []
    known: dict[tuple[str, str], Shape] = {}
    for table in dict.fromkeys(table for tables, _ in _SHAPES.values() for table in tables):
        if table not in network.saved_profiles:
            continue
        columns, _, rows = table_rows(f"profiles.{table}", network.saved_profiles[table])
        if not rows or columns == ["time"]:
            continue
        if "time" not in columns:
            raise NetworkError(f"table profiles.{table} has no column time")
        at = columns.index("time")
        own = [row[at] for row in rows]
        if stamps and own != stamps:
            raise NetworkError(f"table profiles.{table} has other times than the tables before it")
        stamps = own
        known |= {(table, name): Shape(table, name, position, rows) for position, name in enumerate(columns)}

    shapes = {}
    for (table, column), (tables, ending) in _SHAPES.items():
        for index, element in network.elements[table].items():
            if element.shape and element.bus is not None:
                name = element.shape + ending
                if not (found := [known[own, name] for own in tables if (own, name) in known]):
                    lacking = " or ".join(f"profiles.{own}" for own in tables)
                    raise NetworkError(f"{table} {index} has the profile {name}, which is no column of {lacking}")
                shapes[table, column, index] = found[0]
    return SavedProfiles(stamps, shapes)
