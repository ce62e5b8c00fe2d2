"""Networks from pandapower nets."""

import pickle
import zlib
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.networks.buses import unique_names
from hearthgrid.networks.elements import pandapower_elements
from hearthgrid.networks.network import Network, NetworkError, PandapowerModel, distinct_labels
from hearthgrid.networks.pandapower_case import is_live_node
from hearthgrid.networks.pandapower_circuit import circuit_of, obstacle_to_circuit, shunt_mva
from hearthgrid.networks.pandapower_engine import Solver
from hearthgrid.networks.pandapower_limits import saved_limits, unapplied_limits
from hearthgrid.networks.pandapower_ratings import loadable_parts, unfuse_rated_switches
from hearthgrid.networks.radial import Complexes, Indices, radial_feeder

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


def network_from_pandapower(
    name: str, net: Any, first_bus_number: int = 0, start: dict[str, Any] | None = None
) -> Network:
    """Describe a net, which is used up. Call it inside `quiet()`.

    `start` has the `init_` options of a net with generators that hold their voltage.
    """
    notes = _remove_controls(net) + unfuse_rated_switches(net)
    options = {key: value for key, value in net.user_pf_options.items() if key in _MODEL_OPTIONS}
    if ignored := sorted(set(net.user_pf_options) - set(options)):
        notes.append(f"These power-flow options of the network are ignored: {', '.join(ignored)}.")
    net.user_pf_options = {}
    options |= start or {}
    slack_buses = _slack_buses(net)
    build = partial(_unpack, zlib.compress(pickle.dumps(net)))
    fixed_mva, load_mva, tolerance_pu = _draw_by_node(net, options)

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
    obstacle = obstacle_to_circuit(net)
    circuit = None if obstacle else circuit_of(net, bus_index, parts, fixed_mva, load_mva)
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
        shunt_kw=1000 * float((fixed_mva + shunt_mva(net)).real.sum()) + static_kw,
        notes=tuple(notes),
        radial=radial,
        why_not_radial="" if radial else (circuit and circuit.beyond_the_sweep) or obstacle or "it has a loop",
        pandapower=PandapowerModel(
            build=build,
            options=options,
            bus_index=bus_index,
            gauges=tuple(own.gauge for own in parts),
            tolerance_pu=tolerance_pu,
        ),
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


def _draw_by_node(net: Any, options: dict[str, object]) -> tuple[Complexes, Complexes, float]:
    """Have pandapower build its case. Returns the MVA that is fixed, the MVA that is scaled, and the tolerance."""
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
    return draws[0], draws[1] - draws[0], solver.tolerance_pu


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
