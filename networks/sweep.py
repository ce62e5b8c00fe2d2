"""The compiled backward/forward sweep, on the branch-flow equations of a radial feeder.

With v = |V|², and P + jQ the power that arrives at a node through its branch's series impedance:

    backward:  l = (P² + Q²) / v,  and the parent supplies P + r l and Q + x l
    forward:   v = v_parent / tap² − 2 (r P + x Q) − (r² + x²) l

These are exact on a tree, and need no angles. Cases are solved in blocks, one per lane, with the
lanes innermost so that every loop vectorises. A lane is frozen once it settles, and no arithmetic
is reordered or fused, so its result does not depend on its neighbours by a single bit.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hearthgrid.networks.network import PowerFlow
from hearthgrid.networks.radial import Complexes, Floats, Indices, RadialFeeder

_LANES = 32
_MAX_SWEEPS = 1000
# A lane settles when no v moves by more than this over the number of sweeps so far: the slower
# it converges, the further it still is from the solution after a move of a given size.
_TOLERANCE = 1e-6

# Rows of the work array, for each node.
_V, _P, _Q, _DROP, _DRAW_P, _DRAW_Q = range(6)
# Rows of the per-lane totals.
_LOSS, _DEMAND, _LOWEST, _HIGHEST, _DEVIATION, _LOADING = range(6)
_SETTLED, _MOVING, _FAILED = range(3)

_compiled = njit(cache=True, error_model="numpy")


def solve_with_sweep(
    feeder: RadialFeeder,
    load_scale: Floats,
    positions: Indices,
    p_kw: Floats,
    q_kvar: Floats,
    flow: PowerFlow,
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    no_detail = np.empty((0, 0))
    _solve(
        feeder.base_kw,
        feeder.slack_vm_pu,
        (feeder.parent, feeder.r_pu, feeder.x_pu, feeder.tap),
        (feeder.shunt_g_pu, feeder.shunt_b_pu, feeder.loss_g_pu),
        (feeder.load_p_pu, feeder.load_q_pu, feeder.fixed_p_pu, feeder.fixed_q_pu),
        (feeder.end_shunt_pu, feeder.end_rating_pu),
        (feeder.node_of_bus, feeder.node_of_branch, feeder.node_of_bus[positions]),
        (load_scale, p_kw, q_kvar),
        flow.converged,
        (
            flow.loss_kw,
            flow.demand_kw,
            flow.vm_min_pu,
            flow.vm_max_pu,
            flow.deviation_pu,
            flow.loading_percent,
        ),
        no_detail if flow.bus_vm_pu is None else flow.bus_vm_pu,
        no_detail if flow.branch_loading_percent is None else flow.branch_loading_percent,
    )


_Tree = tuple[Indices, Floats, Floats, Floats]
_Shunts = tuple[Floats, Floats, Floats]
_Loads = tuple[Floats, Floats, Floats, Floats]


@_compiled
def _solve(
    base_kw: float,
    slack_vm_pu: float,
    tree: _Tree,
    shunts: _Shunts,
    loads: _Loads,
    ends: tuple[Complexes, Floats],
    nodes_of: tuple[Indices, Indices, Indices],
    cases: tuple[Floats, Floats, Floats],
    converged: NDArray[np.bool_],
    results: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    bus_vm_pu: Floats,
    branch_loading_percent: Floats,
) -> None:
    parent, _, _, tap = tree
    node_of_bus, node_of_branch, node_of_injection = nodes_of
    load_scale, p_kw, q_kvar = cases
    nodes = len(parent)
    no_load_v = np.full(nodes, slack_vm_pu**2)
    for node in range(1, nodes):
        no_load_v[node] = no_load_v[parent[node]] / tap[node] ** 2
    work = np.empty((nodes, 6, _LANES))
    totals = np.empty((6, _LANES))
    bus_vm = np.empty((len(node_of_bus), _LANES))
    loading = np.zeros((nodes, _LANES))
    scale = np.empty(_LANES)
    state = np.empty(_LANES, dtype=np.int64)

    for first in range(0, len(load_scale), _LANES):
        width = min(_LANES, len(load_scale) - first)
        scale[:] = 0.0
        for lane in range(width):
            scale[lane] = load_scale[first + lane]
        _start(work, loads, scale, no_load_v)
        _inject(work, _DRAW_P, node_of_injection, p_kw, first, width, base_kw)
        _inject(work, _DRAW_Q, node_of_injection, q_kvar, first, width, base_kw)
        _settle(work, tree, shunts, state)
        _total_power(work, tree, shunts, base_kw, totals)
        _total_voltage(work, node_of_bus, bus_vm, totals)
        _total_loading(work, tree, ends, loading, totals)
        for lane in range(width):
            if state[lane] != _SETTLED:
                continue
            case = first + lane
            converged[case] = True
            results[_LOSS][case] = totals[_LOSS, lane]
            results[_DEMAND][case] += totals[_DEMAND, lane]
            for row in range(_LOWEST, _LOADING + 1):
                results[row][case] = totals[row, lane]
            for bus in range(len(bus_vm_pu)):
                bus_vm_pu[bus, case] = bus_vm[bus, lane]
            for branch in range(len(branch_loading_percent)):
                branch_loading_percent[branch, case] = loading[node_of_branch[branch], lane]


@_compiled
def _start(work: Floats, loads: _Loads, scale: Floats, no_load_v: Floats) -> None:
    load_p, load_q, fixed_p, fixed_q = loads
    for node in range(len(work)):
        v, p, q, p_fixed, q_fixed = no_load_v[node], load_p[node], load_q[node], fixed_p[node], fixed_q[node]
        for lane in range(_LANES):
            work[node, _V, lane] = v
            work[node, _DRAW_P, lane] = p * scale[lane] + p_fixed
            work[node, _DRAW_Q, lane] = q * scale[lane] + q_fixed


@_compiled
def _inject(
    work: Floats, row: int, nodes: Indices, power: Floats, first: int, width: int, base_kw: float
) -> None:
    per_unit = 1 / base_kw
    for device in range(len(power)):
        draw, injected = work[nodes[device], row], power[device, first:]
        for lane in range(width):
            draw[lane] -= injected[lane] * per_unit


@_compiled
def _settle(work: Floats, tree: _Tree, shunts: _Shunts, state: Indices) -> None:
    """Sweep until no lane is moving. Ends on a backward pass, so that flows match voltages."""
    move = np.empty(_LANES)
    state[:] = _MOVING
    _backward(work, tree, shunts)
    for sweep in range(1, _MAX_SWEEPS + 1):
        _forward(work, tree, state, move)
        _backward(work, tree, shunts)
        moving = 0
        for lane in range(_LANES):
            if state[lane] != _MOVING:
                continue
            # The slack's flow is where a non-finite input at any node ends up.
            if not np.isfinite(move[lane] + work[0, _P, lane] + work[0, _Q, lane]):
                state[lane] = _FAILED
            elif move[lane] * sweep < _TOLERANCE:
                state[lane] = _SETTLED
            else:
                moving += 1
        if moving == 0:
            return


@_compiled
def _backward(work: Floats, tree: _Tree, shunts: _Shunts) -> None:
    parent, r_pu, x_pu, _ = tree
    g_pu, b_pu, _ = shunts
    for node in range(len(work)):
        g, b = g_pu[node], b_pu[node]
        for lane in range(_LANES):
            work[node, _P, lane] = work[node, _DRAW_P, lane] + g * work[node, _V, lane]
            work[node, _Q, lane] = work[node, _DRAW_Q, lane] - b * work[node, _V, lane]
    for node in range(len(work) - 1, 0, -1):
        above, r, x = parent[node], r_pu[node], x_pu[node]
        for lane in range(_LANES):
            p, q = work[node, _P, lane], work[node, _Q, lane]
            current_squared = (p * p + q * q) / work[node, _V, lane]
            p_sent, q_sent = p + r * current_squared, q + x * current_squared
            work[node, _DROP, lane] = r * (p + p_sent) + x * (q + q_sent)
            work[above, _P, lane] += p_sent
            work[above, _Q, lane] += q_sent


@_compiled
def _forward(work: Floats, tree: _Tree, state: Indices, move: Floats) -> None:
    """Update the moving lanes' voltages. `move` gets the largest change, or inf on collapse."""
    parent, _, _, tap = tree
    move[:] = 0.0
    for node in range(1, len(work)):
        above, ratio = parent[node], 1 / tap[node] ** 2
        for lane in range(_LANES):
            old = work[node, _V, lane]
            new = work[above, _V, lane] * ratio - work[node, _DROP, lane]
            move[lane] = max(move[lane], abs(new - old) if new > 0 else np.inf)
            work[node, _V, lane] = new if state[lane] == _MOVING else old


@_compiled
def _total_power(work: Floats, tree: _Tree, shunts: _Shunts, base_kw: float, totals: Floats) -> None:
    """Losses, and how much more the network's own shunts draw than they would at 1 p.u."""
    _, r_pu, _, _ = tree
    g_pu, _, loss_g_pu = shunts
    totals[_LOSS] = 0.0
    totals[_DEMAND] = 0.0
    for node in range(len(work)):
        r, loss_g = r_pu[node] * base_kw, loss_g_pu[node] * base_kw
        own_g = (g_pu[node] - loss_g_pu[node]) * base_kw
        for lane in range(_LANES):
            v, p, q = work[node, _V, lane], work[node, _P, lane], work[node, _Q, lane]
            totals[_LOSS, lane] += r * (p * p + q * q) / v + loss_g * v
            totals[_DEMAND, lane] += own_g * (v - 1)


@_compiled
def _total_voltage(work: Floats, node_of_bus: Indices, bus_vm: Floats, totals: Floats) -> None:
    totals[_LOWEST] = np.inf
    totals[_HIGHEST] = 0.0
    totals[_DEVIATION] = 0.0
    for bus in range(len(node_of_bus)):
        node = node_of_bus[bus]
        for lane in range(_LANES):
            vm = np.sqrt(work[node, _V, lane])
            bus_vm[bus, lane] = vm
            totals[_LOWEST, lane] = min(totals[_LOWEST, lane], vm)
            totals[_HIGHEST, lane] = max(totals[_HIGHEST, lane], vm)
            totals[_DEVIATION, lane] += abs(1 - vm)


@_compiled
def _total_loading(
    work: Floats, tree: _Tree, ends: tuple[Complexes, Floats], loading: Floats, totals: Floats
) -> None:
    """A branch's loading is the larger of its two terminal currents, each over its rating."""
    parent, r_pu, x_pu, _ = tree
    end_shunt, end_rating = ends
    totals[_LOADING] = 0.0
    for node in range(1, len(work)):
        if np.isinf(end_rating[node, 0]):
            continue
        above, r, x = parent[node], r_pu[node], x_pu[node]
        y_above, y = end_shunt[node, 0], end_shunt[node, 1]
        weight_above, weight = (100 / end_rating[node, 0]) ** 2, (100 / end_rating[node, 1]) ** 2
        for lane in range(_LANES):
            v_above, v = work[above, _V, lane], work[node, _V, lane]
            p, q = work[node, _P, lane], work[node, _Q, lane]
            current_squared = (p * p + q * q) / v
            p_in = p + r * current_squared + y_above.real * v_above
            q_in = q + x * current_squared - y_above.imag * v_above
            p_out, q_out = p - y.real * v, q + y.imag * v
            entering = weight_above * (p_in * p_in + q_in * q_in) / v_above
            leaving = weight * (p_out * p_out + q_out * q_out) / v
            loading[node, lane] = np.sqrt(max(entering, leaving))
            totals[_LOADING, lane] = max(totals[_LOADING, lane], loading[node, lane])
