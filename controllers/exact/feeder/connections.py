"""The injections that a program sees. Whatever acts alike on the feeder is summed into one *connection*."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear
from hearthgrid.networks.buses import Place
from hearthgrid.sim.injections import Injections


class Connection(NamedTuple):
    """Active power at one power factor, in kW, or else reactive power alone, in kvar."""

    place: Place
    kw_per_unit: float
    kvar_per_unit: float
    on_curve: bool
    """Whether it is of devices with a volt-var curve."""


class Connections:
    """Their *sources* are the ports, and then what `Injections.own_kvar` lists, in that order."""

    def __init__(self, flow: Injections, steps: int) -> None:
        self._flow, self._steps = flow, steps
        on_curve = [
            bool(port.device.kvar_inverter) and port.device.kvar_inverter.curve is not None for port in flow.ports
        ]
        ratios = flow.kvar_per_kw[:, 0].tolist()
        sources = [Connection(bus, 1.0, *own) for bus, *own in zip(flow.buses, ratios, on_curve, strict=True)]
        sources += [Connection(flow.buses[row], 0.0, 1.0, on_curve[row]) for row, _ in flow.own_kvar(slice(0))]
        numbers: dict[Connection, int] = {}
        self.of_source = np.array([numbers.setdefault(own, len(numbers)) for own in sources], dtype=np.intp)
        self.places = [own.place for own in numbers]
        self.kw_per_unit = np.array([own.kw_per_unit for own in numbers])
        self.kvar_per_unit = np.array([own.kvar_per_unit for own in numbers])
        entries = np.ones(len(sources)), (self.of_source, np.arange(len(sources)))
        self._gather = sparse.csr_array(entries, shape=(len(numbers), len(sources)))
        self.of_inverter = dict(zip(flow.inverters, self.of_source[len(sources) - len(flow.inverters) :], strict=True))
        """The connection of each inverter's reactive power, by its port's row."""

    def powers(self, injected: Array) -> tuple[Array, Array]:
        """The kW and kvar of a table with a row for each."""
        return self.kw_per_unit[:, None] * injected, self.kvar_per_unit[:, None] * injected

    def reach(self) -> Array:
        """The least and most that each injects: (2, connections, steps)."""
        flow = self._flow
        ends = [np.array(port.reach) for port in flow.ports]
        ends += [-np.array([drawn_kvar] * 2) for drawn_kvar in flow.drawn_kvar.values()]
        ends += [np.sort(ratio * ends[row], axis=0) for row, ratio in flow.relieved_kvar_per_kw.items()]
        ends += [np.array([-own.most_kvar, own.most_kvar]) for own in flow.inverters.values()]
        table = np.array(ends).reshape(len(ends), 2, self._steps)
        return np.array([self._gather @ table[:, side] for side in (0, 1)])

    def realised(self, flow: Injections) -> Array:
        """What each injected in a run of the same site: (connections, steps)."""
        span = slice(0, self._steps)
        rows = [flow.injections_kw(span), *(kvar.T for _, kvar in flow.own_kvar(span))]
        return np.asarray(self._gather @ np.vstack(rows))

    def stated(self, flows_kw: Mapping[Port, Linear], inverters_kvar: Mapping[str, Linear]) -> list[list[Linear]]:
        """Each one's sources, in a program's terms. `inverters_kvar` is by device."""
        flow = self._flow
        sources = [flows_kw[port] for port in flow.ports]
        sources += [as_linear(-drawn_kvar) for drawn_kvar in flow.drawn_kvar.values()]
        sources += [sources[row] * ratio for row, ratio in flow.relieved_kvar_per_kw.items()]
        sources += [inverters_kvar[own.device.name] for own in flow.inverters.values()]
        return [[sources[each] for each in own] for own in np.split(self._gather.indices, self._gather.indptr[1:])[:-1]]
