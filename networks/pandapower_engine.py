"""Power flow by pandapower's Newton-Raphson method, one case at a time."""

import copy
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from hearthgrid.networks.network import PandapowerModel, PowerFlow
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


class Solver:
    """Runs one net at different load scales. Use it inside `quiet()`."""

    def __init__(self, net: Any, options: Mapping[str, object], numba: bool = False) -> None:
        self._net = net
        self._options = {"numba": numba, "max_iteration": _MAX_ITERATIONS, "lightsim2grid": False, **options}
        self._scaling = {table: net[table]["scaling"].to_numpy(float, copy=True) for table in _LOAD_TABLES}
        self._start: Any = None
        # Despite its name, pandapower compares this with a mismatch in per unit.
        self._options["tolerance_mva"] = self._tolerance_pu()

    def run(self, load_scale: float) -> bool:
        """Solve, leaving the results in the net, and say whether there was a solution."""
        import pandapower as pp

        net = self._net
        for table, scaling in self._scaling.items():
            if len(scaling):
                net[table]["scaling"] = scaling * load_scale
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


def solve_with_pandapower(
    model: PandapowerModel, load_scale: Floats, positions: Indices, p_kw: Floats, q_kvar: Floats, flow: PowerFlow
) -> None:
    """Write into `flow` each case that has a solution. `q_kvar` may have no rows."""
    finite = np.isfinite(load_scale) & np.isfinite(p_kw).all(axis=0) & np.isfinite(q_kvar).all(axis=0)
    with quiet():
        import pandapower as pp

        net = copy.deepcopy(_untouched_net(model))
        hosts, host_of = np.unique(positions, return_inverse=True)
        devices = pp.create_sgens(net, model.bus_index[hosts], p_mw=0.0) if hosts.size else []
        solver = Solver(net, model.options, numba=len(load_scale) >= _CASES_WORTH_COMPILING)
        solver.start_recycling()
        rows = net.sgen.index.get_indexer(devices)
        for case in np.flatnonzero(finite).tolist():
            for column, power in (("p_mw", p_kw), ("q_mvar", q_kvar)):
                if len(power):
                    values = net.sgen[column].to_numpy(float, copy=True)
                    values[rows] = np.bincount(host_of, power[:, case]) / 1000
                    net.sgen[column] = values
            if solver.run(load_scale[case]):
                _record(net, model, p_kw[:, case].sum(), flow, case)


def _record(net: Any, model: PandapowerModel, injected_kw: float, flow: PowerFlow, case: int) -> None:
    def results(table: str, column: str, index: Indices) -> Floats:
        frame = net[f"res_{table}"]
        return np.asarray(frame[column].to_numpy(float)[frame.index.get_indexer(index)])

    def total_kw(table: str, column: str) -> float:
        if not len(net.get(table, ())) or column not in net[f"res_{table}"]:
            return 0.0
        return 1000 * float(np.nansum(net[f"res_{table}"][column].to_numpy(float)))

    vm = results("bus", "vm_pu", model.bus_index)
    loadings = [100 * results(gauge.table, gauge.column, gauge.rows) / gauge.rated for gauge in model.gauges]
    loading = np.concatenate([np.empty(0), *loadings])
    loading[np.isnan(loading)] = 0.0
    loss_kw = sum(total_kw(table, "pl_mw") for table in _LOSS_TABLES)
    loss_kw += total_kw("switch", "p_from_mw") + total_kw("switch", "p_to_mw")
    slack_kw = total_kw("ext_grid", "p_mw")
    if len(net.gen):
        slack_kw += 1000 * net.res_gen["p_mw"][net.gen["slack"]].sum()

    flow.converged[case] = True
    flow.loss_kw[case] = loss_kw
    flow.demand_kw[case] = slack_kw + injected_kw - loss_kw
    flow.vm_min_pu[case], flow.vm_max_pu[case] = vm.min(), vm.max()
    flow.deviation_pu[case] = np.abs(1 - vm).sum()
    flow.loading_percent[case] = loading.max(initial=0.0)
    if flow.bus_vm_pu is not None and flow.branch_loading_percent is not None:
        flow.bus_vm_pu[:, case] = vm
        flow.branch_loading_percent[:, case] = loading
