"""The sweep against power-grid-model's batch methods, on the 69-bus feeder and one core."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import power_grid_model as pgm
from timing import best_seconds

from hearthgrid.networks import Network, builtin_network, solve_power_flow

CASES = 2000
INJECTION_BUSES = (8, 11, 12, 17, 21, 27, 35, 46, 49, 50, 59, 61, 64, 65)
AGREEMENT_PU = 1e-6
PEER_METHODS = ("iterative_current", "newton_raphson", "linear", "linear_current")
# The peer is timed at the loosest of these that still meets AGREEMENT_PU.
PEER_TOLERANCES_PU = (1e-3, 1e-4, 1e-5, 5e-6, 2e-6, 1e-6, 1e-7, 1e-8)
ROUNDS = 30


@dataclass(frozen=True)
class Batch:
    network: Network
    load_scale: np.ndarray
    p_kw: np.ndarray


def random_batch(cases: int = CASES) -> Batch:
    """Light to heavy load, with devices that charge and generate: some branches flow backwards."""
    rng = np.random.default_rng(0)
    p_kw = rng.uniform(-50, 300, (len(INJECTION_BUSES), cases))
    return Batch(builtin_network("ieee69"), rng.uniform(0.4, 1.1, cases), p_kw)


def sweep_solver(batch: Batch, detail: bool = False) -> Callable:
    return lambda: solve_power_flow(batch.network, "sweep", batch.load_scale, INJECTION_BUSES, batch.p_kw, None, detail)


def _components(dataset: str, kind: str, count: int, **attributes) -> np.ndarray:
    array = pgm.initialize_array(dataset, kind, count)
    for name, values in attributes.items():
        array[name] = values
    return array


def power_grid_model_solver(batch: Batch, method: str, tolerance_pu: float) -> Callable:
    """A function that returns voltages, (buses, cases). Building and netting the input is not timed."""
    feeder = batch.network.radial
    nodes, base_w, rated_v = len(feeder.parent), feeder.base_kw * 1000, 12_660.0
    base_ohm = rated_v**2 / base_w
    p_w = np.outer(batch.load_scale, feeder.load_p_pu) * base_w
    q_var = np.outer(batch.load_scale, feeder.load_q_pu) * base_w
    p_w[:, feeder.node_of_bus[batch.network.positions(INJECTION_BUSES)]] -= batch.p_kw.T * 1000
    loaded = np.flatnonzero(p_w.any(axis=0))
    children = np.arange(1, nodes)
    lines = {
        "id": nodes + children,
        "from_node": feeder.parent[1:],
        "to_node": children,
        "r1": feeder.r_pu[1:] * base_ohm,
        "x1": feeder.x_pu[1:] * base_ohm,
    }
    loads = {"id": 2 * nodes + loaded, "node": loaded, "type": pgm.LoadGenType.const_power}
    model = pgm.PowerGridModel(
        {
            "node": _components("input", "node", nodes, id=np.arange(nodes), u_rated=rated_v),
            "line": _components("input", "line", nodes - 1, from_status=1, to_status=1, c1=0, tan1=0, **lines),
            "sym_load": _components("input", "sym_load", len(loaded), status=1, p_specified=0, q_specified=0, **loads),
            "source": _components("input", "source", 1, id=3 * nodes, node=0, status=1, u_ref=1.0, sk=1e30),
        }
    )
    update = {"sym_load": {"p_specified": p_w[:, loaded].copy(), "q_specified": q_var[:, loaded].copy()}}
    return lambda: (
        model.calculate_power_flow(
            symmetric=True,
            calculation_method=method,
            error_tolerance=tolerance_pu,
            update_data=update,
            threading=-1,
            output_component_types={"node": ["u_pu"]},
        )["node"]["u_pu"].T
    )


def accurate_peer_solvers(batch: Batch) -> dict[str, Callable]:
    """Each method that can give the sweep's voltages, at its loosest tolerance that does."""
    expected = sweep_solver(batch, detail=True)().bus_vm_pu
    solvers = {}
    for method in PEER_METHODS:
        for tolerance_pu in PEER_TOLERANCES_PU:
            solve = power_grid_model_solver(batch, method, tolerance_pu)
            if np.abs(solve()[batch.network.radial.node_of_bus] - expected).max() <= AGREEMENT_PU:
                solvers[method] = solve
                break
    if not solvers:
        raise RuntimeError(f"no method of power-grid-model agrees with the sweep to {AGREEMENT_PU} p.u.")
    return solvers


def seconds_per_case(solvers: dict[str, Callable], cases: int) -> dict[str, float]:
    best = best_seconds(solvers, ROUNDS)
    return {name: seconds / cases for name, seconds in best.items()}


def measure() -> dict[str, float]:
    """Seconds per case and their ratio. The peer's best method is its key with the least time."""
    batch = random_batch()
    peer = seconds_per_case({"sweep": sweep_solver(batch), **accurate_peer_solvers(batch)}, CASES)
    sweep = peer.pop("sweep")
    return {
        "sweep_seconds_per_case": sweep,
        "power_grid_model_seconds_per_case": min(peer.values()),
        **{f"power_grid_model_{method}_seconds_per_case": seconds for method, seconds in peer.items()},
        "ratio": min(peer.values()) / sweep,
    }
