"""The feeder as the simulator sees it: power flows for the devices' injections, and their limits."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.assets.kit.ports import Port
from hearthgrid.networks import PowerFlow, solve_power_flow
from hearthgrid.sim.books import Books
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Feeder, Site

Engine = Literal["sweep", "pandapower"]
# Beyond a week of hours pandapower takes seconds, so the sweep reports and pandapower checks a sample.
MOST_PANDAPOWER_STEPS = 168
RECHECKED_STEPS = 24
# The tolerance on voltages is a share of this: 1e-6 p.u. by default.
VOLTAGE_RATING_PU = 0.1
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


def on_feeder(port: Port, feeder: Feeder) -> bool:
    params = port.device.params
    return isinstance(params, OnBus) and params.bus not in (None, feeder.network.slack_bus)


def connection(port: Port) -> tuple[int, float]:
    """The bus of a port on the feeder, and its reactive power per unit of active power."""
    params = port.device.params
    assert isinstance(params, OnBus) and params.bus is not None
    return params.bus, params.kvar_per_kw


class FeederFlow:
    """`load_scale` is (steps, lanes). A `detailed` flow keeps each bus's voltage and each branch's loading."""

    def __init__(self, feeder: Feeder, ports: list[Port], load_scale: Array, engine: Engine, detailed: bool) -> None:
        self.feeder, self.load_scale, self.engine, self._detailed = feeder, load_scale, engine, detailed
        self._steps, self._lanes = load_scale.shape
        self.ports = [port for port in ports if on_feeder(port, feeder)]
        connections = [connection(port) for port in self.ports]
        self.buses = [bus for bus, _ in connections]
        self.kvar_per_kw = np.array([kvar_per_kw for _, kvar_per_kw in connections]).reshape(-1, 1)
        row_of_bus = {bus: row for row, bus in enumerate(dict.fromkeys(self.buses))}
        self.hosts = list(row_of_bus)
        """The buses that have a port, each once."""
        self.host_rows = [row_of_bus[bus] for bus in self.buses]
        """For each port, where its bus stands in `hosts`."""
        self.load_kw = load_scale * feeder.network.load_kw
        self.nominal_kw = self.load_kw + (feeder.network.shunt_kw - feeder.network.generation_kw)
        """The feeder's own net demand, without losses."""
        self.trace = {name: np.zeros_like(load_scale) for name in TRACES}
        self.last: PowerFlow

    def injections_kw(self, span: slice) -> Array:
        """One row per port, one column per step and lane."""
        p_kw = np.empty((len(self.ports), span.stop - span.start, self._lanes))
        for row, port in zip(p_kw, self.ports, strict=True):
            row[:] = port.delivered(span)
        return p_kw.reshape(len(self.ports), p_kw.shape[1] * p_kw.shape[2])

    def flow(self, load_scale: Array, p_kw: Array, engine: Engine, detail: bool) -> PowerFlow:
        q_kvar = self.kvar_per_kw * p_kw if self.kvar_per_kw.any() else None
        return solve_power_flow(self.feeder.network, engine, load_scale, self.buses, p_kw, q_kvar, detail)

    def host_injections(self, span: slice) -> tuple[Array, Array | None]:
        """In kW and kvar, with one row for each of `hosts`. The second is None where no port has reactive power."""
        steps = span.stop - span.start
        p_kw = np.zeros((len(self.hosts), steps, self._lanes))
        q_kvar = np.zeros_like(p_kw) if self.kvar_per_kw.any() else None
        for port, row, kvar_per_kw in zip(self.ports, self.host_rows, self.kvar_per_kw[:, 0].tolist(), strict=True):
            column_kw, total_kw = port.device.trace[port.column][span], p_kw[row]
            (np.add if port.sign > 0 else np.subtract)(total_kw, column_kw, out=total_kw)
            if kvar_per_kw and q_kvar is not None:
                q_kvar[row] += port.sign * kvar_per_kw * column_kw
        shape = len(self.hosts), steps * self._lanes
        return p_kw.reshape(shape), None if q_kvar is None else q_kvar.reshape(shape)

    def host_flow(self, load_scale: Array, p_kw: Array, q_kvar: Array | None, detail: bool) -> PowerFlow:
        return solve_power_flow(self.feeder.network, self.engine, load_scale, self.hosts, p_kw, q_kvar, detail)

    def solve(self, span: slice) -> Array:
        """Run the power flows of `span`, and return what the feeder itself draws: its demand and losses."""
        self.last = self.host_flow(self.load_scale[span].ravel(), *self.host_injections(span), self._detailed)
        for name, values in self.trace.items():
            values[span] = getattr(self.last, name).reshape(-1, self._lanes)
        return self.trace["demand_kw"][span] + self.trace["loss_kw"][span]

    def audit(self, span: slice, books: Books) -> None:
        feeder, flow, check = self.feeder, self.last, partial(books.check, span, "network")
        failed = 1.0 - flow.converged.reshape(-1, self._lanes)
        collapse = "has no power-flow solution: the feeder cannot carry this load or generation"
        check("power_flow", failed, "max", 0.0, rating=COLLAPSE_RATING, unit="", sentence=collapse)
        buses = [f"bus {bus}" for bus in feeder.network.buses] if self._detailed else []
        volts = partial(check, rating=VOLTAGE_RATING_PU, floor=0.0, unit="p.u.")
        volts(
            "voltage_min",
            self.trace["vm_min_pu"][span],
            "min",
            feeder.vm_min_pu,
            sentence="voltage falls to {value} p.u. at {where}, {excess} under its minimum of {limit}",
            place=self._worst(buses, flow.bus_vm_pu, -1, feeder.vm_min_pu),
        )
        volts(
            "voltage_max",
            self.trace["vm_max_pu"][span],
            "max",
            feeder.vm_max_pu,
            sentence="voltage rises to {value} p.u. at {where}, {excess} over its maximum of {limit}",
            place=self._worst(buses, flow.bus_vm_pu, 1, feeder.vm_max_pu),
        )
        check(
            "line_loading",
            self.trace["loading_percent"][span],
            "max",
            feeder.max_loading_percent,
            rating=100.0,
            unit="%",
            sentence="is loaded to {value}% on {where}, {excess} points over its limit of {limit}%",
            place=self._worst(
                list(feeder.network.branches), flow.branch_loading_percent, 1, feeder.max_loading_percent
            ),
        )

    def _worst(
        self, names: list[str], values: Array | None, side: int, limit: float
    ) -> Callable[[int, int], str] | None:
        if values is None:
            return None

        def place(row: int, lane: int) -> str:
            excess = side * (values[:, row * self._lanes + lane] - limit)
            others = int(np.sum(excess > 0)) - 1
            return names[np.nanargmax(excess)] + (f" (the worst of {others + 1})" if others > 0 else "")

        return place

    def disagreement_pu(self) -> float:
        """How far pandapower's voltages lie from the sweep's, on the extreme steps and an even sample."""
        steps = self._steps
        traces = np.nan_to_num(np.array([values[:, 0] for values in self.trace.values()]), nan=-np.inf)
        sample = np.unique(
            [*traces.argmax(axis=1), *traces.argmin(axis=1), *np.linspace(0, steps - 1, RECHECKED_STEPS).astype(int)]
        )
        cases = self.load_scale[sample, 0], self.injections_kw(slice(0, steps))[:, sample]
        ours, theirs = (self.flow(*cases, engine, True) for engine in ("sweep", "pandapower"))
        if np.any(ours.converged != theirs.converged):
            return np.inf
        assert ours.bus_vm_pu is not None and theirs.bus_vm_pu is not None
        return float(np.nan_to_num(np.abs(ours.bus_vm_pu - theirs.bus_vm_pu)).max())
