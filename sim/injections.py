"""What a site's devices put into its feeder, bus by bus."""

from collections.abc import Iterator

import numpy as np

from hearthgrid.assets.demand.load import Load
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.assets.kit.ports import Port
from hearthgrid.networks.buses import Place, Terminal
from hearthgrid.sim.site import Feeder


def on_feeder(port: Port, feeder: Feeder) -> bool:
    """On one phase, a device unbalances even the slack bus."""
    params, network = port.device.params, feeder.network
    if not isinstance(params, OnBus):
        return False
    return params.bus not in (None, network.slack_bus) or bool(network.three_phase and params.shared_key("phase"))


def connection(port: Port, feeder: Feeder) -> tuple[Place, float]:
    """Where a port is on the feeder, and the reactive power per unit of active power that its power factor gives."""
    params = port.device.params
    assert isinstance(params, OnBus)
    bus = feeder.network.slack_bus if params.bus is None else params.bus
    phase = params.shared_key("phase") if feeder.network.three_phase else None
    return Terminal(bus, phase) if phase else bus, params.kvar_per_kw


class Injections:
    """Reactive power comes from a port's power factor, from a load's `q_kvar`, or from an inverter.

    The last two are listed with the row in `ports` that says where they are.
    """

    def __init__(self, feeder: Feeder, ports: list[Port], lanes: int) -> None:
        self._lanes = lanes
        self.ports = [port for port in ports if on_feeder(port, feeder)]
        connections = [connection(port, feeder) for port in self.ports]
        self.buses = [bus for bus, _ in connections]
        self.kvar_per_kw = np.array([kvar_per_kw for _, kvar_per_kw in connections]).reshape(-1, 1)
        row_of_bus = {bus: row for row, bus in enumerate(dict.fromkeys(self.buses))}
        self.hosts = list(row_of_bus)
        """The buses, or single phases of them, that have a port, each once."""
        self.host_rows = [row_of_bus[bus] for bus in self.buses]
        """For each port, where its bus stands in `hosts`."""
        self.inverters = {
            row: inverter
            for row, port in enumerate(self.ports)
            if (inverter := port.device.kvar_inverter) and port is inverter.ports[0]
        }
        loads = {
            row: port.device
            for row, port in enumerate(self.ports)
            if isinstance(port.device, Load) and port.role == "fixed" and port.device.params.q_kvar is not None
        }
        self.drawn_kvar = {row: load.trace["demand_kvar"] for row, load in loads.items()}
        self.relieved_kvar_per_kw = dict(self._reliefs({load.name: load for load in loads.values()}) if loads else ())
        """Shedding or shifting such a load takes reactive power along, in each step's own ratio."""
        self._has_kvar = bool(self.kvar_per_kw.any() or self.inverters or loads)

    def _reliefs(self, loads: dict[str, Load]) -> Iterator[tuple[int, Array]]:
        for row, port in enumerate(self.ports):
            params = port.device.params
            if isinstance(params, ShiftParams):
                if params.load in loads and not params.kvar_per_kw:
                    yield row, loads[params.load].kvar_per_kw
            elif port.kind == "last_resort" and port.device.name in loads:
                yield row, loads[port.device.name].kvar_per_kw

    def injections_kw(self, span: slice) -> Array:
        """One row per port, one column per step and lane."""
        p_kw = np.empty((len(self.ports), span.stop - span.start, self._lanes))
        for row, port in zip(p_kw, self.ports, strict=True):
            row[:] = port.delivered(span)
        return p_kw.reshape(len(self.ports), p_kw.shape[1] * p_kw.shape[2])

    def own_kvar(self, span: slice) -> Iterator[tuple[int, Array]]:
        """All reactive power that no power factor gives, by row in `ports`. A row may come twice."""
        for row, drawn_kvar in self.drawn_kvar.items():
            yield row, -drawn_kvar[span]
        for row, kvar_per_kw in self.relieved_kvar_per_kw.items():
            yield row, kvar_per_kw[span] * self.ports[row].delivered(span)
        for row, inverter in self.inverters.items():
            yield row, inverter.q_kvar[span]

    def host_injections(self, span: slice) -> tuple[Array, Array | None]:
        """In kW and kvar, with one row for each of `hosts`. The second is None where no port has reactive power."""
        steps = span.stop - span.start
        p_kw = np.zeros((len(self.hosts), steps, self._lanes))
        q_kvar = np.zeros_like(p_kw) if self._has_kvar else None
        for port, row, kvar_per_kw in zip(self.ports, self.host_rows, self.kvar_per_kw[:, 0].tolist(), strict=True):
            column_kw, total_kw = port.device.trace[port.column][span], p_kw[row]
            (np.add if port.sign > 0 else np.subtract)(total_kw, column_kw, out=total_kw)
            if kvar_per_kw and q_kvar is not None:
                q_kvar[row] += port.sign * kvar_per_kw * column_kw
        shape = len(self.hosts), steps * self._lanes
        if q_kvar is None:
            return p_kw.reshape(shape), None
        for row, own_kvar in self.own_kvar(span):
            q_kvar[self.host_rows[row]] += own_kvar
        return p_kw.reshape(shape), q_kvar.reshape(shape)
