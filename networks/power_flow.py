"""One interface to both power-flow engines."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hearthgrid.networks.network import Network, NetworkError, PowerFlow
from hearthgrid.networks.own_power import OwnPower
from hearthgrid.networks.pandapower_engine import solve_with_pandapower
from hearthgrid.networks.radial import Floats

Engine = Literal["sweep", "pandapower"]


def solve_power_flow(
    network: Network,
    engine: Engine,
    load_scale: ArrayLike | OwnPower,
    buses: Sequence[int],
    p_kw: ArrayLike,
    q_kvar: ArrayLike | None = None,
    detail: bool = False,
) -> PowerFlow:
    """Solve N independent cases.

    `load_scale`, of shape (N,), multiplies the P and Q of the network's own loads. `p_kw` and
    `q_kvar`, of shape (len(buses), N), are positive into the network. `buses` may repeat and may
    include the slack. `detail` adds each bus's voltage and each branch's loading to the result.
    """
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
    if own.buses:
        extra_kw, extra_kvar = own.extra_draws()
        buses, active, reactive = (
            (*own.buses, *buses),
            np.vstack([-extra_kw, active]),
            np.vstack([-extra_kvar, reactive]),
        )
    positions = network.positions(buses)
    flow = PowerFlow.unsolved(network, scale, detail)
    if engine == "pandapower":
        solve_with_pandapower(network.pandapower, scale, positions, active, reactive, flow)
    elif engine != "sweep":
        raise ValueError(f"engine is {engine!r}, but must be 'sweep' or 'pandapower'")
    elif network.radial is None:
        raise NetworkError(f"the sweep cannot solve {network.name}, because {network.why_not_radial}")
    else:
        from hearthgrid.networks.sweep import solve_with_sweep  # Imports Numba.

        solve_with_sweep(network.radial, scale, positions, active, reactive, flow)
    flow.demand_kw[:] += own.extra_kw()
    return flow


def _floats(values: ArrayLike) -> Floats:
    """One memory layout, because Numba would compile the sweep again for each other one."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
