"""The feeder as the simulator sees it: power flows for the devices' injections, and their limits."""

from functools import partial
from typing import Literal

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Port
from hearthgrid.networks import PowerFlow, solve_power_flow
from hearthgrid.sim.books import Books
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.feeder_limits import audit_limits
from hearthgrid.sim.injections import Injections
from hearthgrid.sim.inverters import Inverters
from hearthgrid.sim.site import Feeder, Site
from hearthgrid.sim.volt_var import Cases

Engine = Literal["sweep", "pandapower"]
# Beyond a week of hours pandapower takes seconds, so the sweep reports and pandapower checks a sample.
MOST_PANDAPOWER_STEPS = 168
RECHECKED_STEPS = 24
# A step with no solution is as severe as a hundred ratings' excess.
COLLAPSE_RATING = 0.01
TRACES = ("demand_kw", "loss_kw", "vm_min_pu", "vm_max_pu", "deviation_pu", "loading_percent")


def fastest_engine(site: Site) -> Engine:
    return "pandapower" if site.feeder and site.feeder.network.radial is None else "sweep"


def choose_engine(site: Site, forced: str | None, default: Engine) -> Engine:
    if forced == "pandapower":
        return "pandapower"
    if forced is None:
        return default
    if forced != "sweep":
        raise InputError(f"--power-flow is {forced}, but must be pandapower or sweep")
    if site.feeder and site.feeder.network.radial is None:
        raise InputError(f"--power-flow sweep cannot model this network: {site.feeder.network.why_not_radial}")
    return "sweep"


class FeederFlow(Injections):
    """`load_scale` is (steps, lanes). A `detailed` flow keeps each bus's voltage and each branch's loading."""

    def __init__(self, feeder: Feeder, ports: list[Port], load_scale: Array, engine: Engine, detailed: bool) -> None:
        self.feeder, self.load_scale, self.engine, self._detailed = feeder, load_scale, engine, detailed
        self._steps, lanes = load_scale.shape
        super().__init__(feeder, ports, lanes)
        self._inverters = Inverters(self)
        self.load_kw = load_scale * feeder.network.load_kw
        self.nominal_kw = self.load_kw + (feeder.network.shunt_kw - feeder.network.generation_kw)
        """The feeder's own net demand, without losses."""
        self.trace = {name: np.zeros_like(load_scale) for name in TRACES}
        self.last: PowerFlow

    def flow(self, load_scale: Array, p_kw: Array, engine: Engine, detail: bool) -> PowerFlow:
        """For a row of `p_kw` per port, with only the reactive power that power factors give."""
        q_kvar = self.kvar_per_kw * p_kw if self.kvar_per_kw.any() else None
        return solve_power_flow(self.feeder.network, engine, load_scale, self.buses, p_kw, q_kvar, detail)

    def host_flow(self, load_scale: Array, p_kw: Array, q_kvar: Array | None, detail: bool) -> PowerFlow:
        return solve_power_flow(self.feeder.network, self.engine, load_scale, self.hosts, p_kw, q_kvar, detail)

    def _host_voltages(self, engine: Engine, span: slice, cases: Cases, p_kw: Array, q_kvar: Array) -> Array:
        network, load_scale = self.feeder.network, self.load_scale[span].ravel()[cases]
        flow = solve_power_flow(network, engine, load_scale, self.hosts, p_kw, q_kvar, True)
        assert flow.bus_vm_pu is not None
        return flow.bus_vm_pu[network.positions(self.hosts)]

    def solve(self, span: slice) -> Array:
        """Run the power flows of `span`, and return what the feeder itself draws: its demand and losses."""
        fastest: Engine = "sweep" if self.feeder.network.radial else self.engine
        engines = dict.fromkeys([fastest, self.engine])
        self._inverters.step(span, self, [partial(self._host_voltages, engine, span) for engine in engines])
        self.last = self.host_flow(self.load_scale[span].ravel(), *self.host_injections(span), self._detailed)
        for name, values in self.trace.items():
            values[span] = getattr(self.last, name).reshape(-1, self._lanes)
        return self.trace["demand_kw"][span] + self.trace["loss_kw"][span]

    def audit(self, span: slice, books: Books) -> None:
        feeder, flow, check = self.feeder, self.last, partial(books.check, span, "network")
        failed = 1.0 - flow.converged.reshape(-1, self._lanes)
        collapse = "has no power-flow solution: the feeder cannot carry this load or generation"
        check("power_flow", failed, "max", 0.0, rating=COLLAPSE_RATING, unit="", sentence=collapse)
        audit_limits(feeder, flow, self.trace, span, books)
        self._inverters.audit(span, books)

    def disagreement_pu(self) -> float:
        """How far pandapower's voltages lie from the sweep's, on the extreme steps and an even sample."""
        steps = self._steps
        traces = np.nan_to_num(np.array([values[:, 0] for values in self.trace.values()]), nan=-np.inf)
        sample = np.unique(
            [*traces.argmax(axis=1), *traces.argmin(axis=1), *np.linspace(0, steps - 1, RECHECKED_STEPS).astype(int)]
        )
        p_kw, q_kvar = self.host_injections(slice(0, steps))
        cases = self.load_scale[sample, 0], self.hosts, p_kw[:, sample], None if q_kvar is None else q_kvar[:, sample]
        engines: tuple[Engine, Engine] = "sweep", "pandapower"
        ours, theirs = (solve_power_flow(self.feeder.network, engine, *cases, True) for engine in engines)
        if np.any(ours.converged != theirs.converged):
            return np.inf
        assert ours.bus_vm_pu is not None and theirs.bus_vm_pu is not None
        return float(np.nan_to_num(np.abs(ours.bus_vm_pu - theirs.bus_vm_pu)).max())
