"""The circuit that the fast engines solve, taken from the per-unit case that pandapower builds for its own solver.

So taps, switches and the like have one interpretation: pandapower's.
"""

from typing import Any

import numpy as np

from hearthgrid.networks.pandapower_case import is_live_branch, is_live_node
from hearthgrid.networks.pandapower_engine import CONTROLLED_TABLES
from hearthgrid.networks.pandapower_ratings import Parts
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Complexes, Floats, Indices

_ONLY_IN_PANDAPOWER = {
    "gen": "a generator that controls its voltage",
    "xward": "an extended ward equivalent",
} | dict.fromkeys(CONTROLLED_TABLES, "DC or FACTS equipment")
_WINDINGS = ("hv", "mv", "lv")


def obstacle_to_circuit(net: Any) -> str:
    from pandapower.pypower.idx_brch import BR_R_ASYM, BR_X_ASYM

    for table, description in _ONLY_IN_PANDAPOWER.items():
        if table in net and net[table]["in_service"].any():
            return f"it has {description}"
    if net._options["trafo_loading"] != "current":
        return "it rates transformers by power"
    if net._options["distributed_slack"]:
        return "it has a distributed slack"
    if net._ppc["branch"][is_live_branch(net)][:, [BR_R_ASYM, BR_X_ASYM]].any():
        return "it has an impedance that differs by direction"
    return ""


def shunt_mva(net: Any) -> Complexes:
    from pandapower.pypower.idx_bus import BS, GS

    bus = net._ppc["bus"]
    return np.where(is_live_node(net), bus[:, GS] + 1j * bus[:, BS], 0)


def circuit_of(net: Any, bus_index: Indices, parts: list[Parts], fixed_mva: Complexes, load_mva: Complexes) -> Circuit:
    from pandapower.pypower import idx_brch, idx_bus

    bus, branch = net._ppc["bus"], net._ppc["branch"].real
    base_mva = CIRCUIT_BASE_KW / 1000
    rebase = net._ppc["baseMVA"] / base_mva

    # Slacks that hold one voltage become one node, and their angles pass to their branches.
    # If that leaves a tree, their feeders never met.
    is_slack = bus[:, idx_bus.BUS_TYPE] == idx_bus.REF
    is_other = is_live_node(net) & ~is_slack
    grids = net.ext_grid[net.ext_grid["in_service"]]
    held_pu = np.zeros(len(bus))
    held_pu[net._pd2ppc_lookups["bus"][grids["bus"].to_numpy(np.int64)]] = grids["vm_pu"]
    sources_pu, source_of = np.unique(held_pu[is_slack], return_inverse=True)
    node_of = np.where(is_other, np.cumsum(is_other) + len(sources_pu) - 1, 0)
    node_of[is_slack] = source_of

    def by_node(values: Complexes) -> Complexes:
        totals = np.zeros(node_of.max() + 1, dtype=np.complex128)
        np.add.at(totals, node_of, values)
        return totals

    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    tap = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    held_degree = np.where(is_slack, bus[:, idx_bus.VA], 0.0)
    shift_degree = branch[:, idx_brch.SHIFT] + held_degree[ends[:, 1]] - held_degree[ends[:, 0]]
    from_shunt = branch[:, idx_brch.BR_G] + 1j * branch[:, idx_brch.BR_B]
    to_shunt = from_shunt + branch[:, idx_brch.BR_G_ASYM] + 1j * branch[:, idx_brch.BR_B_ASYM]
    live = is_live_branch(net)
    listed, rating_ka, rows = _rated_currents(net, parts)
    dependent = [(idx_bus.CID_P, idx_bus.CID_Q), (idx_bus.CZD_P, idx_bus.CZD_Q)] * bool(
        net._options["voltage_depend_loads"]
    )
    return Circuit(
        slack_vm_pu=float(sources_pu[0]),
        load_pu=by_node(load_mva / base_mva),
        fixed_pu=by_node(fixed_mva / base_mva),
        shunt_pu=by_node(shunt_mva(net) / base_mva),
        node_of_bus=node_of[net._pd2ppc_lookups["bus"][bus_index]],
        ends=node_of[ends[live]],
        impedance_pu=(branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X])[live] / rebase,
        tap=tap[live],
        end_shunt_pu=np.column_stack([from_shunt / tap**2, to_shunt])[live] * rebase / 2,
        end_rating_pu=rating_ka * np.sqrt(3) * bus[ends[listed], idx_bus.BASE_KV] / base_mva,
        listed_branches=(np.cumsum(live) - 1)[listed],
        shift_rad=np.radians(shift_degree[live]),
        other_slacks_vm_pu=tuple(sources_pu[1:].tolist()),
        listed_rows=rows if any(own.gauge.table == "trafo3w" for own in parts) else None,
        voltage_shares=tuple(by_node(np.where(is_other, bus[:, p] + 1j * bus[:, q], 0)) for p, q in dependent),
    )


def _rated_currents(net: Any, parts: list[Parts]) -> tuple[Indices, Floats, Indices]:
    """For each: its live branch in the case, the kA at its ends that are 100%, and its place in `Network.branches`."""
    branches, ratings, rows = [np.empty(0, np.int64)], [np.empty((0, 2))], [np.empty(0, np.int64)]
    first = 0
    for own in parts:
        currents = _windings(net, own) if own.gauge.table == "trafo3w" else [(own.case_rows, own.end_rating_ka)]
        for case_rows, rating_ka in currents:
            branches.append(case_rows)
            ratings.append(rating_ka)
            rows.append(first + np.arange(len(case_rows)))
        first += len(own.labels)
    live = is_live_branch(net)[np.concatenate(branches)]
    return np.concatenate(branches)[live], np.vstack(ratings)[live], np.concatenate(rows)[live]


def _windings(net: Any, own: Parts) -> list[tuple[Indices, Floats]]:
    """A three-winding transformer is a branch into its star point, and two out of it. A switch is on one of them."""
    transformers, currents = net.trafo3w.loc[own.gauge.rows], []
    for number, side in enumerate(_WINDINGS):
        if own.gauge.column == "loading_percent":
            rating_ka = (transformers[f"sn_{side}_mva"] / (np.sqrt(3) * transformers[f"vn_{side}_kv"])).to_numpy(float)
        elif own.gauge.column == f"i_{side}_ka":
            rating_ka = own.gauge.rated
        else:
            continue
        ends_ka = np.where([side == "hv", side != "hv"], rating_ka[:, None], np.inf)
        currents.append((own.case_rows + number * len(net.trafo3w), ends_ka))
    return currents
