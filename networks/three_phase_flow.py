"""Three-phase power flow, by pandapower's `runpp_3ph` or in batches on the same admittances.

The batch engine repeats two steps: the loads' currents follow from the phase voltages, and each sequence's voltages
from its currents, through factors that are computed once. A case is frozen once it settles, so it does not depend on
the others. Both engines give sequence voltages, from which every result is found in one way.
"""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from hearthgrid.networks.buses import PHASES
from hearthgrid.networks.network import PowerFlow
from hearthgrid.networks.pandapower_engine import quiet
from hearthgrid.networks.radial import Complexes, Floats, Indices
from hearthgrid.networks.sequence_circuit import SequenceCircuit, to_phases, to_sequences

_MOST_ROUNDS = 100
_SETTLED_PU = 1e-10
# Nodes times cases in one batch, which keeps it in the processor's cache.
_BATCH_CELLS = 20_000
# Up to this many loaded nodes, a table of their impedances is quicker than the sparse factors.
_MOST_DENSE_NODES = 300
_POSITIVE = 1


def solve_on_three_phases(
    circuit: SequenceCircuit,
    engine: str,
    load_scale: Floats,
    positions: Indices,
    p_kw: Floats,
    q_kvar: Floats,
    flow: PowerFlow,
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    solve = _with_pandapower if engine == "pandapower" else _by_sequences
    rounds, buses = np.divmod(positions, len(circuit.node_of_bus))
    shares = np.vstack([np.full(len(PHASES), 1 / len(PHASES)), np.eye(len(PHASES))])[rounds]
    has_own = circuit.load_pu.any(axis=(0, 1)) | circuit.fixed_pu.any(axis=(0, 1))
    loaded = np.union1d(np.flatnonzero(has_own), circuit.node_of_bus[buses])
    rows = np.searchsorted(loaded, circuit.node_of_bus[buses])
    load_pu, fixed_pu = circuit.load_pu[..., loaded, None], circuit.fixed_pu[..., loaded, None]
    size = max(1, _BATCH_CELLS // circuit.nodes)
    with np.errstate(all="ignore"):
        for begin in range(0, len(load_scale), size):
            cases = np.arange(begin, min(begin + size, len(load_scale)))
            drawn = load_pu * load_scale[cases] + fixed_pu
            own_pu = drawn.real.sum(axis=(0, 1, 2))
            injected = p_kw[:, cases].astype(complex)
            injected[: len(q_kvar)] += 1j * q_kvar[:, cases]
            for to_earth, share in zip(drawn[0], shares.T, strict=True):
                np.subtract.at(to_earth, rows, share[:, None] * injected / circuit.base_kw)
            voltages = solve(circuit, loaded, drawn)
            solved = np.isfinite(voltages).all(axis=(0, 1))
            _record(circuit, voltages.compress(solved, axis=-1), own_pu[solved], cases[solved], flow)


def _currents(drawn: Complexes, voltages: Complexes) -> Complexes:
    """What the loads put into each sequence."""
    phases = to_phases(voltages)
    taken = np.conj(drawn[0] / phases)
    if drawn[1].any():
        between = np.conj(drawn[1] / (phases - np.roll(phases, -1, axis=0)))
        taken += between - np.roll(between, 1, axis=0)
    return -to_sequences(taken)


class _Response:
    """The sequence voltages that follow from currents into the `loaded` nodes."""

    def __init__(self, circuit: SequenceCircuit, loaded: Sequence[int]) -> None:
        self._nodes, self._loaded = circuit.nodes, np.array(loaded, dtype=np.int64)
        # The grid holds only the positive sequence.
        free = np.setdiff1d(np.arange(self._nodes), circuit.slack_nodes)
        self._unknowns: list[Any] = [slice(None), free, slice(None)]
        pairs = zip(circuit.admittance, self._unknowns, strict=True)
        self._factors = [splu(own[rows][:, rows].tocsc()) for own, rows in pairs]
        held = np.zeros((len(PHASES), self._nodes, 1), dtype=complex)
        held[_POSITIVE, circuit.slack_nodes, 0] = circuit.slack_voltage
        self.no_load = held - self._solved(_through(circuit.admittance, held), slice(None))
        self._impedances = None
        if len(loaded) <= _MOST_DENSE_NODES:
            everywhere = self._solved(np.tile(np.eye(len(loaded), dtype=complex), (len(PHASES), 1, 1)), self._loaded)
            self._impedances = everywhere, everywhere[:, self._loaded]

    def _solved(self, currents: Complexes, nodes: Indices | slice) -> Complexes:
        values = np.zeros((len(PHASES), self._nodes, currents.shape[-1]), dtype=complex)
        values[:, nodes] = currents
        voltages = np.zeros_like(values)
        for sequence, (factors, rows) in enumerate(zip(self._factors, self._unknowns, strict=True)):
            voltages[sequence, rows] = factors.solve(values[sequence, rows])
        return voltages

    def everywhere(self, currents: Complexes) -> Complexes:
        added = self._impedances[0] @ currents if self._impedances else self._solved(currents, self._loaded)
        return self.no_load + added

    def where_loaded(self, currents: Complexes) -> Complexes:
        if self._impedances:
            return self.no_load[:, self._loaded] + self._impedances[1] @ currents
        return self.everywhere(currents)[:, self._loaded]


_response = lru_cache(maxsize=4)(_Response)


def _through(matrices: list[Any], voltages: Complexes) -> Complexes:
    return np.array([matrix @ own for matrix, own in zip(matrices, voltages, strict=True)])


def _by_sequences(circuit: SequenceCircuit, loaded: Indices, drawn: Complexes) -> Complexes:
    """(sequences, nodes, cases), and NaN for a case that does not settle."""
    response = _response(circuit, tuple(loaded.tolist()))
    found = np.full(drawn.shape[1:], np.nan, dtype=complex)
    cases, voltages = np.arange(drawn.shape[-1]), response.no_load[:, loaded]
    for _ in range(_MOST_ROUNDS):
        currents = _currents(drawn, voltages)
        last, voltages = voltages, response.where_loaded(currents)
        moves = np.abs(voltages - last).max(axis=(0, 1), initial=0.0)
        if not (moving := moves > _SETTLED_PU).all():
            found[..., cases[~moving]] = currents[..., ~moving]
            cases, drawn, voltages = cases[moving], drawn[..., moving], voltages[..., moving]
        if not cases.size:
            break
    return response.everywhere(found)


def sequence_voltages(net: Any, nodes: int) -> Complexes:
    """Of a net that `runpp_3ph` has solved. pandapower puts the live nodes first."""
    from pandapower.pypower.idx_bus import VA, VM

    buses = np.array([case["bus"][:nodes, [VM, VA]] for case in (net._ppc0, net._ppc1, net._ppc2)])
    return np.asarray(buses[..., 0] * np.exp(1j * np.deg2rad(buses[..., 1])))


@lru_cache(maxsize=8)
def _unloaded_net(circuit: SequenceCircuit) -> Any:
    return circuit.build()


def _with_pandapower(circuit: SequenceCircuit, loaded: Indices, drawn: Complexes) -> Complexes:
    found = np.full((len(PHASES), circuit.nodes, drawn.shape[-1]), np.nan, dtype=complex)
    index_of_node = np.zeros(circuit.nodes, dtype=np.int64)
    index_of_node[circuit.node_of_bus] = circuit.bus_index
    with quiet():
        import pandapower as pp
        import pandas as pd

        net = copy.deepcopy(_unloaded_net(circuit))
        for case in np.flatnonzero(np.isfinite(drawn).all(axis=(0, 1, 2))):
            mva = drawn[..., case] * circuit.base_kw / 1000
            is_delta, rows = np.nonzero(mva.any(axis=1))
            loads = {"bus": index_of_node[loaded[rows]], "type": np.where(is_delta, "delta", "wye")}
            for phase, own in zip(PHASES, mva[is_delta, :, rows].T, strict=True):
                loads |= {f"p_{phase}_mw": own.real, f"q_{phase}_mvar": own.imag}
            net.asymmetric_load = pd.DataFrame(loads).assign(scaling=1.0, in_service=True)
            try:
                pp.runpp_3ph(net, numba=False, max_iteration=_MOST_ROUNDS, **circuit.options)
            except (pp.LoadflowNotConverged, np.linalg.LinAlgError):
                continue
            found[..., case] = sequence_voltages(net, circuit.nodes)
    return found


def _record(circuit: SequenceCircuit, voltages: Complexes, own_pu: Floats, cases: Indices, flow: PowerFlow) -> None:
    def by_row(values: Floats) -> Floats:
        """From (phases, elements, cases), with each element's phases together."""
        return values.swapaxes(0, 1).reshape(len(PHASES) * values.shape[1], len(cases))

    vm_pu = by_row(np.abs(to_phases(voltages[:, circuit.node_of_bus])))
    at_ends = np.abs(to_phases(_through(circuit.end_loading, voltages)))
    loading = by_row(np.maximum(*np.split(at_ends, 2, axis=1)))
    # The power of all phases is three times that of all sequences.
    lost_pu = len(PHASES) * (voltages * np.conj(_through(circuit.loss_admittance, voltages))).real.sum(axis=(0, 1))
    shunts_pu = len(PHASES) * (circuit.shunt_g_pu[..., None] * np.abs(voltages) ** 2).sum(axis=(0, 1))
    flow.converged[cases] = True
    flow.loss_kw[cases], flow.demand_kw[cases] = circuit.base_kw * lost_pu, circuit.base_kw * (own_pu + shunts_pu)
    flow.vm_min_pu[cases], flow.vm_max_pu[cases] = vm_pu.min(axis=0), vm_pu.max(axis=0)
    flow.deviation_pu[cases] = np.abs(1 - vm_pu).sum(axis=0) / len(PHASES)
    flow.loading_percent[cases] = loading.max(axis=0, initial=0.0)
    if flow.bus_vm_pu is not None and flow.branch_loading_percent is not None:
        flow.bus_vm_pu[:, cases], flow.branch_loading_percent[:, cases] = vm_pu, loading
