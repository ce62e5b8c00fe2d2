"""Networks from a plain table of branches and loads, at one voltage level."""

from collections import Counter
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hearthgrid.networks.buses import Bus, bus_hint
from hearthgrid.networks.elements import bus_loads
from hearthgrid.networks.network import Gauge, Network, NetworkError, PandapowerModel, distinct_labels
from hearthgrid.networks.pandapower_engine import empty_net
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Complexes, Indices, radial_feeder, walk_from_slack

BUS_COLUMNS = ("from_bus", "to_bus")
_REQUIRED = (*BUS_COLUMNS, "r_ohm", "x_ohm")
_ZERO_SEQUENCE = ("r0_ohm", "x0_ohm", "c0_nf")
_MAY_BE_EMPTY = ("max_current_a", *_ZERO_SEQUENCE)
_DEFAULTS = {"to_bus_p_kw": 0.0, "to_bus_q_kvar": 0.0, "c_nf": 0.0, "status": 1.0} | dict.fromkeys(
    _MAY_BE_EMPTY, np.nan
)
_LARGEST_BUS_NUMBER = 10**15  # Floats hold every whole number up to here.
# The short-circuit power of a grid that holds each phase's voltage.
_STIFF_GRID_MVA = 1e9

# `from_bus` and `to_bus` hold numbers and names, and the other columns floats.
_Table = dict[str, NDArray[Any]]


def network_from_branches(
    name: str, branches: Mapping[str, Any], vn_kv: float, slack_bus: Bus | None = None, frequency_hz: float = 50.0
) -> Network:
    """Build a network from columns with one row per line. Loops are allowed.

    The columns are `from_bus`, `to_bus`, `r_ohm` and `x_ohm`, and optionally `to_bus_p_kw`, `to_bus_q_kvar`,
    `max_current_a` (NaN for no rating), `c_nf`, `status` (0 for open), `r0_ohm`, `x0_ohm` and `c0_nf`. The slack
    defaults to the only bus that is never a `to_bus`, or failing that the first `from_bus`.
    """
    for key, value in (("vn_kv", vn_kv), ("frequency_hz", frequency_hz)):
        if not 0 < value < np.inf:
            raise NetworkError(f"{key} is {value:g}, but must be a positive number")
    table = _complete_columns(branches)
    _check_rows(table)
    notes = _notes_on_repeated_loads(table)
    if slack_bus is None:
        slack_bus = _likely_slack(table, notes)
    buses = _supplied_buses(table, slack_bus, notes)
    node_of = {bus: node for node, bus in enumerate(sorted(buses, key=lambda bus: bus != slack_bus))}
    node_of_bus = np.array([node_of[bus] for bus in buses], dtype=np.int64)
    # A load stays at its bus when the row that states it is open.
    load_kva = np.zeros(len(buses), dtype=np.complex128)
    for bus, kva in zip(table["to_bus"], table["to_bus_p_kw"] + 1j * table["to_bus_q_kvar"], strict=True):
        if bus in node_of:
            load_kva[node_of[bus]] += kva
    live = (table["status"] == 1) & np.array([bus in node_of for bus in table["from_bus"]])
    lines = {column: values[live] for column, values in table.items()}
    edges = tuple(zip(lines["from_bus"], lines["to_bus"], strict=True))
    ends = np.array([(node_of[start], node_of[end]) for start, end in edges], dtype=np.int64)
    circuit = _circuit(lines, ends, load_kva, node_of_bus, vn_kv, frequency_hz)
    radial = radial_feeder(circuit)
    return Network(
        name=name,
        buses=buses,
        slack_bus=slack_bus,
        branches=distinct_labels([f"line {start}-{end}" for start, end in edges]),
        edges=edges,
        load_kw=float(table["to_bus_p_kw"][[bus in node_of for bus in table["to_bus"]]].sum()),
        generation_kw=0.0,
        shunt_kw=0.0,
        notes=tuple(notes),
        radial=radial,
        why_not_radial="" if radial else "it has a loop",
        pandapower=PandapowerModel(
            build=partial(_pandapower_net, lines, ends, load_kva, vn_kv, frequency_hz),
            # Angles would start from a DC power flow, which divides by each line's reactance.
            options={"calculate_voltage_angles": False},
            bus_index=node_of_bus,
            gauges=(Gauge("line", "i_ka", np.arange(len(ends)), lines["max_current_a"] / 1000),),
        ),
        circuit=circuit,
        elements=bus_loads(circuit, buses),
    )


def _complete_columns(branches: Mapping[str, Any]) -> _Table:
    known = [*_REQUIRED, *_DEFAULTS]
    table: _Table = {}
    for column, values in branches.items():
        if column not in known:
            near = get_close_matches(column, known, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"The columns are {', '.join(known)}."
            raise NetworkError(f"the branch table has an unknown column {column!r}. {hint}")
        try:
            table[column] = _buses(values, column) if column in BUS_COLUMNS else np.array(values, dtype=np.float64)
        except NetworkError:
            raise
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


def _buses(cells: Iterable[Any], column: str) -> NDArray[np.object_]:
    given = np.array(list(cells), dtype=object)
    faulty = [not (own if isinstance(own, str) else 0 <= own <= _LARGEST_BUS_NUMBER and own % 1 == 0) for own in given]
    _refuse(np.array(faulty), given, column, "must be a whole number from 0, of at most 15 digits, or a name")
    return np.array([own if isinstance(own, str) else int(own) for own in given], dtype=object)


def _refuse(faulty: NDArray[np.bool_], values: NDArray[Any], column: str, cause: str) -> None:
    if faulty.any():
        row = int(np.argmax(faulty))
        value = values[row]
        shown = value if isinstance(value, str) else "" if np.isnan(value) else f"{value:.15g}"
        raise NetworkError(f"row {row + 1}: {column} is {shown or 'empty'}, but {cause}")


def _check_rows(table: _Table) -> None:
    def check(column: str, faulty: NDArray[np.bool_], cause: str) -> None:
        _refuse(faulty, table[column], column, cause)

    check("status", ~np.isin(table["status"], (0, 1)), "must be 1 for closed, or 0 for open")
    closed = table["status"] == 1
    for column, values in table.items():
        if column not in (*BUS_COLUMNS, *_MAY_BE_EMPTY):
            hint = " (0 for none)" if column in _DEFAULTS else ""
            check(column, ~np.isfinite(values), f"must be a finite number{hint}")
    check("to_bus", table["to_bus"] == table["from_bus"], "must differ from from_bus")
    for column in ("r_ohm", "c_nf", "r0_ohm", "c0_nf"):
        check(column, table[column] < 0, "must not be negative")
    for resistance, reactance in (("r_ohm", "x_ohm"), ("r0_ohm", "x0_ohm")):
        cause = f"so is {reactance}. Give the line an impedance, or give its two buses one number"
        check(resistance, closed & (table[resistance] == 0) & (table[reactance] == 0), cause)
    check("max_current_a", table["max_current_a"] <= 0, "must be positive, or empty for no limit")


def _likely_slack(table: _Table, notes: list[str]) -> Bus:
    """An open tie may well lead to the slack, so if all rows leave no one bus, the closed ones are asked."""
    for rows in (slice(None), table["status"] == 1):
        if len(sources := set(table["from_bus"][rows]) - set(table["to_bus"][rows])) == 1:
            return cast(Bus, sources.pop())
    notes.append(f"The grid is taken to be at bus {table['from_bus'][0]}, the first from_bus; set slack_bus.")
    return cast(Bus, table["from_bus"][0])


def _supplied_buses(table: _Table, slack_bus: Bus, notes: list[str]) -> tuple[Bus, ...]:
    """Numbers in order, then names as they come. An open row may cut buses off, but a gap in the table may not."""
    pairs = list(zip(table["from_bus"], table["to_bus"], strict=True))
    buses = list(dict.fromkeys(bus for pair in pairs for bus in pair))
    if slack_bus not in buses:
        raise NetworkError(f"slack_bus is {slack_bus}, but no row has that bus{bus_hint(slack_bus, buses, {})}")
    nodes = sorted(buses, key=lambda bus: bus != slack_bus)
    node_of = {bus: node for node, bus in enumerate(nodes)}
    ends = np.array([(node_of[start], node_of[end]) for start, end in pairs], dtype=np.int64)
    reached, _ = walk_from_slack(len(nodes), ends)
    _refuse(~np.isin(ends[:, 0], reached), table["from_bus"], "from_bus", f"has no path to slack bus {slack_bus}")
    reached, _ = walk_from_slack(len(nodes), ends[table["status"] == 1])
    if len(reached) == 1:
        raise NetworkError(f"every row at slack bus {slack_bus} is open")
    supplied = {nodes[node] for node in reached}
    if cut_off := [str(bus) for bus in buses if bus not in supplied]:
        lost_kw = table["to_bus_p_kw"][~np.isin(ends[:, 1], reached)].sum()
        listed = ", ".join(cut_off[:10]) + f" and {len(cut_off) - 10} more" * (len(cut_off) > 10)
        notes.append(f"Open rows cut off these buses, which are left out with their {lost_kw:g} kW of load: {listed}.")
    numbers = sorted(bus for bus in supplied if isinstance(bus, int))
    return (*numbers, *(bus for bus in buses if isinstance(bus, str) and bus in supplied))


def _notes_on_repeated_loads(table: _Table) -> list[str]:
    rows = Counter(table["to_bus"][(table["to_bus_p_kw"] != 0) | (table["to_bus_q_kvar"] != 0)])
    return [f"Several rows give a load at bus {bus}; they are added up." for bus, count in rows.items() if count > 1]


def _circuit(
    table: _Table, ends: Indices, load_kva: Complexes, node_of_bus: Indices, vn_kv: float, frequency_hz: float
) -> Circuit:
    base_ohm = 1000 * vn_kv**2 / CIRCUIT_BASE_KW
    base_a = CIRCUIT_BASE_KW / (np.sqrt(3) * vn_kv)
    load = load_kva / CIRCUIT_BASE_KW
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


def _pandapower_net(table: _Table, ends: Indices, load_kva: Complexes, vn_kv: float, frequency_hz: float) -> Any:
    import pandapower as pp

    net = empty_net(f_hz=frequency_hz, add_stdtypes=False)
    pp.create_buses(net, len(load_kva), vn_kv)
    pp.create_ext_grid(net, 0, vm_pu=1.0, s_sc_max_mva=_STIFF_GRID_MVA, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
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
    for column in _ZERO_SEQUENCE:
        net.line[f"{column}_per_km"] = table[column]
    net.line.loc[np.isnan(table["c0_nf"]) & (table["c_nf"] == 0), "c0_nf_per_km"] = 0.0
    pp.create_loads(net, net.bus.index, p_mw=load_kva.real / 1000, q_mvar=load_kva.imag / 1000)
    return net
