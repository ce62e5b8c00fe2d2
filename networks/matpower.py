"""Networks from MATPOWER case files, with the power flow that MATPOWER's `runpf` gives them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearthgrid.networks.matpower_case import COLUMNS, Case
from hearthgrid.networks.matpower_statements import LineError
from hearthgrid.networks.network import Network, NetworkError
from hearthgrid.networks.pandapower_checks import MAX_INDEX
from hearthgrid.networks.pandapower_engine import empty_net, quiet
from hearthgrid.networks.pandapower_net import network_from_pandapower

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
# For a bus whose BASE_KV is 0. No result depends on it, since ratings are in MVA.
_ANY_KV = 100.0
_FINITE = {
    "bus": ("PD", "QD", "GS", "BS", "VA", "BASE_KV"),
    "gen": ("PG", "QG", "VG", "GEN_STATUS"),
    "branch": ("BR_R", "BR_X", "BR_B", "TAP", "SHIFT"),
}


def network_from_matpower(name: str, text: str) -> Network:
    """Raises `LineError` for a fault that has a place in the text."""
    import pandas as pd

    case = Case(text)
    bus, gen, branch = (
        pd.DataFrame(case.tables[table].values[:, : len(names)], case.tables[table].lines, names)
        for table, names in COLUMNS.items()
    )
    _check(bus, gen, branch)
    gen = gen.set_axis(range(1, len(gen) + 1))[gen["GEN_STATUS"].to_numpy() > 0]
    with quiet():
        net = _net(case, bus, gen, branch)
        notes = _notes(case, net)
        network = network_from_pandapower(name, net, start=_saved_start(bus) if len(net.gen) else None)
    return replace(network, notes=(*notes, *network.notes))


def _saved_start(bus: Any) -> dict[str, Any] | None:
    """MATPOWER starts from the saved voltages. From elsewhere, a large grid may find no solution, or another one."""
    if bus["VA"].nunique() == 1 or not (bus["VM"] > 0).all():
        return None
    return {"init_vm_pu": bus["VM"].to_numpy(), "init_va_degree": bus["VA"].to_numpy()}


def _require(table: Any, column: str, holds: Any, cause: str) -> None:
    """The table's index is each row's line."""
    if not holds.all():
        row = int(np.argmin(holds))
        raise LineError(int(table.index[row]), f"{column} is {table[column].iloc[row]:.15g}, but {cause}")


def _check(bus: Any, gen: Any, branch: Any) -> None:
    for table, columns in zip((bus, gen, branch), _FINITE.values(), strict=True):
        for column in columns:
            _require(table, column, np.isfinite(table[column]), "must be a finite number")
    numbers = bus["BUS_I"]
    whole = (numbers % 1 == 0) & numbers.between(0, MAX_INDEX)
    _require(bus, "BUS_I", whole, f"must be a whole number, up to {MAX_INDEX:,}")
    _require(bus, "BUS_I", ~numbers.duplicated(), "an earlier bus has that number")
    _require(bus, "BUS_TYPE", bus["BUS_TYPE"].isin((_PQ, _PV, _REFERENCE, _ISOLATED)), "must be 1, 2, 3 or 4")
    for table, column in ((gen, "GEN_BUS"), (branch, "F_BUS"), (branch, "T_BUS")):
        _require(table, column, table[column].isin(numbers), "there is no such bus")
    for table, column in ((bus, "BASE_KV"), (branch, "RATE_A"), (branch, "TAP")):
        _require(table, column, table[column] >= 0, "must be positive, or 0 for none")
    _require(branch, "BR_STATUS", branch["BR_STATUS"].isin((0, 1)), "must be 1 for in service, or 0")
    closed, running = branch[branch["BR_STATUS"] == 1], gen[gen["GEN_STATUS"] > 0]
    _require(closed, "T_BUS", closed["T_BUS"] != closed["F_BUS"], "must differ from F_BUS")
    _require(closed, "BR_X", (closed["BR_R"] != 0) | (closed["BR_X"] != 0), "so is BR_R. Give the branch an impedance")
    holding = running[running["GEN_BUS"].isin(numbers[bus["BUS_TYPE"].isin((_PV, _REFERENCE))])]
    _require(holding, "VG", holding["VG"].between(0.5, 1.5), "must be a voltage in per unit, near 1")
    references = bus[bus["BUS_TYPE"] == _REFERENCE]
    if references.empty:
        raise NetworkError("no bus has BUS_TYPE 3, which marks the slack bus")
    supplied = references["BUS_I"].isin(running["GEN_BUS"])
    _require(references, "BUS_TYPE", supplied, "no generator in service gives this slack bus its voltage")


def _net(case: Case, bus: Any, gen: Any, branch: Any) -> Any:
    """A bus and its load have the bus's number for an index, and a generator has its row's, from 1."""
    import pandapower as pp

    net = empty_net(sn_mva=case.base_mva, add_stdtypes=False)
    bus = bus.set_index(bus["BUS_I"].to_numpy(np.int64))
    pp.create_buses(
        net,
        len(bus),
        bus["BASE_KV"].replace(0.0, _ANY_KV).to_numpy(),
        index=bus.index,
        name=case.bus_names if len(case.bus_names) == len(bus) else None,
        in_service=bus["BUS_TYPE"].to_numpy() != _ISOLATED,
    )
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = bus["VMIN"], bus["VMAX"]
    pp.create_loads(net, bus.index, bus["PD"].to_numpy(), bus["QD"].to_numpy(), index=bus.index)
    _add_shunts(net, bus.index.to_numpy(), bus["GS"].to_numpy(), bus["BS"].to_numpy())
    _add_generators(net, bus, gen)
    live = bus.index[bus["BUS_TYPE"] != _ISOLATED]
    branch = branch[(branch["BR_STATUS"] == 1) & branch["F_BUS"].isin(live) & branch["T_BUS"].isin(live)]
    _add_branches(net, branch)
    if (branch["BR_X"] == 0).any() and not branch["SHIFT"].any() and net.ext_grid["va_degree"].nunique() == 1:
        # Angles would start from a DC power flow, which divides by each branch's reactance.
        net.user_pf_options = {"calculate_voltage_angles": False}
    return net


def _add_shunts(net: Any, buses: NDArray[np.int64], drawn_mw: Any, supplied_mvar: Any) -> None:
    import pandapower as pp

    if (there := (drawn_mw != 0) | (supplied_mvar != 0)).any():
        vn_kv = net.bus["vn_kv"].loc[buses[there]].to_numpy()
        pp.create_shunts(net, buses[there], q_mvar=-supplied_mvar[there], p_mw=drawn_mw[there], vn_kv=vn_kv)


def _add_generators(net: Any, bus: Any, gen: Any) -> None:
    """The first generator of a slack bus is the grid. At a PQ bus one keeps its Q, and elsewhere its voltage."""
    import pandapower as pp

    buses = gen["GEN_BUS"].to_numpy(np.int64)
    kinds, p_mw, q_mvar = bus["BUS_TYPE"].loc[buses].to_numpy(), gen["PG"].to_numpy(), gen["QG"].to_numpy()
    # Where the generators of a bus disagree, MATPOWER holds the last one's voltage.
    vm_pu = gen.groupby("GEN_BUS")["VG"].transform("last").to_numpy()
    grids, holding = (kinds == _REFERENCE) & ~gen["GEN_BUS"].duplicated().to_numpy(), kinds == _PV
    for number, own_pu in zip(buses[grids], vm_pu[grids], strict=True):
        pp.create_ext_grid(net, number, own_pu, bus.at[number, "VA"])
    if holding.any():
        pp.create_gens(net, buses[holding], p_mw[holding], vm_pu[holding], index=gen.index[holding])
    if (fixed := ~grids & ~holding).any():
        pp.create_sgens(net, buses[fixed], p_mw[fixed], q_mvar[fixed], index=gen.index[fixed])


def _add_branches(net: Any, branch: Any) -> None:
    """A branch with a ratio or a shift, or between two voltage levels, is a transformer, tapped at its from bus."""
    import pandapower as pp

    start, end = (branch[column].to_numpy(np.int64) for column in ("F_BUS", "T_BUS"))
    start_kv, end_kv = (net.bus["vn_kv"].loc[buses].to_numpy() for buses in (start, end))
    r_pu, x_pu, b_pu, shift = (branch[column].to_numpy() for column in ("BR_R", "BR_X", "BR_B", "SHIFT"))
    tap, rating_mva = branch["TAP"].replace(0.0, 1.0).to_numpy(), branch["RATE_A"].replace(0.0, np.inf).to_numpy()
    line = (tap == 1) & (shift == 0) & (start_kv == end_kv)
    if line.any():
        base_ohm = start_kv[line] ** 2 / net.sn_mva
        pp.create_lines_from_parameters(
            net,
            start[line],
            end[line],
            length_km=1.0,
            r_ohm_per_km=r_pu[line] * base_ohm,
            x_ohm_per_km=x_pu[line] * base_ohm,
            c_nf_per_km=1e9 * b_pu[line] / (2 * np.pi * net.f_hz * base_ohm),
            max_i_ka=rating_mva[line] / (np.sqrt(3) * start_kv[line]),
        )
    if (other := ~line).any():
        is_rated = np.isfinite(rating_mva[other])
        sn_mva = np.where(is_rated, rating_mva[other], net.sn_mva)
        percent_per_pu = 100 * sn_mva / net.sn_mva
        pp.create_transformers_from_parameters(
            net,
            start[other],
            end[other],
            sn_mva=sn_mva,
            vn_hv_kv=(start_kv * tap)[other],
            vn_lv_kv=end_kv[other],
            vkr_percent=r_pu[other] * percent_per_pu,
            vk_percent=np.copysign(np.hypot(r_pu, x_pu), x_pu)[other] * percent_per_pu,
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=shift[other],
            df=np.where(is_rated, 1.0, np.inf),
        )
        # pandapower's transformers have no charging, so each end's half is a shunt.
        half_mvar = b_pu[other] * net.sn_mva / 2
        for buses, supplied_mvar in ((start[other], half_mvar / tap[other] ** 2), (end[other], half_mvar)):
            _add_shunts(net, buses, 0 * half_mvar, supplied_mvar)


def _notes(case: Case, net: Any) -> list[str]:
    notes = [f"The file's conversions are applied: {', '.join(case.conversions)}."] * bool(case.conversions)
    notes.append("The grid asset stands for the slack bus's generator, whose PMAX and other limits are not applied.")
    if count := len(net.gen) + len(net.sgen):
        notes.append(f"The other generators ({count}) keep their PG, and their VG or QG, whatever their limits.")
    angles = np.abs(case.tables["branch"].values[:, len(COLUMNS["branch"]) :][:, :2])
    unused = [*case.unused, *["ANGMIN and ANGMAX"] * bool(((angles > 0) & (angles < 360)).any())]
    if case.bus_names and len(case.bus_names) != len(net.bus):
        unused.append("bus_name, which does not have one name for each bus")
    return notes + [f"These parts of the case are not used: {', '.join(unused)}."] * bool(unused)
