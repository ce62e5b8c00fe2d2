"""The course of the diesels' tanks: the band of levels from which each can go on as planned."""

from collections.abc import Mapping, Sequence

import numpy as np

from hearthgrid.assets.generation.diesel import Diesel, power_from_kw
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.controllers.foresight.machines import MachineCourse
from hearthgrid.controllers.foresight.turns import StoredPrices
from hearthgrid.sim.levers import BalanceLevers


class TankCourse:
    """A band is by its two ends and step. It holds the levels before each step, and then after the last."""

    def __init__(self, machine: MachineCourse, tables: Mapping[Balance, BalanceLevers], prices: StoredPrices) -> None:
        diesel = machine.device
        assert isinstance(diesel, Diesel) and diesel.params.tank
        self.diesel, self.machine, self._keys, self._prices = diesel, machine, diesel.params.tank, prices
        self._step_h, steps = diesel.host.clock.step_h, diesel.host.clock.steps
        self._curves = tables[POWER].prices[:, tables[POWER].ports.index(diesel.power)]
        self.flat_out_l = self._step_h * float(diesel.params.fuel_use_l_per_h.litres_per_h(diesel.max_kw))
        self._least_in_l = self._most_in_l = np.zeros(steps)
        if port := diesel.delivery:
            supply = tables[port.balance]
            left_over_l = sum(other.low for other in supply.ports if other is not port) - supply.need
            self._least_in_l, self._most_in_l = np.maximum(-port.high, left_over_l)[:, 0], -port.low[:, 0]
        self._band_l = np.outer([self._keys.min_l, self._keys.max_l], np.ones(steps + 1))

    def note_run(self) -> None:
        self.levels_l = np.append(self.diesel.initial_state["tank_l"], self.diesel.trace["tank_l"])

    def ask_for_fuel(self, step: int, before_l: float) -> None:
        """For the planned delivery, or the nearest that leads into the band."""
        if port := self.diesel.delivery:
            left_l = before_l - self._burnt_l(step, clip(self.diesel.power.lever.wish[step, 0], *self._range_kw(step)))
            port.lever.wish[step] = clip(port.lever.wish[step], *(left_l - self._band_l[::-1, step + 1]))

    def burn_forward(self, step: int) -> None:
        before_l = self.diesel.state["tank_l"][0]
        self._burn(step, before_l, np.array([0.0, before_l + self._delivered_l(step) - self._keys.min_l]))

    def begin_backward(self) -> None:
        keys, (least_l, most_l) = self._keys, self._burnt_l(slice(None), self.machine.duty.ranges_kw[self.diesel.power])
        lowest_l, highest_l = [self.levels_l[0]], [self.levels_l[0]]
        for step in range(len(least_l)):
            filled_l = min(highest_l[-1] + self._most_in_l[step], keys.max_l)
            highest_l.append(max(filled_l - least_l[step], min(keys.min_l, filled_l)))
            lowest_l.append(min(max(lowest_l[-1] + self._least_in_l[step] - most_l[step], keys.min_l), highest_l[-1]))
        self._reach_l = np.array([lowest_l, highest_l])
        self._band_l, self.levels_l = self._reach_l.copy(), clip(self.levels_l, *self._reach_l)

    def offer_room_backward(self, step: int) -> None:
        if port := self.diesel.delivery:
            filled_l = self._band_l[:, step + 1] + self._burnt_l(step, self._range_kw(step))
            ends_l = self._reach_l[:, step] - np.minimum(filled_l, self._keys.max_l)[::-1]
            port.lever.low[step], port.lever.high[step] = clip(ends_l, port.low[step], port.high[step])

    def burn_backward(self, step: int) -> None:
        filled_l = np.minimum(self._reach_l[:, step] + self._delivered_l(step), self._keys.max_l)
        self._burn(step, self.levels_l[step], filled_l - self._band_l[::-1, step + 1])

    def follow_backward(self, step: int) -> None:
        filled_l = self._band_l[:, step + 1] + self._burnt_l(step, self.diesel.power.lever.flow[step, 0])
        before_l = np.minimum(filled_l, self._keys.max_l) - self._delivered_l(step)
        self._band_l[:, step] = clip(before_l, *self._reach_l[:, step])

    def _burn(self, step: int, before_l: float, burnable_l: Array) -> None:
        """Offer what burns from the least to the most that may be burnt, and wish for what ends in the band."""
        params, lever = self.diesel.params, self.diesel.power.lever
        use = params.fuel_use_l_per_h
        if not (use.p or use.p2):
            return
        filled_l = min(before_l + self._delivered_l(step), self._keys.max_l)
        litres = np.append(burnable_l, filled_l - self._band_l[::-1, step + 1])
        litres -= params.start_fuel_l * self.machine.duty.starts[step]
        p_kw = power_from_kw(litres / self._step_h, float(use.const), float(use.p), float(use.p2))
        lever.low[step], lever.high[step] = clip(p_kw[:2], *self._range_kw(step))
        lever.wish[step] = clip(lever.wish[step], *p_kw[2:])
        offered_kw = lever.low[step], lever.wish[step], lever.high[step]
        self._curves[step] = self._prices(offered_kw, p_kw[:2, None], np.array([self.diesel.max_kw]))

    def _delivered_l(self, step: int) -> float:
        return -float(port.lever.flow[step, 0]) if (port := self.diesel.delivery) else 0.0

    def _range_kw(self, step: int) -> Array:
        lever = self.diesel.power.lever
        return np.array([lever.low[step, 0], lever.high[step, 0]])

    def _burnt_l(self, steps: int | slice, p_kw: Array) -> Array:
        on, starts, _ = self.machine.duty
        return np.asarray(self._step_h * self.diesel.litres_per_h(p_kw, 1.0 * on[steps], 1.0 * starts[steps]))


class Tanks:
    """Deliveries are split first, since what a diesel can give depends on its share."""

    def __init__(self, tanks: Sequence[TankCourse], tables: Mapping[Balance, BalanceLevers]) -> None:
        self._tanks = tanks
        self._supplies = [table for balance, table in tables.items() if balance.carrier == "fuel"]

    def note_run(self) -> None:
        for tank in self._tanks:
            tank.note_run()

    def lead(self, step: int) -> None:
        for tank in self._tanks:
            tank.ask_for_fuel(step, tank.diesel.state["tank_l"][0])
        self._split_deliveries(step)
        for tank in self._tanks:
            tank.burn_forward(step)

    def begin_backward(self) -> None:
        for tank in self._tanks:
            tank.begin_backward()

    def offer_backward(self, step: int) -> None:
        for tank in self._tanks:
            tank.offer_room_backward(step)
            tank.ask_for_fuel(step, tank.levels_l[step])
        self._split_deliveries(step)
        for tank in self._tanks:
            tank.burn_backward(step)

    def follow_backward(self, step: int) -> None:
        for tank in self._tanks:
            tank.follow_backward(step)

    def _split_deliveries(self, step: int) -> None:
        for table in self._supplies:
            table.share(step, step + 1)
