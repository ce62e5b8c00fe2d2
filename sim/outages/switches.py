"""Which of an island's machines run in a step."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.strategies import BEFORE_UNITS, Strategy, is_slow, is_stocked

ON, OFF, TRIPPED = 1, 0, -1
"""A machine that is wished off keeps to its shortest run and its ramp. One that is tripped stops at once."""
# Up to so many machines, every choice is tried. Up to the next number, every pair is.
FEW_MACHINES, SEVERAL_MACHINES = 4, 8

Machine = Unit[Any] | Compressor[Any]


class Switches:
    """`wished` has a row for each of `ports`: the outputs of all that has a minimum load, or cannot idle for free."""

    def __init__(self, model: SiteModel, strategy: Strategy, tables: Mapping[Balance, BalanceLevers]) -> None:
        self._tables, self._negligible_kw = tables, model.allowance(model.size_kw) / 2
        units: list[Unit[Any]] = [own for own in model.devices if isinstance(own, Unit)]
        # Those that can soon start again are the first to be tried off.
        units.sort(key=is_slow)
        self._idling = [unit for unit in units if _may_idle(unit) and f"{unit.name}.on" not in model.limits_on]
        self._machines: dict[Port, Machine] = {unit.power: unit for unit in units if unit not in self._idling}
        self._unit_count = len(self._machines)
        self._machines |= {own.output: own for own in model.devices if isinstance(own, Compressor) and own.cycles}
        self.ports = [*self._machines, *(port for table in tables.values() for port in table.ports if port.smallest)]
        self.wished = np.full((len(self.ports), model.lanes), ON)
        self.are_few = len(self.ports) <= FEW_MACHINES
        self.relaxed = False
        """Whether a machine that is on may give as little as it likes."""
        self._all: list[Machine] = [*self._idling, *self._machines.values()]
        self._tanks = [unit for unit in units if isinstance(unit, Diesel) and unit.params.tank]
        self._kept_running = [
            row
            for row, unit in enumerate(self._machines.values())
            if isinstance(unit, Unit) and not is_stocked(unit) and strategy.discharge > BEFORE_UNITS
        ]
        self._spinning = range(self._unit_count * strategy.spinning)
        self.in_service: dict[Machine, Array] = {}
        self._fuelled_kw: dict[Diesel, Array] = {}

    def begin(self, step: int) -> None:
        self.in_service = {machine: machine.traces.available[step].copy() for machine in self._all}
        self._fuelled_kw = {}
        self.wished[:], self.relaxed = ON, False

    def ration(self, step: int) -> None:
        """Once deliveries are shared out: a unit that cannot go as low as its fuel allows stalls."""
        for unit in self._tanks:
            most_kw = unit.fuelled_kw(step, -unit.delivery.lever.flow[step] if unit.delivery else 0.0)
            self.in_service[unit] *= most_kw >= unit.power.lever.low[step]
            self._fuelled_kw[unit] = most_kw

    def before_offers(self, step: int) -> None:
        for unit in self._idling:
            unit.asked["on"][step], unit.traces.available[step] = 1.0, self.in_service[unit]
        for machine, wished in zip(self._machines.values(), self.wished, strict=False):
            machine.asked["on"][step] = wished == ON
            machine.traces.available[step] = self.in_service[machine] * (wished != TRIPPED)

    def after_offers(self, step: int) -> None:
        for unit, most_kw in self._fuelled_kw.items():
            lever = unit.power.lever
            lever.high[step] = np.maximum(np.minimum(lever.high[step], most_kw), lever.low[step])
        for port, wished in zip(self.ports, self.wished, strict=True):
            lever, machine = port.lever, self._machines.get(port)
            if machine is None:
                lever.high[step] *= wished == ON
                lever.low[step] = np.minimum(port.smallest, lever.high[step])
            if self.relaxed:
                lever.low[step] = 0.0
                if isinstance(machine, Compressor):
                    machine.narrow(step, lever.low[step], lever.high[step])

    def keep_those_in_use(self, step: int, lanes: Mask) -> None:
        """After a relaxed sharing. A unit with fuel to spare also stays on, since a restart can only go wrong."""
        for row, port in enumerate(self.ports):
            in_use = (port.lever.flow[step] > self._negligible_kw) | (row in self._spinning)
            if row in self._kept_running:
                in_use |= self._machines[port].state["on"] > 0
            self.wished[row, lanes] = np.where(in_use, ON, OFF)[lanes]

    def running(self, step: int) -> Mask:
        """As last offered."""
        return np.array([port.lever.high[step] > 0 for port in self.ports])

    def local_changes(self, step: int) -> Mask:
        """Heat pumps, chillers and boilers stop where their own zone is flooded, and start where it is short."""
        changes = np.zeros(self.wished.shape, dtype=bool)
        for row, port in list(enumerate(self.ports))[self._unit_count :]:
            missing_kw = self._tables[port.balance].missing(step)
            changes[row] = np.where(port.lever.high[step] > 0, missing_kw < 0, missing_kw > 0)
        return changes

    def groups(self) -> Iterator[list[int]]:
        """The rows that are worth switching together, the fewest first."""
        count = len(self.ports) if len(self.ports) <= SEVERAL_MACHINES else self._unit_count
        most = count if self.are_few else 2 if count <= SEVERAL_MACHINES else 1
        for size in range(1, most + 1):
            yield from map(list, combinations(range(count), size))


def _may_idle(unit: Unit[Any]) -> bool:
    return unit.idles_for_free() and unit.params.ramp_down_kw_per_h is None
