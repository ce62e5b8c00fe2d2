"""Power flow on any circuit, loops and all, by power-grid-model's batch solvers.

It is given the circuit in per unit, and asked for voltages alone. Losses and loading follow from those.
"""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
import power_grid_model as pgm

from hearthgrid.networks.network import PowerFlow
from hearthgrid.networks.radial import CIRCUIT_BASE_KW, Circuit, Complexes, Floats, Indices

_BASE_W = 1000 * CIRCUIT_BASE_KW
# At this voltage, ohms and siemens are per unit.
_RATED_V = _BASE_W**0.5
# A source has an impedance, which this short-circuit power makes nothing.
_SOURCE_VA = 1e30
# Each method with its most iterations. The first factorises once for a whole batch, but stalls under heavy load.
_METHODS = (("iterative_current", 40), ("newton_raphson", 30))
_TOLERANCE_PU = 1e-10
# Nodes and branches times cases in one call, which keeps the arrays within the processor's cache.
_MOST_CELLS = 60_000
_FEWEST_CASES = 32
_LOAD_KINDS = pgm.LoadGenType.const_power, pgm.LoadGenType.const_current, pgm.LoadGenType.const_impedance
# A model keeps its last call's errors.
_one_thread_at_a_time = threading.Lock()


def solve_with_power_grid_model(
    circuit: Circuit, load_scale: Floats, positions: Indices, p_kw: Floats, q_kvar: Floats, flow: PowerFlow
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    node_of_injection = circuit.node_of_bus[positions]
    draws = (circuit.load_pu != 0) | (circuit.fixed_pu != 0)
    # With the slack among them, there is always a load to make a batch of.
    loaded = np.unique([0, *np.flatnonzero(draws), *node_of_injection])
    model, row_of_injection = _model(circuit, tuple(loaded.tolist())), np.searchsorted(loaded, node_of_injection)
    size = max(_FEWEST_CASES, _MOST_CELLS // (len(circuit.load_pu) + len(circuit.ends)))
    for first in range(0, len(load_scale), size):
        batch = slice(first, first + size)
        with np.errstate(all="ignore"):
            draw_va = _BASE_W * (circuit.load_pu[loaded, None] * load_scale[batch] + circuit.fixed_pu[loaded, None])
            for part, power in ((draw_va.real, p_kw), (draw_va.imag, q_kvar)):
                for row, injected in zip(row_of_injection, power[:, batch], strict=False):
                    part[row] -= 1000 * injected
        # To power-grid-model, NaN would mean "as before".
        left = np.flatnonzero(np.isfinite(draw_va).all(axis=0))
        for method, iterations in _METHODS:
            if not left.size:
                break
            parts_va = _by_kind(circuit, loaded, draw_va.T[left])
            solved, vm_pu, angle = _voltages(model, parts_va, method, iterations)
            cases, left = first + left[solved], left[~solved]
            _record(circuit, vm_pu, angle, cases, flow)
            for exponent, part_va in enumerate(parts_va[1:], 1):
                flow.demand_kw[cases] += (part_va.real[solved] * (vm_pu[loaded].T ** exponent - 1)).sum(axis=1) / 1000


def _by_kind(circuit: Circuit, loaded: Indices, draw_va: Complexes) -> list[Complexes]:
    """The draw at 1 p.u. that is constant, then any that goes with V and with V²."""
    shares = (own[loaded] for own in circuit.voltage_shares)
    dependent: list[Any] = [draw_va.real * share.real + 1j * draw_va.imag * share.imag for share in shares]
    return [draw_va - sum(dependent), *dependent] if dependent else [draw_va]


def _components(kind: str, first_id: int, count: int, **attributes: Any) -> Any:
    array = pgm.initialize_array(pgm.DatasetType.input, pgm.ComponentType(kind), count)
    for name, values in {"id": first_id + np.arange(count), **attributes}.items():
        array[name] = values
    return array


def _ratios(circuit: Circuit) -> Complexes:
    return np.asarray(circuit.tap * np.exp(1j * circuit.shift_rad))


def _node_shunts(circuit: Circuit) -> Complexes:
    """The branches' own, lumped at the nodes."""
    shunts = np.zeros(len(circuit.load_pu), dtype=np.complex128)
    np.add.at(shunts, circuit.ends, circuit.end_shunt_pu)
    return shunts


@lru_cache(maxsize=8)
def _model(circuit: Circuit, loaded: tuple[int, ...]) -> Any:
    (start, end), ratio, impedance = circuit.ends.T, _ratios(circuit), circuit.impedance_pu
    shunt, apart = circuit.shunt_pu + _node_shunts(circuit), start != end
    # A branch whose ends a switch has joined is no more than a shunt.
    np.add.at(shunt, start[~apart], (np.abs(1 / ratio - 1) ** 2 / impedance)[~apart])
    earthed = np.flatnonzero(shunt)
    branches = {
        "from_node": start,
        "to_node": end,
        "r1": impedance.real,
        "x1": impedance.imag,
        "k": circuit.tap,
        "theta": np.angle(ratio),
    }
    fixed = {"from_status": 1, "to_status": 1, "g1": 0.0, "b1": 0.0}
    shunts = {"node": earthed, "status": 1, "g1": shunt.real[earthed], "b1": shunt.imag[earthed], "g0": 0.0, "b0": 0.0}
    load_kinds = _LOAD_KINDS[: 1 + len(circuit.voltage_shares)]
    loads = {"node": loaded * len(load_kinds), "status": 1, "type": np.repeat(load_kinds, len(loaded))}
    held_pu = circuit.slack_vm_pu, *circuit.other_slacks_vm_pu
    kinds: dict[str, tuple[int, dict[str, Any]]] = {
        "node": (len(shunt), {"u_rated": _RATED_V}),
        "generic_branch": (int(apart.sum()), fixed | {name: values[apart] for name, values in branches.items()}),
        "shunt": (len(earthed), shunts),
        "sym_load": (len(loaded) * len(load_kinds), loads | {"p_specified": 0.0, "q_specified": 0.0}),
        "source": (len(held_pu), {"node": range(len(held_pu)), "status": 1, "u_ref": held_pu, "sk": _SOURCE_VA}),
    }
    data, first_id = {}, 0
    for kind, (count, attributes) in kinds.items():
        data[pgm.ComponentType(kind)] = _components(kind, first_id, count, **attributes)
        first_id += count
    return pgm.PowerGridModel(data)


def _voltages(model: Any, parts_va: list[Complexes], method: str, iterations: int) -> tuple[Any, Floats, Floats]:
    """Which cases have a solution, and their magnitudes and angles as (nodes, cases). Draws have a row per case."""
    draw_va = np.hstack(parts_va)
    loads = {"p_specified": draw_va.real.copy(), "q_specified": draw_va.imag.copy()}
    with _one_thread_at_a_time:
        nodes = model.calculate_power_flow(
            calculation_method=method,
            error_tolerance=_TOLERANCE_PU,
            max_iterations=iterations,
            update_data={"sym_load": loads},
            output_component_types={"node": ["u_pu", "u_angle"]},
            continue_on_batch_error=True,
        )["node"]
        failed = model.batch_error.failed_scenarios if model.batch_error else []
    solved = np.isfinite(nodes["u_pu"]).all(axis=1)
    solved[failed] = False
    return solved, nodes["u_pu"][solved].T.copy(), nodes["u_angle"][solved].T.copy()


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def _record(circuit: Circuit, vm_pu: Floats, angle: Floats, cases: Indices, flow: PowerFlow) -> None:
    voltage = np.empty(vm_pu.shape, dtype=np.complex128)
    voltage.real, voltage.imag = vm_pu * np.cos(angle), vm_pu * np.sin(angle)
    (start, end), ratio = circuit.ends.T, _ratios(circuit)[:, None]
    series = (voltage[start] * (1 / ratio) - voltage[end]) * (1 / circuit.impedance_pu[:, None])
    squared_vm = vm_pu**2
    loss_pu = (circuit.impedance_pu.real[:, None] * _squared(series)).sum(axis=0)
    loss_pu += (_node_shunts(circuit).real[:, None] * squared_vm).sum(axis=0)

    rated = np.flatnonzero(np.isfinite(circuit.end_rating_pu).any(axis=1))
    own, weight = circuit.listed_branches[rated], (100 / circuit.end_rating_pu[rated, :, None]) ** 2
    shunt = circuit.end_shunt_pu[own, :, None]
    entering = _squared(series[own] * (1 / ratio[own].conj()) + shunt[:, 0] * voltage[start[own]])
    leaving = _squared(series[own] - shunt[:, 1] * voltage[end[own]])
    loading = np.sqrt(np.maximum(weight[:, 0] * entering, weight[:, 1] * leaving))

    bus_vm_pu = vm_pu[circuit.node_of_bus]
    flow.converged[cases] = True
    flow.loss_kw[cases] = CIRCUIT_BASE_KW * loss_pu
    flow.demand_kw[cases] += CIRCUIT_BASE_KW * (circuit.shunt_pu.real[:, None] * (squared_vm - 1)).sum(axis=0)
    flow.vm_min_pu[cases], flow.vm_max_pu[cases] = bus_vm_pu.min(axis=0), bus_vm_pu.max(axis=0)
    flow.deviation_pu[cases] = np.abs(1 - bus_vm_pu).sum(axis=0)
    flow.loading_percent[cases] = loading.max(axis=0, initial=0.0)
    if flow.bus_vm_pu is not None and flow.branch_loading_percent is not None:
        flow.bus_vm_pu[:, cases] = bus_vm_pu
        by_row = np.zeros((len(flow.branch_loading_percent), len(cases)))
        if circuit.listed_rows is None:
            by_row[rated] = loading
        else:
            np.maximum.at(by_row, circuit.listed_rows[rated], loading)
        flow.branch_loading_percent[:, cases] = by_row
