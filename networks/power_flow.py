"""One interface to all power-flow engines."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from hearthgrid.networks.buses import Place
from hearthgrid.networks.network import Network, NetworkError, PowerFlow
from hearthgrid.networks.own_power import OwnPower
from hearthgrid.networks.pandapower_engine import solve_with_pandapower
from hearthgrid.networks.radial import Floats, Indices
from hearthgrid.networks.tightest import with_tightest

Engine = Literal["sweep", "power-grid-model", "sequence", "pandapower"]
ENGINES: tuple[Engine, ...] = get_args(Engine)
"""The fastest first."""
# Profiles reach an engine as injections, of so many buses times cases at once. That bounds the memory.
_MOST_CELLS, _FEWEST_CASES = 50_000, 256


def obstacle_to(engine: Engine, network: Network) -> str:
    """Why an engine cannot model a network. Empty if it can."""
    if engine == "pandapower":
        return ""
    if engine == "sequence":
        return "" if network.three_phase else "it is not solved on three phases"
    if network.three_phase:
        return "it is solved on three phases"
    return "" if (network.radial if engine == "sweep" else network.circuit) else network.why_not_radial


def fastest_for(network: Network) -> Engine:
    return next(engine for engine in ENGINES if not obstacle_to(engine, network))


def solve_power_flow(
    network: Network,
    engine: Engine,
    load_scale: ArrayLike | OwnPower,
    buses: Sequence[Place],
    p_kw: ArrayLike,
    q_kvar: ArrayLike | None = None,
    detail: bool = False,
) -> PowerFlow:
    """Solve N independent cases.

    `load_scale`, of shape (N,), multiplies the P and Q of the network's own loads; an `OwnPower` holds
    profiles too. `p_kw` and `q_kvar`, of shape (len(buses), N), are positive into the network. `buses` may
    repeat and may include the slack. `detail` adds each bus's voltage and each branch's loading to the result.
    """
    if engine not in ENGINES:
        raise ValueError(f"engine is {engine!r}, but must be 'power-grid-model', 'sequence', 'sweep' or 'pandapower'")
    if obstacle := obstacle_to(engine, network):
        raise NetworkError(
            f"{'the sweep' if engine == 'sweep' else engine} cannot solve {network.name}, because {obstacle}"
        )
    own = load_scale if isinstance(load_scale, OwnPower) else OwnPower.scaled(_floats(load_scale))
    scale = _floats(own.load_scale)
    if scale.ndim != 1:
        raise ValueError(f"load_scale has shape {scale.shape}, but must have one value per case")
    shape = (len(buses), len(scale))
    active = _floats(p_kw)
    # No rows, rather than rows of zeros, spares the sweep a pass over memory.
    reactive = np.empty((0, len(scale))) if q_kvar is None else _floats(q_kvar)
    if active.shape != shape or (q_kvar is not None and reactive.shape != shape):
        raise ValueError(f"p_kw and q_kvar must have shape {shape}: a row per bus and a column per case")
    positions = network.positions((*own.buses, *buses))

    def solve(cases: slice, in_detail: bool = True) -> PowerFlow:
        p, q = active[:, cases], reactive[:, cases]
        if own.buses:
            extra_kw, extra_kvar = own[cases].extra_draws()
            p, q = np.vstack([-extra_kw, p]), np.vstack([-extra_kvar, q])
        return _solved(network, engine, _floats(scale[cases]), positions, _floats(p), _floats(q), in_detail)

    if network.limits:
        flow = with_tightest(network.limits, solve, len(scale), detail)
    elif own.buses and len(scale) > (size := max(_FEWEST_CASES, _MOST_CELLS // len(positions))):
        flow = PowerFlow.joined([solve(slice(first, first + size), detail) for first in range(0, len(scale), size)])
    else:
        flow = solve(slice(None), detail)
    flow.demand_kw[:] += own.extra_kw()
    return flow


def _solved(
    network: Network, engine: Engine, scale: Floats, positions: Indices, active: Floats, reactive: Floats, detail: bool
) -> PowerFlow:
    flow = PowerFlow.unsolved(network, scale, detail)
    if network.three_phase:
        from hearthgrid.networks.three_phase_flow import solve_on_three_phases

        solve_on_three_phases(network.three_phase, engine, scale, positions, active, reactive, flow)
    elif engine == "sweep" and network.radial:
        from hearthgrid.networks.sweep import solve_with_sweep  # Imports Numba.

        solve_with_sweep(network.radial, scale, positions, active, reactive, flow)
    elif engine == "power-grid-model" and network.circuit:
        from hearthgrid.networks.meshed import solve_with_power_grid_model

        solve_with_power_grid_model(network.circuit, scale, positions, active, reactive, flow)
    else:
        solve_with_pandapower(network.pandapower, scale, positions, active, reactive, flow)
    return flow


def _floats(values: ArrayLike) -> Floats:
    """One memory layout, because Numba would compile the sweep again for each other one."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
