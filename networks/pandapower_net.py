"""Networks from pandapower nets.

The sweep's circuit is taken from the per-unit case that pandapower builds for its own solver, so
taps, switches and the like have one interpretation: pandapower's.
"""

import pickle
import zlib
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.networks.buses import unique_names
from hearthgrid.networks.elements import pandapower_elements
from hearthgrid.networks.network import Network, NetworkError, PandapowerModel, distinct_labels
from hearthgrid.networks.pandapower_case import is_live_branch, is_live_node
from hearthgrid.networks.pandapower_engine import CONTROLLED_TABLES, Solver
from hearthgrid.networks.pandapower_limits import saved_limits, tightest_limits, unapplied_limits
from hearthgrid.networks.pandapower_ratings import Parts, loadable_parts, unfuse_rated_switches
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Complexes, Indices, radial_feeder

# Options stored with a net that change the model, as opposed to how it is solved.
_MODEL_OPTIONS = (
    "calculate_voltage_angles",
    "consider_line_temperature",
    "delta_q",
    "distributed_slack",
    "enforce_p_lims",
    "enforce_q_lims",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "trafo3w_losses",
    "trafo_loading",
    "trafo_model",
    "voltage_depend_loads",
)
_BEYOND_THE_SWEEP = {
    "gen": "a generator that controls its voltage",
    "trafo3w": "a three-winding transformer",
    "xward": "an extended ward equivalent",
} | dict.fromkeys(CONTROLLED_TABLES, "DC or FACTS equipment")


def network_from_pandapower(name: str, net: Any, first_bus_number: int = 0) -> Network:
    """Describe a net, which is used up. Call it inside `quiet()`."""
    notes = _remove_controls(net) + unfuse_rated_switches(net)
    options = {key: value for key, value in net.user_pf_options.items() if key in _MODEL_OPTIONS}
    if ignored := sorted(set(net.user_pf_options) - set(options)):
        notes.append(f"These power-flow options of the network are ignored: {', '.join(ignored)}.")
    net.user_pf_options = {}
    slack_buses = _slack_buses(net)
    build = partial(_unpack, zlib.compress(pickle.dumps(net)))
    fixed_mva, load_mva = _draw_by_node(net, options)

    supplied = net.bus.index[is_live_node(net)[net._pd2ppc_lookups["bus"][net.bus.index]]]
    bus_index = np.sort(supplied.intersection(net.bus.index[net.bus["in_service"]]).to_numpy(np.int64))
    if cut_off := int(net.bus["in_service"].sum()) - len(bus_index):
        notes.append(f"{cut_off} of the buses have no path to the grid, and are left out with their loads.")
    slack_bus = slack_buses[0] + first_bus_number
    if len(set(slack_buses)) > 1:
        notes.append(f"The network has {len(set(slack_buses))} slack buses. The grid supplies them all.")
    if net._options["voltage_depend_loads"]:
        notes.append("pandapower applies a load's voltage dependence to all power at its bus, devices too.")

    notes += unapplied_limits(net)
    parts = loadable_parts(net, first_bus_number)
    obstacle = _obstacle_to_sweep(net)
    circuit = None if obstacle else _circuit(net, bus_index, parts, fixed_mva, load_mva)
    radial = radial_feeder(circuit) if circuit else None
    static_kw, dispatched_kw = _generation_kw(net, bus_index)
    return Network(
        name=name,
        buses=tuple((bus_index + first_bus_number).tolist()),
        slack_bus=slack_bus,
        branches=distinct_labels([label for own in parts for label in own.labels]),
        edges=tuple((a + first_bus_number, b + first_bus_number) for a, b in _edges(net, bus_index)),
        load_kw=1000 * float(load_mva.real.sum()),
        generation_kw=static_kw + dispatched_kw,
        shunt_kw=1000 * float((fixed_mva + _shunt_mva(net)).real.sum()) + static_kw,
        notes=tuple(notes),
        radial=radial,
        why_not_radial="" if radial else obstacle or "it has a loop",
        pandapower=PandapowerModel(
            build=build, options=options, bus_index=bus_index, gauges=tuple(own.gauge for own in parts)
        ),
        stated_limits=tightest_limits(net, slack_buses),
        saved_limits=saved_limits(net, bus_index, slack_buses, parts),
        bus_names=unique_names(net.bus["name"].loc[bus_index].tolist(), (bus_index + first_bus_number).tolist()),
        asymmetric_elements=len(_live(net, "asymmetric_load")) + len(_live(net, "asymmetric_sgen")),
        circuit=circuit,
        elements=pandapower_elements(net, {index: index + first_bus_number for index in bus_index.tolist()}),
    )


def _unpack(packed: bytes) -> Any:
    """The bytes are this module's own pickle, never a user's file."""
    return pickle.loads(zlib.decompress(packed))


def _remove_controls(net: Any) -> list[str]:
    count = len(net.controller)
    net.controller = net.controller.iloc[:0]
    return [f"The network's controllers ({count}) are not run; taps and setpoints stay as saved."] * (count > 0)


def _live(net: Any, table: str) -> Any:
    elements = net[table]
    return elements[elements["in_service"] & elements["bus"].isin(net.bus.index[net.bus["in_service"]])]


def _slack_buses(net: Any) -> list[int]:
    generators = _live(net, "gen")
    if buses := [*_live(net, "ext_grid")["bus"], *generators["bus"][generators["slack"]]]:
        return [int(bus) for bus in buses]
    raise NetworkError("the network has no external grid (ext_grid) or slack generator in service")


def _draw_by_node(net: Any, options: dict[str, object]) -> tuple[Complexes, Complexes]:
    """Have pandapower build its case. Returns the MVA that is fixed, and the MVA that is scaled."""
    from pandapower.pypower.idx_bus import PD, QD

    draws, solved = [], False
    try:
        solver = Solver(net, options)
        for load_scale in (0.0, 1.0):
            solved |= solver.run(load_scale)
            bus = net._ppc["bus"]
            draws.append(np.where(is_live_node(net), bus[:, PD] + 1j * bus[:, QD], 0))
    except Exception as error:  # pandapower reports bad data with any type, even UserWarning.
        raise NetworkError(f"pandapower cannot model the network: {error!r}") from error
    if not solved:
        raise NetworkError(
            "pandapower finds no power flow for the network, with its loads or without. "
            "pandapower.diagnostic may show why"
        )
    return draws[0], draws[1] - draws[0]


def _shunt_mva(net: Any) -> Complexes:
    from pandapower.pypower.idx_bus import BS, GS

    bus = net._ppc["bus"]
    return np.where(is_live_node(net), bus[:, GS] + 1j * bus[:, BS], 0)


def _generation_kw(net: Any, bus_index: Indices) -> tuple[float, float]:
    """Own generation at fixed P and Q, and at fixed P and voltage."""

    def total_kw(elements: Any, *columns: str) -> float:
        live = elements[elements["in_service"] & elements["bus"].isin(bus_index)]
        return 1000 * sum(float((live[column] * live["scaling"]).sum()) for column in columns)

    static_kw = total_kw(net.sgen, "p_mw") - total_kw(net.storage, "p_mw")
    static_kw += total_kw(net.asymmetric_sgen, "p_a_mw", "p_b_mw", "p_c_mw")
    return static_kw, total_kw(net.gen[~net.gen["slack"]], "p_mw")


def _edges(net: Any, bus_index: Indices) -> list[tuple[int, int]]:
    from pandapower.topology import create_nxgraph

    graph = create_nxgraph(net, multi=False).subgraph(bus_index.tolist())
    return sorted((int(min(pair)), int(max(pair))) for pair in graph.edges)


def _obstacle_to_sweep(net: Any) -> str:
    from pandapower.pypower.idx_brch import BR_R_ASYM, BR_X_ASYM

    for table, description in _BEYOND_THE_SWEEP.items():
        if table in net and net[table]["in_service"].any():
            return f"it has {description}"
    if net._options["voltage_depend_loads"]:
        return "it has voltage-dependent loads"
    if net._options["trafo_loading"] != "current":
        return "it rates transformers by power"
    if net._options["distributed_slack"]:
        return "it has a distributed slack"
    if net._ppc["branch"][is_live_branch(net)][:, [BR_R_ASYM, BR_X_ASYM]].any():
        return "it has an impedance that differs by direction"
    if _live(net, "ext_grid")["vm_pu"].nunique() > 1:
        return "its external grids hold different voltages"
    return ""


def _circuit(net: Any, bus_index: Indices, parts: list[Parts], fixed_mva: Complexes, load_mva: Complexes) -> Circuit:
    from pandapower.pypower import idx_brch, idx_bus

    bus, branch = net._ppc["bus"], net._ppc["branch"].real
    base_mva = CIRCUIT_BASE_KW / 1000
    rebase = net._ppc["baseMVA"] / base_mva

    # All slacks become node 0, and their angles pass to their branches. If that leaves a tree, the feeders never met.
    is_other = is_live_node(net) & (bus[:, idx_bus.BUS_TYPE] != idx_bus.REF)
    node_of = np.where(is_other, np.cumsum(is_other), 0)

    def by_node(mva: Complexes) -> Complexes:
        return np.append(mva[~is_other].sum() / base_mva, mva[is_other] / base_mva)

    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    tap = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    held_degree = np.where(is_other, 0.0, bus[:, idx_bus.VA])
    shift_degree = branch[:, idx_brch.SHIFT] + held_degree[ends[:, 1]] - held_degree[ends[:, 0]]
    from_shunt = branch[:, idx_brch.BR_G] + 1j * branch[:, idx_brch.BR_B]
    to_shunt = from_shunt + branch[:, idx_brch.BR_G_ASYM] + 1j * branch[:, idx_brch.BR_B_ASYM]
    live = is_live_branch(net)
    listed = np.concatenate([np.empty(0, np.int64), *(own.case_rows for own in parts)])
    rating_ka = np.vstack([np.empty((0, 2)), *(own.end_rating_ka for own in parts)])
    return Circuit(
        slack_vm_pu=float(_live(net, "ext_grid")["vm_pu"].iloc[0]),
        load_pu=by_node(load_mva),
        fixed_pu=by_node(fixed_mva),
        shunt_pu=by_node(_shunt_mva(net)),
        node_of_bus=node_of[net._pd2ppc_lookups["bus"][bus_index]],
        ends=node_of[ends[live]],
        impedance_pu=(branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X])[live] / rebase,
        tap=tap[live],
        end_shunt_pu=np.column_stack([from_shunt / tap**2, to_shunt])[live] * rebase / 2,
        end_rating_pu=rating_ka * np.sqrt(3) * bus[ends[listed], idx_bus.BASE_KV] / base_mva,
        listed_branches=(np.cumsum(live) - 1)[listed],
        shift_rad=np.radians(shift_degree[live]),
    )
