"""What is still done in a step of either pass, once it has been shared out."""

from collections.abc import Callable, Mapping

import numpy as np

from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.controllers.foresight import turns
from hearthgrid.controllers.foresight.feeder_room import FeederRoom
from hearthgrid.controllers.foresight.pins import Pins
from hearthgrid.controllers.foresight.slow_rates import SlowRates, slowest_kw
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.sim.levers import BalanceLevers


class StepMending:
    """One balance's stores help another, the feeder is eased, and ports that run too slowly are settled."""

    def __init__(self, order: MeritOrder, tables: Mapping[Balance, BalanceLevers], pins: Pins) -> None:
        model, self._tables, self._pins = order.model, list(tables.values()), pins
        coupled = {table: np.flatnonzero([*map(turns.is_coupled, table.ports)]) for table in self._tables}
        self._coupled = {table: rows for table, rows in coupled.items() if rows.size}
        self._delay = (turns.SPARED - turns.COUPLED) * turns.SPACING * order.scarcity * turns.SIGNS
        self._slow = [SlowRates(table, pins) for table in self._tables if np.any([*map(slowest_kw, table.ports)])]
        self.feeder_room: FeederRoom | None = None
        if model.feeder and POWER in tables:
            self.feeder_room = FeederRoom(model.feeder, tables[POWER], pins, model.size_kw)

    def __call__(self, step: int, share_again: Callable[[], None]) -> None:
        # Stores help another balance by moving before the devices between the two do.
        spared = self._coupled if self._coupled and self._is_amiss(step) else {}
        prices = {table: table.prices[step, rows] for table, rows in spared.items()}
        for table, rows in spared.items():
            table.prices[step, rows] += self._delay
        if spared:
            share_again()
        if self.feeder_room:
            self.feeder_room.ease(step, share_again)
        were_slow = [rates.settle(step, share_again) for rates in self._slow]
        if self.feeder_room and any(were_slow):
            self.feeder_room.ease(step, share_again)
        for table, rows in spared.items():
            table.prices[step, rows] = prices[table]
        self._pins.clear()

    def _is_amiss(self, step: int) -> bool:
        return any(not own.is_met(step) and (own.missing(step).any() or own.shed(step).any()) for own in self._tables)
