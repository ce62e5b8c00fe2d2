"""Power flow by pandapower's Newton-Raphson method."""

import copy
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.networks.network import PandapowerModel, PowerFlow
from hearthgrid.networks.pandapower_copies import can_be_copied, side_by_side
from hearthgrid.networks.radial import Floats, Indices

_LOAD_TABLES = ("load", "motor", "asymmetric_load")
_LOSS_TABLES = ("line", "trafo", "trafo3w", "impedance", "dcline", "tcsc", "line_dc")
# `recycle` does not rebuild the auxiliary elements and internal state that these need.
CONTROLLED_TABLES = ("dcline", "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")
_OPTIONS_THAT_CHANGE_THE_CASE = ("enforce_q_lims", "distributed_slack")
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}
# pandapower's default of 10 gives up short of the nose of the PV curve.
_MAX_ITERATIONS = 30
_TOLERANCE_MVA = 1e-10
# Below this many cases, pandapower's compiled code saves less than it takes to compile.
_CASES_WORTH_COMPILING = 300
# Cases are solved together as copies of the net. That costs several single solves, and is lost if one has no solution.
_FEWEST_COPIES = 16
# Past this many buses in one net, the overhead is shared out and only the memory grows.
_MOST_JOINED_BUSES = 20_000
# Copies that have not settled by then hold a hard case, which is better solved alone.
_MAX_JOINED_ITERATIONS = 8
_one_thread_at_a_time = threading.RLock()


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back pandapower's log and warnings. What matters comes back as a result or an error.

    Both settings are the whole process's, so threads take turns. pandapower is mostly Python, and gains little by them.
    """
    with _one_thread_at_a_time, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        disabled = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            yield
        finally:
            logging.disable(disabled)


def empty_net(**keys: Any) -> Any:
    """`create_empty_network`, which takes ten times as long as a copy of its result."""
    return copy.deepcopy(_empty_net(**keys))


@lru_cache(maxsize=8)
def _empty_net(**keys: Any) -> Any:
    import pandapower as pp

    return pp.create_empty_network(**keys)


class Solver:
    """Runs one net at different load scales. Use it inside `quiet()`."""

    def __init__(
        self, net: Any, options: Mapping[str, object], numba: bool = False, tolerance_pu: float | None = None
    ) -> None:
        self._net = net
        self._options = {"numba": numba, "max_iteration": _MAX_ITERATIONS, "lightsim2grid": False, **options}
        self._scaling = {table: net[table]["scaling"].to_numpy(float, copy=True) for table in _LOAD_TABLES}
        self._start: Any = None
        self.tolerance_pu = tolerance_pu or self._tolerance_pu()
        # Despite its name, pandapower compares this with a mismatch in per unit.
        self._options["tolerance_mva"] = self.tolerance_pu

    def run(self, load_scale: float | Floats) -> bool:
        """Solve, leaving the results in the net, and say whether there was a solution.

        A net of copies takes a load scale for each.
        """
        import pandapower as pp

        net = self._net
        for table, scaling in self._scaling.items():
            if len(scaling):
                net[table]["scaling"] = scaling * np.repeat(load_scale, len(scaling) // np.size(load_scale))
        try:
            if self._start is None:
                pp.runpp(net, **self._options)
            else:
                # Starting from the last case would pass on its divergence, or its low-voltage solution.
                net._ppc = copy.deepcopy(self._start)
                pp.runpp(net, recycle=_RECYCLE)
        except (pp.LoadflowNotConverged, np.linalg.LinAlgError):
            return False
        return True

    def start_recycling(self) -> None:
        """Solve one easy case, whose matrices and voltages all later cases start from."""
        net = self._net
        if any(len(net.get(table, ())) for table in CONTROLLED_TABLES):
            return
        if any(self._options.get(option) for option in _OPTIONS_THAT_CHANGE_THE_CASE):
            return
        # A feeder is easiest without load; a network with power stations, as it was dispatched.
        solved = any(self.run(scale) for scale in ((1.0, 0.0) if len(net.gen) else (0.0, 1.0)))
        # With slack buses alone, pandapower builds nothing to recycle.
        if solved and "Sbus" in net._ppc["internal"]:
            self._start = net._ppc

    def _tolerance_pu(self) -> float:
        """Tight, but above the mismatch that rounding leaves beside a very short line."""
        import pandapower as pp
        from pandapower.pypower.idx_brch import BR_R, BR_X

        pp.runpp(self._net, **self._options, tolerance_mva=np.inf)  # Only builds the case.
        branch = self._net._ppc["branch"].real
        impedance_pu = np.hypot(branch[:, BR_R], branch[:, BR_X])
        smallest_pu = impedance_pu.min(initial=np.inf, where=impedance_pu > 0)
        return float(max(_TOLERANCE_MVA / self._net.sn_mva, 40 * np.finfo(float).eps / smallest_pu))


@lru_cache(maxsize=8)
def _untouched_net(model: PandapowerModel) -> Any:
    """Copying a net is far quicker than building one."""
    return model.build()


class _Cases(NamedTuple):
    """Some of a power flow's cases, on the last axis."""

    numbers: Indices
    load_scale: Floats
    p_kw: Floats
    """One row for each bus that has devices."""
    q_kvar: Floats

    def part(self, which: Any) -> "_Cases":
        return _Cases(self.numbers[which], self.load_scale[which], self.p_kw[:, which], self.q_kvar[:, which])


def solve_with_pandapower(
    model: PandapowerModel, load_scale: Floats, positions: Indices, p_kw: Floats, q_kvar: Floats, flow: PowerFlow
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    with quiet():
        import pandapower as pp

        hosts, host_of = np.unique(positions, return_inverse=True)
        by_host = np.zeros((2, len(hosts), len(load_scale)))
        for total, power in zip(by_host, (p_kw, q_kvar), strict=True):
            np.add.at(total, host_of[: len(power)], power)
        finite = np.isfinite(load_scale) & np.isfinite(by_host).all(axis=(0, 1))
        cases = _Cases(np.arange(len(load_scale)), load_scale, *by_host).part(finite)
        net = copy.deepcopy(_untouched_net(model))
        if hosts.size:
            pp.create_sgens(net, model.bus_index[hosts], p_mw=0.0)
        _solve_together(net, model, cases, flow)
        _solve_singly(net, model, cases.part(~flow.converged[cases.numbers]), flow)


def _solve_together(net: Any, model: PandapowerModel, cases: _Cases, flow: PowerFlow) -> None:
    """In batches. One that holds a case with no solution is left unsolved, as is a net that cannot be copied."""
    count, most = len(cases.numbers), _MOST_JOINED_BUSES // len(net.bus)
    if min(count, most) < _FEWEST_COPIES or model.options.get("distributed_slack") or not can_be_copied(net):
        return
    for which in np.array_split(np.arange(count), -(-count // most)):
        batch, joined = cases.part(which), side_by_side(net, len(which))
        solver = Solver(
            joined, {**model.options, "max_iteration": _MAX_JOINED_ITERATIONS}, tolerance_pu=model.tolerance_pu
        )
        _inject(joined, batch)
        if solver.run(batch.load_scale):
            _record(joined, net, model, batch, flow)


def _solve_singly(net: Any, model: PandapowerModel, cases: _Cases, flow: PowerFlow) -> None:
    if not cases.numbers.size:
        return
    solver = Solver(net, model.options, cases.numbers.size >= _CASES_WORTH_COMPILING, model.tolerance_pu)
    solver.start_recycling()
    for position in range(cases.numbers.size):
        case = cases.part([position])
        _inject(net, case)
        if solver.run(case.load_scale):
            _record(net, net, model, case, flow)


def _inject(net: Any, cases: _Cases) -> None:
    """`net` has a copy for each case, and the last static generators of each copy stand for the devices."""
    for column, power in (("p_mw", cases.p_kw), ("q_mvar", cases.q_kvar)):
        if len(power):
            values = net.sgen[column].to_numpy(float, copy=True).reshape(cases.numbers.size, -1)
            values[:, -len(power) :] = power.T / 1000
            net.sgen[column] = values.ravel()


def _record(solved: Any, original: Any, model: PandapowerModel, cases: _Cases, flow: PowerFlow) -> None:
    """`solved` has a copy of `original` for each case."""
    numbers, copies = cases.numbers, cases.numbers.size

    def by_copy(table: str, column: str) -> Floats:
        return np.asarray(solved[f"res_{table}"][column].to_numpy(float).reshape(copies, -1))

    def results(table: str, column: str, index: Indices) -> Floats:
        rows = original[f"res_{table}" if solved is original else table].index
        return np.asarray(by_copy(table, column)[:, rows.get_indexer(index)])

    def total_kw(table: str, column: str) -> Floats:
        if not len(solved.get(table, ())) or column not in solved[f"res_{table}"]:
            return np.zeros(copies)
        return np.asarray(1000 * np.nansum(by_copy(table, column), axis=1))

    vm = results("bus", "vm_pu", model.bus_index)
    loadings = [100 * results(gauge.table, gauge.column, gauge.rows) / gauge.rated for gauge in model.gauges]
    loading = np.hstack([np.empty((copies, 0)), *loadings])
    loading[np.isnan(loading)] = 0.0
    loss_kw = np.sum([total_kw(table, "pl_mw") for table in _LOSS_TABLES], axis=0)
    loss_kw += total_kw("switch", "p_from_mw") + total_kw("switch", "p_to_mw")
    slack_kw = total_kw("ext_grid", "p_mw")
    if len(solved.gen):
        slack_kw += 1000 * solved.res_gen["p_mw"][solved.gen["slack"]].sum()

    flow.converged[numbers] = True
    flow.loss_kw[numbers] = loss_kw
    flow.demand_kw[numbers] = slack_kw + cases.p_kw.sum(axis=0) - loss_kw
    flow.vm_min_pu[numbers], flow.vm_max_pu[numbers] = vm.min(axis=1), vm.max(axis=1)
    flow.deviation_pu[numbers] = np.abs(1 - vm).sum(axis=1)
    flow.loading_percent[numbers] = loading.max(axis=1, initial=0.0)
    if flow.bus_vm_pu is not None and flow.branch_loading_percent is not None:
        flow.bus_vm_pu[:, numbers] = vm.T
        flow.branch_loading_percent[:, numbers] = loading.T
