"""Deciding when units run: the commitment of most merit that keeps their minimum times and leaves enough capacity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.structured.compiling import subroutine
from hearthgrid.controllers.structured.plans import Layout
from hearthgrid.controllers.structured.points import port_corners
from hearthgrid.sim.model import SiteModel

Switched = Unit[Any] | Compressor[Any]

TIMES = np.dtype([(key, np.int64) for key in ("up", "down", "was_on", "held_for")])
"""In steps. A unit must keep its first state for `held_for` more."""
# Being needed, or out of service, outweighs this many times a unit's merits over the whole horizon.
DUTY = 4.0


@subroutine
def _best_runs(merit: Array, start_cost: float, times: Any, value: Array, came_from: Array, on: Array) -> None:
    """A shortest path, in which `value[1, t]` is the best that ends at `t` free to stop, and `value[0, t]` to start."""
    steps, first = len(merit) - 1, min(times.held_for, len(merit) - 1)
    value[:] = -np.inf
    value[times.was_on, first], on[:first] = times.was_on * merit[first], times.was_on
    for step in range(first, steps):
        for was in range(2):
            for now in range(2):
                until = min(step + (1 if now == was else times.up if now else times.down), steps)
                gained = value[was, step] + now * (merit[until] - merit[step] - (1 - was) * start_cost)
                if gained > value[now, until]:
                    value[now, until], came_from[now, until] = gained, 2 * step + was
    until, now = steps, int(value[1, steps] > value[0, steps])
    while until > first:
        step, was = divmod(came_from[now, until], 2)
        on[step:until], until, now = now, step, was


@compiled
def _commit(
    merits: Array, start_costs: Array, times: Array, sizes: Array, balances: Array, spare: Array, on: Array
) -> None:
    lanes, units, steps = merits.shape
    summed, value, came_from = np.zeros(steps + 1), np.empty((2, steps + 1)), np.zeros((2, steps + 1), np.int64)
    for lane in range(lanes):
        left = spare[lane]
        for unit in range(units):
            duty, first, second = start_costs[unit] + 1e-9, balances[unit, 0], balances[unit, 1]
            for step in range(steps):
                duty += abs(merits[lane, unit, step])
            for step in range(steps):
                gives, also_gives = sizes[unit, step, 0], sizes[unit, step, 1]
                needed = gives > max(left[first, step], 0.0) or also_gives > max(left[second, step], 0.0)
                owed = -1.0 if not gives + also_gives else 1.0 if needed else 0.0
                summed[step + 1] = summed[step] + merits[lane, unit, step] + DUTY * duty * owed
            _best_runs(summed, start_costs[unit], times[unit], value, came_from, on[lane, unit])
            for step in range(steps):
                if not on[lane, unit, step]:
                    left[first, step] -= sizes[unit, step, 0]
                    left[second, step] -= sizes[unit, step, 1]


def _times(unit: Switched, model: SiteModel) -> tuple[int, int, int, int]:
    clock, params, was_on = model.clock, unit.params, bool(unit.initial_state["on"][0])
    left_h = (params.min_up_h if was_on else params.min_down_h) - unit.initial_state["held_h"][0]
    up, down = (max(clock.steps_in(hours), 1) for hours in (params.min_up_h, params.min_down_h))
    return up, down, was_on, clock.steps_in(max(left_h, 0.0))


class Commitment:
    """The dearest unit decides first. One must run where all others that still may could not cover demand and reserve.

    Stores count at their full rate, so no commitment that could work is ruled out.
    """

    def __init__(self, layout: Layout, dearest_first: list[Switched]) -> None:
        model, steps = layout.model, layout.model.clock.steps
        self._layout = layout
        self._times = np.array([_times(unit, model) for unit in dearest_first], TIMES)
        self._sizes_kw = np.zeros((len(dearest_first), steps, 2))
        self._balances = np.zeros((len(dearest_first), 2), dtype=np.int64)
        self._spare_kw = model.allowance(model.size_kw) / 2 - layout.need()
        if model.reserve and POWER in layout.balances:
            self._spare_kw[layout.balances.index(POWER)] -= model.reserve.required_kw[:, 0]
        for port in layout.ports:
            self._spare_kw[layout.balance_of(port)] += port_corners(port, model.size_kw)[:, -1]
        for unit, sizes_kw, balances, times in zip(
            dearest_first, self._sizes_kw, self._balances, self._times, strict=True
        ):
            products = [port for port in unit.ports if port.high.max() > 0 and port.balance.unit == "kW"]
            for side, port in enumerate(products):
                sizes_kw[:, side], balances[side] = port.high[:, 0], layout.balance_of(port)
                if not times["was_on"]:
                    resting = slice(times["held_for"])
                    self._spare_kw[balances[side], resting] -= sizes_kw[resting, side]
                    sizes_kw[resting, side] = 0.0

    def __call__(self, merits: Array, start_costs: Array, most_kw: Mapping[int, Array] | None = None) -> Array:
        """`merits` is what being on is worth, by lane, unit and step, and the result has that shape.

        `most_kw` has ports' rows, each with the most that is to be counted on, by lane and step.
        """
        layout, on, spare_kw = self._layout, np.zeros_like(merits), np.repeat(self._spare_kw[None], len(merits), axis=0)
        for row, counted_kw in (most_kw or {}).items():
            high_kw = port_corners(layout.ports[row], layout.model.size_kw)[:, -1]
            spare_kw[:, layout.balance_of(layout.ports[row])] -= np.maximum(high_kw - counted_kw, 0.0)
        _commit(merits, start_costs, self._times, self._sizes_kw, self._balances, spare_kw, on)
        return on
