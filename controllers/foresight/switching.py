"""Starting and stopping machines ahead of time, for steps that their runs and pauses leave short or flooded."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.controllers.foresight.machines import Duty, MachineCourse
from hearthgrid.sim.levers import BalanceLevers

# The rows of a range are its low and its high. Times these, more is better in both.
SIDES = np.array([[-1.0], [1.0]])
# A change must mend at least this share of what is amiss in the step that it is for.
LEAST_HELP = 1e-6
# A miss that lasts weighs this many times more each time.
INSISTENCE = 2.0
# Trying a step takes time in proportion to the horizon, so those that fail times the horizon's steps stop at this.
MOST_FRUITLESS_STEPS = 1_000_000

BySide = dict[Balance, Array]
"""For a surplus and for a shortfall, by step."""


class Switching:
    """A change is judged by the ranges that the machines would have, beside all others' in the last pass."""

    def __init__(self, machines: Sequence[MachineCourse], tables: Mapping[Balance, BalanceLevers]) -> None:
        self.machines = [machine for machine in machines if not machine.device.params.always_on]
        self._all = machines
        balances = dict.fromkeys(port.balance for machine in self.machines for port in machine.device.ports)
        self._tables = {balance: tables[balance] for balance in balances if balance.unit == "kW"}
        self._weights = {balance: np.ones((2, len(table.need))) for balance, table in self._tables.items()}
        self._lacking_kw: BySide = {}

    def mend(self) -> None:
        """For what the stores could not mend at their full rates. The rest is left to the passes at first."""
        self._measure(stores_are_free=True)
        self._switch_where_lacking()

    def insist(self, misses_kw: BySide, reach: int) -> None:
        """For misses that have lasted: ask the machines for that much more range, up to `reach` steps away."""
        self._measure(stores_are_free=False)
        for balance, lacking_kw in self._lacking_kw.items():
            near_kw = np.array([_spread(own, reach) for own in misses_kw[balance]])
            np.maximum(lacking_kw, near_kw, out=lacking_kw, where=near_kw > 0)
            self._weights[balance][misses_kw[balance] > 0] *= INSISTENCE
        self._switch_where_lacking()

    def force(self, machine: MachineCourse, step: int, *, on: bool) -> bool:
        """For a reason that the balances do not show. False if its rules forbid it."""
        now_kw = machine.duty.ranges_kw[machine.port][1, step]
        duties = [
            own
            for own in _duties(machine, step, on=on)
            if (own.ranges_kw[machine.port][1, step] - now_kw) * (2 * on - 1) > 0
        ]
        if duties := duties * (machine in self.machines):
            self._adopt(machine, min(duties, key=partial(self._harm, machine)))
        return bool(duties)

    def _adopt(self, machine: MachineCourse, duty: Duty) -> None:
        for balance, gained_kw in _gains_kw(machine, duty):
            self._lacking_kw[balance] -= gained_kw
        machine.duty = duty

    def _measure(self, *, stores_are_free: bool) -> None:
        ranges_kw = {port: own for machine in self._all for port, own in machine.duty.ranges_kw.items()}
        for balance, table in self._tables.items():
            ends_kw = -table.need[:, 0] + np.zeros((2, 1))
            for port in (port for port in table.ports if port.kind != "last_resort"):
                offer = port if stores_are_free and port.kind == "store" else port.lever
                ends_kw += ranges_kw.get(port, [offer.low[:, 0], offer.high[:, 0]])
            self._lacking_kw[balance] = -SIDES * ends_kw - table.negligible

    def _switch_where_lacking(self) -> None:
        for balance, lacking_kw in self._lacking_kw.items():
            failures_left = MOST_FRUITLESS_STEPS // lacking_kw.shape[1]
            for side, step in np.argwhere(lacking_kw > 0).tolist():
                while failures_left >= 0 and lacking_kw[side, step] > 0:
                    if not self._switch_best(balance, side, step):
                        failures_left -= 1
                        break

    def _switch_best(self, balance: Balance, side: int, step: int) -> bool:
        """Of equally good changes, the first is taken: a start of the cheapest machine, or a stop of the dearest."""
        best, least = None, -LEAST_HELP * self._lacking_kw[balance][side, step]
        for machine in self.machines if side else self.machines[::-1]:
            for port in (port for port in machine.duty.ranges_kw if port.balance == balance):
                for duty in _duties(machine, step, on=bool(side) == (port.sign > 0)):
                    if (harm := self._harm(machine, duty)) < least:
                        best, least = (machine, duty), harm * (1 + LEAST_HELP)
        if best:
            self._adopt(*best)
        return best is not None

    def _harm(self, machine: MachineCourse, duty: Duty) -> float:
        harm = 0.0
        for balance, gained_kw in _gains_kw(machine, duty):
            lacking_kw = self._lacking_kw[balance]
            change_kw = np.maximum(lacking_kw - gained_kw, 0.0) - np.maximum(lacking_kw, 0.0)
            harm += float(np.sum(self._weights[balance] * change_kw))
        return harm


def _gains_kw(machine: MachineCourse, duty: Duty) -> Iterator[tuple[Balance, Array]]:
    for port, ends_kw in duty.ranges_kw.items():
        yield port.balance, SIDES * (ends_kw - machine.duty.ranges_kw[port])


def _duties(machine: MachineCourse, step: int, *, on: bool) -> Iterator[Duty]:
    """The machine's duty with a run or a pause round `step`, shortest first, and with those too short closed."""
    rules, clock, now = machine.rules, machine.device.host.clock, machine.duty.on
    held, other = (clock.steps_in(hours) for hours in (rules.min_up_h, rules.min_down_h)[:: 1 if on else -1])
    ramps = (min(int(rules.max_kw / kw), len(now)) if kw and on else 0 for kw in (rules.up_kw, rules.down_kw))
    extents = [{0, held // 2, max(held - 1, 0), ramp // 2, ramp} for ramp in ramps]
    seen = {now.tobytes()}
    for before, after in sorted(product(*extents), key=sum):
        wished = now.copy()
        wished[max(step - before, 0) : step + after + 1] = on
        wished = _closed(wished == on, other, machine.device.initial_state["on"][0] == on) == on
        if (key := wished.tobytes()) not in seen:
            seen.add(key)
            if not machine.starts_too_often(duty := machine.duty_for(wished)):
                yield duty


def _closed(marked: Mask, shortest: int, marked_before: bool) -> Mask:
    """With every gap between marks that is under `shortest` steps marked too."""
    steps = np.arange(len(marked))
    last = np.maximum.accumulate(np.where(marked, steps, -1 if marked_before else -np.inf))
    following = np.minimum.accumulate(np.where(marked, steps, np.inf)[::-1])[::-1]
    return np.asarray(marked | (following - last <= shortest))


def _spread(values: Array, reach: int) -> Array:
    """The greatest within `reach` steps."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1))
