"""A network's own loads, generators and storage, one by one, for profiles to act on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hearthgrid.networks.buses import Bus
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Floats

# By table, the columns that a profile may set. A `gen` holds its voltage with whatever reactive power that takes.
PROFILED_COLUMNS = {
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "gen": ("p_mw",),
    "storage": ("p_mw", "q_mvar"),
}
_GENERATORS = ("sgen", "gen")


@dataclass(frozen=True, eq=False)
class Element:
    name: str
    """Empty if it has none."""
    bus: Bus | None
    """One of `Network.buses`, or None where its power has no effect: it is out of service, cut off, or a slack."""
    draw_per_unit: float
    """What the bus draws for each unit in a column: the element's `scaling`, negative for a generator."""
    saved: Mapping[str, float]
    """By column."""
    rated_mva: float = np.inf
    shape: str = ""
    """The name of its profile in a SimBench file."""
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By column, the least and most that the net's options hold it to."""
    is_stated: bool = True
    """False for the load of a bus that has none in the source. No table needs a column for it."""

    def departure(self, column: str, values: Floats) -> Floats:
        """How much more its bus draws at these values than at the saved one."""
        saved = self.saved[column]
        if limits := self.limits.get(column):
            values, saved = np.clip(values, *limits), float(np.clip(saved, *limits))
        return (values - saved) * self.draw_per_unit


Elements = Mapping[str, Mapping[str, Element]]
"""By table, and then by index."""


def pandapower_elements(net: Any, bus_of_index: Mapping[int, Bus]) -> Elements:
    """`bus_of_index` has the supplied buses."""
    tables: dict[str, dict[str, Element]] = {}
    for table, columns in PROFILED_COLUMNS.items():
        frame, sign = net[table], -1 if table in _GENERATORS else 1
        rows = frame.reindex(columns=["name", "bus", "in_service", "scaling", "slack", "sn_mva", "profile", *columns])
        limits = {column: _limits(frame, column) for column in columns if _is_enforced(net, table, column)}
        tables[table] = {
            str(index): Element(
                _text(name),
                bus_of_index.get(bus) if in_service and not (table == "gen" and is_slack) else None,
                sign * float(scaling),
                dict(zip(columns, map(float, saved), strict=True)),
                float(sn_mva) if isinstance(sn_mva, float | int) and sn_mva > 0 else np.inf,
                _text(shape),
                {column: own[index] for column, own in limits.items()},
            )
            for index, name, bus, in_service, scaling, is_slack, sn_mva, shape, *saved in rows.itertuples(name=None)
        }
    return tables


def _is_enforced(net: Any, table: str, column: str) -> bool:
    """The versions of pandapower that lack `enforce_p_lims` hold a static generator's Q to nothing either."""
    return table in _GENERATORS and "enforce_p_lims" in net._options and net._options[f"enforce_{column[0]}_lims"]


def _limits(frame: Any, column: str) -> dict[int, tuple[float, float]]:
    limits = frame.reindex(columns=[f"min_{column}", f"max_{column}"]).astype(float)
    limits = limits.fillna(dict(zip(limits.columns, (-np.inf, np.inf), strict=True)))
    return {index: (least, most) for index, least, most in limits.itertuples(name=None)}


def bus_loads(circuit: Circuit, buses: Sequence[Bus]) -> Elements:
    """For a source that lists no elements: one load at each bus, with the bus as its index."""
    load_mva: Floats = np.column_stack([circuit.load_pu.real, circuit.load_pu.imag]) * CIRCUIT_BASE_KW / 1000
    loads = {
        str(bus): Element("", bus, 1.0, {"p_mw": p_mw, "q_mvar": q_mvar}, is_stated=bool(p_mw or q_mvar))
        for bus, (p_mw, q_mvar) in zip(buses, load_mva[circuit.node_of_bus].tolist(), strict=True)
    }
    return {"load": loads}


def _text(cell: object) -> str:
    if isinstance(cell, float):  # A column of numbers with blanks in it holds floats.
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return str(cell).strip() if isinstance(cell, str | int) else ""
