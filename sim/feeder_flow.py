"""The feeder as the simulator sees it: power flows for the devices' injections, and their limits."""

from functools import partial

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Port
from hearthgrid.networks import PowerFlow, solve_power_flow
from hearthgrid.networks.own_power import OwnPower
from hearthgrid.networks.power_flow import Engine, fastest_for
from hearthgrid.sim.books import Books
from hearthgrid.sim.feeder_limits import check_limits
from hearthgrid.sim.injections import Injections
from hearthgrid.sim.inverters import Inverters
from hearthgrid.sim.site import Feeder
from hearthgrid.sim.volt_var import Cases

# Beyond a week of hours pandapower takes seconds, so a faster engine reports and pandapower checks a sample.
MOST_PANDAPOWER_STEPS = 168
RECHECKED_STEPS = 24
# A step with no solution is as severe as a hundred ratings' excess.
COLLAPSE_RATING = 0.01
TRACES = ("demand_kw", "loss_kw", "vm_min_pu", "vm_max_pu", "deviation_pu", "loading_percent")


class FeederFlow(Injections):
    """`own` is (steps, lanes). A `detailed` flow keeps each bus's voltage and each branch's loading."""

    def __init__(self, feeder: Feeder, ports: list[Port], own: OwnPower, engine: Engine, detailed: bool) -> None:
        self.own = own
        """What the network's own elements do. Index it as an array, and give that to a power flow."""
        self.feeder, self.engine, self._detailed = feeder, engine, detailed
        self.load_scale = load_scale = self.own.load_scale
        self._steps, lanes = load_scale.shape
        super().__init__(feeder, ports, lanes)
        self._inverters = Inverters(self)
        scaled_kw = load_scale * feeder.network.load_kw
        self.load_kw = scaled_kw + self.own.extra_load_kw()
        self.nominal_kw = scaled_kw + (feeder.network.shunt_kw - feeder.network.generation_kw + self.own.extra_kw())
        """The feeder's own net demand, without losses."""
        self.trace = {name: np.zeros_like(load_scale) for name in TRACES}
        self.last: PowerFlow

    def flow(self, own: OwnPower, p_kw: Array, engine: Engine, detail: bool) -> PowerFlow:
        """For a row of `p_kw` per port, with only the reactive power that power factors give."""
        q_kvar = self.kvar_per_kw * p_kw if self.kvar_per_kw.any() else None
        return solve_power_flow(self.feeder.network, engine, own, self.buses, p_kw, q_kvar, detail)

    def host_flow(self, own: OwnPower, p_kw: Array, q_kvar: Array | None, detail: bool) -> PowerFlow:
        return solve_power_flow(self.feeder.network, self.engine, own, self.hosts, p_kw, q_kvar, detail)

    def _host_voltages(self, engine: Engine, span: slice, cases: Cases, p_kw: Array, q_kvar: Array) -> Array:
        network, own = self.feeder.network, self.own[span].ravel()[cases]
        flow = solve_power_flow(network, engine, own, self.hosts, p_kw, q_kvar, True)
        assert flow.bus_vm_pu is not None
        return network.voltages_at(self.hosts, flow.bus_vm_pu)

    def solve(self, span: slice) -> Array:
        """Run the power flows of `span`, and return what the feeder itself draws: its demand and losses."""
        engines = dict.fromkeys([fastest_for(self.feeder.network), self.engine])
        self._inverters.step(span, self, [partial(self._host_voltages, engine, span) for engine in engines])
        self.last = self.host_flow(self.own[span].ravel(), *self.host_injections(span), self._detailed)
        for name, values in self.trace.items():
            values[span] = getattr(self.last, name).reshape(-1, self._lanes)
        return self.trace["demand_kw"][span] + self.trace["loss_kw"][span]

    def audit(self, span: slice, books: Books) -> None:
        feeder, flow, check = self.feeder, self.last, partial(books.check, span, "network")
        failed = 1.0 - flow.converged.reshape(-1, self._lanes)
        collapse = "has no power-flow solution: the feeder cannot carry this load or generation"
        check("power_flow", failed, "max", 0.0, rating=COLLAPSE_RATING, unit="", sentence=collapse)
        check_limits(feeder, flow, span, books)
        self._inverters.audit(span, books)

    def disagreement_pu(self) -> float:
        """How far pandapower's voltages lie from this engine's, on the extreme steps and an even sample."""
        steps = self._steps
        traces = np.nan_to_num(np.array([values[:, 0] for values in self.trace.values()]), nan=-np.inf)
        sample = np.unique(
            [*traces.argmax(axis=1), *traces.argmin(axis=1), *np.linspace(0, steps - 1, RECHECKED_STEPS).astype(int)]
        )
        p_kw, q_kvar = self.host_injections(slice(0, steps))
        cases = self.own[sample, 0], self.hosts, p_kw[:, sample], None if q_kvar is None else q_kvar[:, sample]
        engines: tuple[Engine, Engine] = self.engine, "pandapower"
        ours, theirs = (solve_power_flow(self.feeder.network, engine, *cases, True) for engine in engines)
        if np.any(ours.converged != theirs.converged):
            return np.inf
        assert ours.bus_vm_pu is not None and theirs.bus_vm_pu is not None
        return float(np.nan_to_num(np.abs(ours.bus_vm_pu - theirs.bus_vm_pu)).max())
