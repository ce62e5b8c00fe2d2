"""A network restated for pandapower's three-phase flow.

That flow passes over much in silence: storage, motors and wards, and any load or generator whose `type` is neither
`wye` nor `delta`. So all that is drawn is first added up by bus and phase, and what it cannot model is refused.
"""

import pickle
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hearthgrid.networks.buses import PHASES
from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_engine import Solver, quiet
from hearthgrid.networks.pandapower_ratings import Parts, loadable_parts
from hearthgrid.networks.radial import Complexes, Indices
from hearthgrid.networks.sequence_circuit import SequenceCircuit
from hearthgrid.networks.three_phase_checks import (
    UNMODELLED,
    VECTOR_GROUPS,
    ZERO_SEQUENCE,
    check_for_three_phases,
    in_service,
)
from hearthgrid.networks.three_phase_flow import sequence_voltages

_OPTIONS = ("calculate_voltage_angles", "switch_rx_ratio", "neglect_open_switch_branches", "trafo_model")
_BASE_MVA_PER_KV = 0.25
_SCALED_TABLES = ("load", "asymmetric_load", "motor")


def on_three_phases(network: Network) -> Network:
    """Raises `NetworkError` with a cause that can follow "phases is 3, but"."""
    with quiet():
        net, options = network.pandapower.build(), network.pandapower.options
        Solver(net, options)  # Builds the balanced case, which says what is live.
        parts = loadable_parts(net, 0)
        check_for_three_phases(net, network, parts)
        note = "On three phases pandapower takes every load at constant power, whatever its voltage dependence."
        notes = [own for own in network.notes if "voltage dependence" not in own]
        notes += [note] * bool(net._options["voltage_depend_loads"])
        try:
            circuit = _circuit(net, network, parts)
        except Exception as error:  # pandapower reports bad data with any type.
            raise NetworkError(f"pandapower cannot model the network on three phases: {error}") from error
    cause = "it is solved on three phases"
    return replace(network, three_phase=circuit, radial=None, circuit=None, why_not_radial=cause, notes=tuple(notes))


def _draws(net: Any) -> Iterator[tuple[str, Any, Complexes]]:
    """For each table, its elements in service, and what they draw in MVA: (phases, elements)."""
    for table, sign in (("load", 1), ("sgen", -1), ("storage", 1), ("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        own = in_service(net, table)
        if table.startswith("asymmetric"):
            mva = np.array([own[f"p_{phase}_mw"] + 1j * own[f"q_{phase}_mvar"] for phase in PHASES], dtype=complex)
        else:
            mva = _balanced(own["p_mw"] + 1j * own["q_mvar"])
        yield table, own, sign * mva * own["scaling"].to_numpy(float)
    wards, motors = in_service(net, "ward"), in_service(net, "motor")
    yield "ward", wards, _balanced(wards["ps_mw"] + 1j * wards["qs_mvar"])
    p_mw = motors["pn_mech_mw"] / motors["efficiency_percent"] * motors["loading_percent"] * motors["scaling"]
    yield "motor", motors, _balanced(p_mw * (1 + 1j * np.tan(np.arccos(motors["cos_phi"].to_numpy(float)))))


def _balanced(mva: Any) -> Complexes:
    return np.tile(np.asarray(mva, dtype=complex) / len(PHASES), (len(PHASES), 1))


def _circuit(net: Any, network: Network, parts: list[Parts]) -> SequenceCircuit:
    """The net is used up."""
    import pandapower as pp
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.pypower.makeYbus import makeYbus

    draws = list(_draws(net))
    _strip(net, [table for table, _, _ in draws])
    _free_dead_ends(net)
    options = {key: value for key, value in network.pandapower.options.items() if key in _OPTIONS}
    _correct_switches(net, options)
    # pandapower stops within 3e-8 of the base power, which can leave 6e-6 p.u. Its model of Yzn depends on that base.
    if not in_service(net, "trafo")["vector_group"].astype(str).str.lower().eq("yzn").any():
        net.sn_mva = min(net.sn_mva, _BASE_MVA_PER_KV * net.bus["vn_kv"].min())
    build = partial(_unpack, zlib.compress(pickle.dumps(net)))
    pp.runpp_3ph(net, numba=False, **options)
    if not np.isfinite(net.res_bus_3ph["vm_a_pu"].loc[network.pandapower.bus_index]).all():
        raise NetworkError("it finds no voltages even without load. Check the zero-sequence data")

    # pandapower has put the live nodes first.
    cases = net._ppc0, net._ppc1, net._ppc2
    nodes = int(np.sum(cases[1]["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE))
    node_of, live = net._pd2ppc_lookups["bus"], cases[1]["internal"]["branch_is"]
    buses = [case["bus"][:nodes].copy() for case in cases]
    slack_nodes = np.flatnonzero(buses[1][:, idx_bus.BUS_TYPE] == idx_bus.REF)
    admittance, at_ends, losing = [], [], []
    for case, bus in zip(cases, buses, strict=True):
        whole, *ends = makeYbus(net.sn_mva, bus, case["branch"][live])
        admittance.append(sparse.csc_array(whole))
        at_ends.append(sparse.csr_array(sparse.vstack(ends)))
        losing.append(whole - sparse.diags_array(bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS]) / net.sn_mva)

    rows = np.concatenate([np.empty(0, np.int64), *(own.case_rows for own in parts)])
    rating_ka = np.vstack([np.empty((0, 2)), *(own.end_rating_ka for own in parts)])
    end_nodes = cases[1]["branch"][rows][:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(np.int64)
    percent_per_pu = 100 * net.sn_mva * np.sqrt(3) / buses[1][end_nodes, idx_bus.BASE_KV] / rating_ka
    among_live = (np.cumsum(live) - 1)[rows]
    chosen = np.concatenate([among_live, among_live + live.sum()])
    load_pu, fixed_pu = _drawn_by_node(draws, network.pandapower.bus_index, node_of, nodes) / net.sn_mva
    return SequenceCircuit(
        base_kw=1000 * net.sn_mva,
        admittance=admittance,
        shunt_g_pu=_shunt_conductance(buses, slack_nodes) / net.sn_mva,
        loss_admittance=[sparse.csr_array(own) for own in losing],
        end_loading=[sparse.csr_array(sparse.diags_array(percent_per_pu.T.ravel()) @ own[chosen]) for own in at_ends],
        slack_nodes=slack_nodes,
        slack_voltage=sequence_voltages(net, nodes)[1, slack_nodes],
        node_of_bus=node_of[network.pandapower.bus_index],
        bus_index=network.pandapower.bus_index,
        load_pu=load_pu,
        fixed_pu=fixed_pu,
        build=build,
        options=options,
    )


def _correct_switches(net: Any, options: dict[str, object]) -> None:
    """On three phases an impedance is thrice its balanced per-unit value. pandapower can miss that for switches."""
    import pandapower as pp
    from pandapower.pypower.idx_brch import BR_R

    if "switch" in net._pd2ppc_lookups["branch"]:
        first = net._pd2ppc_lookups["branch"]["switch"][0]
        balanced_pu = net._ppc["branch"][first, BR_R].real
        pp.runpp_3ph(net, numba=False, **options)
        first = net._pd2ppc_lookups["branch"]["switch"][0]
        net.switch["z_ohm"] *= len(PHASES) * balanced_pu / net._ppc1["branch"][first, BR_R].real


def _shunt_conductance(buses: list[Any], slack_nodes: Indices) -> Any:
    """At a slack the zero and negative sequences also have the grid's own, which is no part of the network."""
    from pandapower.pypower.idx_bus import GS

    conductance = np.array([bus[:, GS] for bus in buses])
    conductance[::2, slack_nodes] = 0.0
    return conductance


def _drawn_by_node(draws: list[tuple[str, Any, Complexes]], supplied: Indices, node_of: Indices, nodes: int) -> Any:
    """In MVA, what is scaled and what is fixed, each as `SequenceCircuit.load_pu`."""
    drawn = np.zeros((2, 2, len(PHASES), nodes), dtype=complex)
    for table, elements, mva in draws:
        is_delta = elements.reindex(columns=["type"])["type"].astype(str).str.lower().to_numpy() == "delta"
        for totals, chosen in zip(drawn[int(table not in _SCALED_TABLES)], (~is_delta, is_delta), strict=True):
            chosen = chosen & elements["bus"].isin(supplied).to_numpy()
            np.add.at(totals.T, node_of[elements["bus"].to_numpy(np.int64)[chosen]], mva[:, chosen].T)
    return drawn


def _strip(net: Any, drawing_tables: list[str]) -> None:
    """Take out all that is drawn, and all that is out of service, whose missing data would spoil the rest."""
    net.ward[["ps_mw", "qs_mvar"]] = 0.0
    for table in (*drawing_tables, *UNMODELLED):
        if table in net and table != "ward":
            net[table] = net[table].iloc[:0]
    net.switch.loc[net.switch["et"] == "t3", "closed"] = True
    for column in ("gf0_pu", "bf0_pu", "gt0_pu", "bt0_pu"):
        net.impedance[column] = net.impedance.reindex(columns=[column])[column].astype(float).fillna(0.0)
    for table, columns in ZERO_SEQUENCE.items():
        for column in columns:
            values = net[table].reindex(columns=[column])[column].astype(object)
            stand_in, kind = (VECTOR_GROUPS[0], object) if column == "vector_group" else (0.5, float)
            net[table][column] = values.where(net[table]["in_service"].astype(bool), stand_in).astype(kind)


def _free_dead_ends(net: Any) -> None:
    """A line that ends at a bus out of service gives pandapower NaN on three phases. It gets a bus of its own."""
    import pandapower as pp

    for end in ("from_bus", "to_bus"):
        buses = in_service(net, "line")[end]
        for line, bus in buses[~buses.isin(in_service(net, "bus").index)].items():
            own = net.line.at[line, end] = pp.create_bus(net, net.bus.at[bus, "vn_kv"])
            switches = (net.switch["et"] == "l") & (net.switch["element"] == line) & (net.switch["bus"] == bus)
            net.switch.loc[switches, "bus"] = own


def _unpack(packed: bytes) -> Any:
    """The bytes are this module's own pickle, never a user's file."""
    return pickle.loads(zlib.decompress(packed))
