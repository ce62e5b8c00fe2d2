"""Networks from a plain table of branches and loads, at one voltage level."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearthgrid.networks.network import Gauge, Network, NetworkError, PandapowerModel, distinct_labels
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Floats, Indices, radial_feeder, walk_from_slack

_REQUIRED = ("from_bus", "to_bus", "r_ohm", "x_ohm")
_DEFAULTS = {"to_bus_p_kw": 0.0, "to_bus_q_kvar": 0.0, "max_current_a": np.nan, "c_nf": 0.0}
_LARGEST_BUS_NUMBER = 10**15  # Floats hold every whole number up to here.


def network_from_branches(
    name: str, branches: Mapping[str, ArrayLike], vn_kv: float, slack_bus: int | None = None, frequency_hz: float = 50.0
) -> Network:
    """Build a network from columns with one row per line. Loops are allowed.

    The columns are `from_bus`, `to_bus`, `r_ohm` and `x_ohm`, and optionally `to_bus_p_kw`,
    `to_bus_q_kvar`, `max_current_a` (NaN for no rating) and `c_nf`. The slack defaults to the only
    bus that is never a `to_bus`, or failing that the first `from_bus`.
    """
    for key, value in (("vn_kv", vn_kv), ("frequency_hz", frequency_hz)):
        if not 0 < value < np.inf:
            raise NetworkError(f"{key} is {value:g}, but must be a positive number")
    table = _complete_columns(branches)
    _check_rows(table)
    pairs = np.column_stack([table["from_bus"], table["to_bus"]]).astype(np.int64)
    buses = np.unique(pairs)
    notes = _notes_on_repeated_loads(table)
    if slack_bus is None:
        sources = np.setdiff1d(buses, pairs[:, 1])
        slack_bus = int(sources[0] if len(sources) == 1 else pairs[0, 0])
        if len(sources) != 1:
            notes.append(f"The grid is taken to be at bus {slack_bus}, the first from_bus; set slack_bus.")
    if slack_bus not in buses.tolist():
        raise NetworkError(f"slack_bus is {slack_bus}, but no row has that bus")

    node_of_bus = np.argsort(np.argsort(buses != slack_bus, kind="stable"))
    ends = node_of_bus[np.searchsorted(buses, pairs)]
    supplied, _ = walk_from_slack(len(buses), ends)
    _refuse(~np.isin(ends[:, 0], supplied), table["from_bus"], "from_bus", f"has no path to slack bus {slack_bus}")
    radial = radial_feeder(_circuit(table, ends, node_of_bus, vn_kv, frequency_hz))
    edges = tuple((start, end) for start, end in pairs.tolist())
    return Network(
        name=name,
        buses=tuple(buses.tolist()),
        slack_bus=int(slack_bus),
        branches=distinct_labels([f"line {start}-{end}" for start, end in edges]),
        edges=edges,
        load_kw=float(table["to_bus_p_kw"].sum()),
        generation_kw=0.0,
        shunt_kw=0.0,
        notes=tuple(notes),
        radial=radial,
        why_not_radial="" if radial else "it has a loop",
        pandapower=PandapowerModel(
            build=partial(_pandapower_net, table, ends, vn_kv, frequency_hz),
            # Angles would start from a DC power flow, which divides by each line's reactance.
            options={"calculate_voltage_angles": False},
            bus_index=node_of_bus,
            gauges=(Gauge("line", "i_ka", np.arange(len(ends)), table["max_current_a"] / 1000),),
        ),
    )


def _complete_columns(branches: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    known = [*_REQUIRED, *_DEFAULTS]
    table = {}
    for column, values in branches.items():
        if column not in known:
            near = get_close_matches(column, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"The columns are {', '.join(known)}."
            raise NetworkError(f"the branch table has an unknown column {column!r}. {hint}")
        try:
            table[column] = np.array(values, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise NetworkError(f"column {column} must hold numbers: {error}") from None
    if missing := [column for column in _REQUIRED if column not in table]:
        raise NetworkError(f"the branch table has no column {', '.join(missing)}")
    rows = table["from_bus"].size
    if rows == 0:
        raise NetworkError("the branch table has no rows")
    for column, values in table.items():
        if values.shape != (rows,):
            raise NetworkError(f"column {column} must have one value for each of the {rows} rows")
    return {column: np.full(rows, default) for column, default in _DEFAULTS.items()} | table


def _refuse(faulty: NDArray[np.bool_], values: Floats, column: str, cause: str) -> None:
    if faulty.any():
        row = int(np.argmax(faulty))
        shown = "empty" if np.isnan(values[row]) else f"{values[row]:.15g}"
        raise NetworkError(f"row {row + 1}: {column} is {shown}, but {cause}")


def _check_rows(table: dict[str, Floats]) -> None:
    def check(column: str, faulty: NDArray[np.bool_], cause: str) -> None:
        _refuse(faulty, table[column], column, cause)

    for column, values in table.items():
        if column != "max_current_a":
            hint = " (0 for none)" if column in _DEFAULTS else ""
            check(column, ~np.isfinite(values), f"must be a finite number{hint}")
    for column in ("from_bus", "to_bus"):
        bus = table[column]
        faulty = (bus != np.floor(bus)) | (bus < 0) | (bus > _LARGEST_BUS_NUMBER)
        check(column, faulty, "must be a whole number from 0, of at most 15 digits")
    check("to_bus", table["to_bus"] == table["from_bus"], "must differ from from_bus")
    for column in ("r_ohm", "c_nf"):
        check(column, table[column] < 0, "must not be negative")
    check(
        "r_ohm",
        (table["r_ohm"] == 0) & (table["x_ohm"] == 0),
        "so is x_ohm. Give the line an impedance, or give its two buses one number",
    )
    check("max_current_a", table["max_current_a"] <= 0, "must be positive, or empty for no limit")


def _notes_on_repeated_loads(table: dict[str, Floats]) -> list[str]:
    loaded = (table["to_bus_p_kw"] != 0) | (table["to_bus_q_kvar"] != 0)
    buses, rows = np.unique(table["to_bus"][loaded], return_counts=True)
    return [f"Several rows give a load at bus {bus:.0f}; they are added up." for bus in buses[rows > 1]]


def _circuit(
    table: dict[str, Floats], ends: Indices, node_of_bus: Indices, vn_kv: float, frequency_hz: float
) -> Circuit:
    base_ohm = 1000 * vn_kv**2 / CIRCUIT_BASE_KW
    base_a = CIRCUIT_BASE_KW / (np.sqrt(3) * vn_kv)
    load = np.zeros(len(node_of_bus), dtype=np.complex128)
    np.add.at(load, ends[:, 1], (table["to_bus_p_kw"] + 1j * table["to_bus_q_kvar"]) / CIRCUIT_BASE_KW)
    half_charging = 1j * np.pi * frequency_hz * table["c_nf"] * 1e-9 * base_ohm
    rating = np.where(np.isnan(table["max_current_a"]), np.inf, table["max_current_a"] / base_a)
    return Circuit(
        slack_vm_pu=1.0,
        load_pu=load,
        fixed_pu=np.zeros_like(load),
        shunt_pu=np.zeros_like(load),
        node_of_bus=node_of_bus,
        ends=ends,
        impedance_pu=np.asarray((table["r_ohm"] + 1j * table["x_ohm"]) / base_ohm, dtype=np.complex128),
        tap=np.ones(len(ends)),
        end_shunt_pu=np.column_stack([half_charging, half_charging]),
        end_rating_pu=np.column_stack([rating, rating]),
        listed_branches=np.arange(len(ends)),
    )


def _pandapower_net(table: dict[str, Floats], ends: Indices, vn_kv: float, frequency_hz: float) -> Any:
    import pandapower as pp

    net = pp.create_empty_network(f_hz=frequency_hz, add_stdtypes=False)
    pp.create_buses(net, int(ends.max()) + 1, vn_kv)
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    pp.create_lines_from_parameters(
        net,
        ends[:, 0],
        ends[:, 1],
        length_km=1.0,
        r_ohm_per_km=table["r_ohm"],
        x_ohm_per_km=table["x_ohm"],
        c_nf_per_km=table["c_nf"],
        max_i_ka=table["max_current_a"] / 1000,
    )
    pp.create_loads(net, ends[:, 1], p_mw=table["to_bus_p_kw"] / 1000, q_mvar=table["to_bus_q_kvar"] / 1000)
    return net
