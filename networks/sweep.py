"""The compiled backward/forward sweep, on the branch-flow equations of a radial feeder.

With v = |V|², and P + jQ the power that arrives at a node through its branch's series impedance:

    backward:  l = (P² + Q²) / v,  and the parent supplies P + r l and Q + x l
    forward:   v = v_parent / tap² − 2 (r P + x Q) − (r² + x²) l

These are exact on a tree, and need no angles. Cases are solved in blocks, one per lane. A lane is
frozen once it settles, so its result does not depend on its neighbours by a single bit.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hearthgrid.networks.lanes import LANES, if_greater, load, magnitude, repeat, sqrt, store
from hearthgrid.networks.network import PowerFlow
from hearthgrid.networks.radial import Floats, Indices, RadialFeeder

_MAX_SWEEPS = 1000
# A lane settles when no v moves by more than this over the number of sweeps so far: the slower
# it converges, the further it still is from the solution after a move of a given size.
_TOLERANCE = 1e-6

# The work array has these rows for each node, from row `node * _ROWS`.
_ROWS = 6
_V, _P, _Q, _DROP, _DRAW_P, _DRAW_Q = range(_ROWS)
# Once a block has settled, one gives way to the voltage.
_VM = _DRAW_P
# The block array has these rows.
_BLOCK_ROWS = 10
_LOSS, _DEMAND, _LOWEST, _HIGHEST, _DEVIATION, _LOADING, _SCALE, _MOVE, _MOVING, _SETTLED = range(_BLOCK_ROWS)
_CACHE_LINE_FLOATS = 8

_Nodes = Any  # The record array from `_node_records`.
_Branches = Any  # That from `_rated_branches`.


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # There is no writable folder for the cache.
        return njit(error_model="numpy")(function)


def solve_with_sweep(
    feeder: RadialFeeder, load_scale: Floats, positions: Indices, p_kw: Floats, q_kvar: Floats, flow: PowerFlow
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    no_detail = np.empty((0, 0))
    _solve(
        _node_records(feeder),
        feeder.base_kw,
        (feeder.node_of_bus, feeder.node_of_bus[positions]),
        _rated_branches(feeder),
        (load_scale, p_kw, q_kvar),
        flow.converged,
        (flow.loss_kw, flow.demand_kw, flow.vm_min_pu, flow.vm_max_pu, flow.deviation_pu, flow.loading_percent),
        no_detail if flow.bus_vm_pu is None else flow.bus_vm_pu,
        no_detail if flow.branch_loading_percent is None else flow.branch_loading_percent,
    )


def _records(fields: dict[str, Any]) -> Any:
    """One array of records, since each array passed between compiled functions has a cost."""
    kind = np.dtype([(name, values.dtype) for name, values in fields.items()], align=True)
    records = np.empty(len(next(iter(fields.values()))), kind)
    for name, values in fields.items():
        records[name] = values
    return records


@lru_cache(maxsize=8)
def _node_records(feeder: RadialFeeder) -> _Nodes:
    ratio = 1 / feeder.tap**2
    no_load_v = np.full(len(ratio), feeder.slack_vm_pu**2)
    for node in range(1, len(ratio)):
        no_load_v[node] = no_load_v[feeder.parent[node]] * ratio[node]
    fields: dict[str, Any] = {
        "parent": feeder.parent,
        "r": feeder.r_pu,
        "x": feeder.x_pu,
        "ratio": ratio,
        "g": feeder.shunt_g_pu,
        "b": feeder.shunt_b_pu,
        "loss_g": feeder.loss_g_pu,
        "no_load_v": no_load_v,
        "load_p": feeder.load_p_pu,
        "load_q": feeder.load_q_pu,
        "fixed_p": feeder.fixed_p_pu,
        "fixed_q": feeder.fixed_q_pu,
    }
    return _records(fields)


@lru_cache(maxsize=8)
def _rated_branches(feeder: RadialFeeder) -> _Branches:
    rows = np.flatnonzero(np.isfinite(feeder.branch_rating_pu).any(axis=1))
    # What turns a squared current into a squared loading in percent.
    weight = (100 / feeder.branch_rating_pu[rows]) ** 2
    fields: dict[str, Any] = {
        "row": rows,
        "node": feeder.node_of_branch[rows],
        "parent_end_shunt": feeder.branch_shunt_pu[rows, 0],
        "child_end_shunt": feeder.branch_shunt_pu[rows, 1],
        "parent_end_weight": weight[:, 0],
        "child_end_weight": weight[:, 1],
    }
    return _records(fields)


@_compiled
def _solve(
    nodes: _Nodes,
    base_kw: float,
    nodes_of: tuple[Indices, Indices],
    rated: _Branches,
    cases: tuple[Floats, Floats, Floats],
    converged: NDArray[np.bool_],
    results: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    bus_vm_pu: Floats,
    branch_loading_percent: Floats,
) -> None:
    node_of_bus, node_of_injection = nodes_of
    load_scale, p_kw, q_kvar = cases
    loss_kw, demand_kw, vm_min_pu, vm_max_pu, deviation_pu, loading_percent = results
    work, block = _aligned_rows(len(nodes) * _ROWS), _aligned_rows(_BLOCK_ROWS)
    squared_loading = _aligned_rows(len(rated))
    for first in range(0, len(load_scale), LANES):
        width = min(LANES, len(load_scale) - first)
        for lane in range(LANES):
            block[_SCALE, lane] = load_scale[first + lane] if lane < width else 0.0
        _start(nodes, work, block)
        _inject(work, _DRAW_P, node_of_injection, p_kw, first, width, base_kw)
        _inject(work, _DRAW_Q, node_of_injection, q_kvar, first, width, base_kw)
        _settle(nodes, work, block)
        _total_shunts(nodes, work, block)
        _total_voltage(node_of_bus, work, block)
        _total_loading(nodes, rated, work, block, squared_loading)
        for lane in range(width):
            if not block[_SETTLED, lane]:
                continue
            case = first + lane
            converged[case] = True
            loss_kw[case] = block[_LOSS, lane] * base_kw
            demand_kw[case] += block[_DEMAND, lane] * base_kw
            vm_min_pu[case] = block[_LOWEST, lane]
            vm_max_pu[case] = block[_HIGHEST, lane]
            deviation_pu[case] = block[_DEVIATION, lane]
            loading_percent[case] = block[_LOADING, lane]
            for bus in range(len(bus_vm_pu)):
                bus_vm_pu[bus, case] = work[node_of_bus[bus] * _ROWS + _VM, lane]
            if len(branch_loading_percent):
                branch_loading_percent[:, case] = 0.0
                for index in range(len(rated)):
                    branch_loading_percent[rated[index].row, case] = np.sqrt(squared_loading[index, lane])


@_compiled
def _aligned_rows(rows: int) -> Floats:
    """A vector that straddles two cache lines takes twice as long to move."""
    memory = np.empty(rows * LANES + _CACHE_LINE_FLOATS)
    skip = -(np.int64(memory.ctypes.data) // memory.itemsize) % _CACHE_LINE_FLOATS
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@_compiled
def _start(nodes: _Nodes, work: Floats, block: Floats) -> None:
    scale = load(block, _SCALE)
    for index in range(len(nodes)):
        node, here = nodes[index], index * _ROWS
        store(work, here + _V, node.no_load_v)
        store(work, here + _DROP, 0.0)
        store(work, here + _DRAW_P, node.load_p * scale + node.fixed_p)
        store(work, here + _DRAW_Q, node.load_q * scale + node.fixed_q)


@_compiled
def _inject(work: Floats, row: int, node_of: Indices, power: Floats, first: int, width: int, base_kw: float) -> None:
    per_unit = 1 / base_kw
    for device in range(len(power)):
        draw, injected = work[node_of[device] * _ROWS + row], power[device, first:]
        for lane in range(width):
            draw[lane] -= injected[lane] * per_unit


@_compiled
def _settle(nodes: _Nodes, work: Floats, block: Floats) -> None:
    """Sweep until no lane is moving. Ends on a backward pass, so that flows match voltages."""
    store(block, _MOVING, 1.0)
    store(block, _SETTLED, 0.0)
    for sweep in range(_MAX_SWEEPS + 1):
        _forward(nodes, work, block)
        _backward(nodes, work, block)
        if sweep == 0:  # No drops were known yet, so nothing can have moved.
            continue
        moving = 0
        for lane in range(LANES):
            if not block[_MOVING, lane]:
                continue
            # The slack's flow is where a non-finite input at any node ends up.
            if not np.isfinite(block[_MOVE, lane] + work[_P, lane] + work[_Q, lane]):
                block[_MOVING, lane] = 0.0
            elif block[_MOVE, lane] * sweep < _TOLERANCE:
                block[_MOVING, lane], block[_SETTLED, lane] = 0.0, 1.0
            else:
                moving += 1
        if moving == 0:
            return


@_compiled
def _forward(nodes: _Nodes, work: Floats, block: Floats) -> None:
    """Update the moving lanes' voltages, and reset each node's flow to its own draw.

    Records each lane's largest change of v, or inf if a voltage collapsed.
    """
    moving, largest = load(block, _MOVING), repeat(0.0)
    for index in range(len(nodes)):
        node, here = nodes[index], index * _ROWS
        v = load(work, here + _V)
        if index > 0:
            new = load(work, node.parent * _ROWS + _V) * node.ratio - load(work, here + _DROP)
            move = if_greater(new, 0.0, magnitude(new - v), np.inf)
            largest = if_greater(move, largest, move, largest)
            v = if_greater(moving, 0.0, new, v)
            store(work, here + _V, v)
        store(work, here + _P, load(work, here + _DRAW_P) + node.g * v)
        store(work, here + _Q, load(work, here + _DRAW_Q) - node.b * v)
    store(block, _MOVE, largest)


@_compiled
def _backward(nodes: _Nodes, work: Floats, block: Floats) -> None:
    """Pass flows up to the slack. Records each branch's drop in v, and the series losses."""
    loss = repeat(0.0)
    for index in range(len(nodes) - 1, 0, -1):
        node = nodes[index]
        here, above, r, x = index * _ROWS, node.parent * _ROWS, node.r, node.x
        p, q = load(work, here + _P), load(work, here + _Q)
        current_squared = (p * p + q * q) / load(work, here + _V)
        p_sent, q_sent = p + r * current_squared, q + x * current_squared
        store(work, here + _DROP, r * (p + p_sent) + x * (q + q_sent))
        store(work, above + _P, load(work, above + _P) + p_sent)
        store(work, above + _Q, load(work, above + _Q) + q_sent)
        loss = loss + r * current_squared
    store(block, _LOSS, loss)


@_compiled
def _total_shunts(nodes: _Nodes, work: Floats, block: Floats) -> None:
    """Add the branches' shunt losses, and find how much more the other shunts draw than at 1 p.u."""
    loss, demand = load(block, _LOSS), repeat(0.0)
    for index in range(len(nodes)):
        node, v = nodes[index], load(work, index * _ROWS + _V)
        loss = loss + node.loss_g * v
        demand = demand + (node.g - node.loss_g) * (v - 1.0)
    store(block, _LOSS, loss)
    store(block, _DEMAND, demand)


@_compiled
def _total_voltage(node_of_bus: Indices, work: Floats, block: Floats) -> None:
    lowest, highest, deviation = repeat(np.inf), repeat(0.0), repeat(0.0)
    for bus in range(len(node_of_bus)):
        here = node_of_bus[bus] * _ROWS
        vm = sqrt(load(work, here + _V))
        store(work, here + _VM, vm)
        lowest = if_greater(lowest, vm, vm, lowest)
        highest = if_greater(vm, highest, vm, highest)
        deviation = deviation + magnitude(1.0 - vm)
    store(block, _LOWEST, lowest)
    store(block, _HIGHEST, highest)
    store(block, _DEVIATION, deviation)


@_compiled
def _total_loading(nodes: _Nodes, rated: _Branches, work: Floats, block: Floats, squared_loading: Floats) -> None:
    """A branch's loading is the larger of its two terminal currents, each over its rating."""
    highest = repeat(0.0)
    for index in range(len(rated)):
        branch = rated[index]
        node, here = nodes[branch.node], branch.node * _ROWS
        v, p, q = load(work, here + _V), load(work, here + _P), load(work, here + _Q)
        v_above = load(work, node.parent * _ROWS + _V)
        current_squared = (p * p + q * q) / v
        p_in = p + node.r * current_squared + branch.parent_end_shunt.real * v_above
        q_in = q + node.x * current_squared - branch.parent_end_shunt.imag * v_above
        p_out, q_out = p - branch.child_end_shunt.real * v, q + branch.child_end_shunt.imag * v
        entering = branch.parent_end_weight * ((p_in * p_in + q_in * q_in) / v_above)
        leaving = branch.child_end_weight * ((p_out * p_out + q_out * q_out) / v)
        squared = if_greater(entering, leaving, entering, leaving)
        store(squared_loading, index, squared)
        highest = if_greater(squared, highest, squared, highest)
    store(block, _LOADING, sqrt(highest))
