"""Copies of a pandapower net side by side, as the islands of one net.

Most of a small power flow's time is overhead, which the islands share. No current passes between them, so each has
the solution that it would have alone.
"""

import copy
from typing import Any

import numpy as np
import pandas as pd

# The tables that can be copied, each with its columns that name a bus.
_BUS_COLUMNS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "switch": ("bus",),
    **dict.fromkeys(("ext_grid", "load", "sgen", "shunt", "storage"), ("bus",)),
}
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}
_NO_PART_OF_A_POWER_FLOW = ("res_", "_", "poly_cost", "pwl_cost", "bus_geodata", "line_geodata", "measurement")


def can_be_copied(net: Any) -> bool:
    return all(
        name in _BUS_COLUMNS or name.startswith(_NO_PART_OF_A_POWER_FLOW)
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and len(table)
    )


def side_by_side(net: Any, copies: int) -> Any:
    """A new net, whose every table holds the rows of the first copy, then those of the second, and so on."""
    joined = copy.deepcopy(net)
    for name, columns in _BUS_COLUMNS.items():
        table = net[name]
        copy_of_row, rows = np.divmod(np.arange(copies * len(table)), max(len(table), 1))
        joined[name] = table.iloc[rows].reset_index(drop=True)
        for column in columns:
            joined[name][column] = net.bus.index.get_indexer(table[column])[rows] + copy_of_row * len(net.bus)
    switches = joined.switch
    copy_of_row, elements = (
        np.arange(len(switches)) // max(len(net.switch), 1),
        switches["element"].to_numpy(np.int64, copy=True),
    )
    for kind, name in _SWITCHED_TABLES.items():
        own = (switches["et"] == kind).to_numpy(bool)
        elements[own] = net[name].index.get_indexer(elements[own]) + copy_of_row[own] * len(net[name])
    switches["element"] = elements
    return joined
