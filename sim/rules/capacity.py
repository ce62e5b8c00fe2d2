"""Keeping enough units on, or free to start, for the reserve of the coming steps."""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, compiled
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.reserve import Reserve


class _Units(NamedTuple):
    """The cheapest first."""

    sizes_kw: Array
    """By step, unit and measure: its rating, and its range above its minimum. Both are zero out of service."""
    min_up_h: Array
    min_down_h: Array
    step_h: float


class _Lanes(NamedTuple):
    """By unit and lane."""

    on: Array
    held_h: Array
    wished_on: Array


@compiled
def _may_stop(units: _Units, unit: int, step: int, spare_kw: Array) -> bool:
    """If so, its sizes are taken off `spare_kw` for as long as it must then pause."""
    pause = min(max(int(np.ceil(units.min_down_h[unit] / units.step_h - FLOAT_SLACK)), 1), len(spare_kw))
    for ahead in range(pause):
        for measure in range(2):
            if 0 < units.sizes_kw[step + ahead, unit, measure] > spare_kw[ahead, measure]:
                return False
    for ahead in range(pause):
        for measure in range(2):
            spare_kw[ahead, measure] -= units.sizes_kw[step + ahead, unit, measure]
    return True


@compiled
def _secure(step: int, units: _Units, needed_kw: Array, lanes: _Lanes) -> None:
    """`needed_kw` is by measure, for this step and as many more as the longest pause."""
    count, sizes_kw = len(units.min_up_h), units.sizes_kw
    spare_kw = np.empty_like(needed_kw)
    for lane in range(lanes.on.shape[1]):
        on, held_h, wished_on = lanes.on[:, lane], lanes.held_h[:, lane], lanes.wished_on[:, lane]
        spare_kw[:] = -needed_kw
        for unit in range(count):
            for ahead in range(len(needed_kw)):
                if on[unit] or held_h[unit] + ahead * units.step_h >= units.min_down_h[unit] - FLOAT_SLACK:
                    spare_kw[ahead, 0] += sizes_kw[step + ahead, unit, 0]
                    spare_kw[ahead, 1] += sizes_kw[step + ahead, unit, 1]
        rating_kw, range_kw = 0.0, 0.0
        idle = np.zeros(count, dtype=np.bool_)
        for unit in range(count - 1, -1, -1):
            if on[unit] and not wished_on[unit]:
                has_run = held_h[unit] >= units.min_up_h[unit] - FLOAT_SLACK
                idle[unit] = has_run and _may_stop(units, unit, step, spare_kw)
                wished_on[unit] = not idle[unit]
            elif not on[unit]:
                if held_h[unit] < units.min_down_h[unit] - FLOAT_SLACK:
                    continue
                idle[unit] = not wished_on[unit]
            if not idle[unit]:
                rating_kw, range_kw = rating_kw + sizes_kw[step, unit, 0], range_kw + sizes_kw[step, unit, 1]
        for unit in range(count):
            if idle[unit] and (rating_kw < needed_kw[0, 0] or range_kw < needed_kw[0, 1]):
                wished_on[unit] = 1.0
                rating_kw, range_kw = rating_kw + sizes_kw[step, unit, 0], range_kw + sizes_kw[step, unit, 1]


class Capacity:
    """Before a step's offers: a unit is kept on if its pause would leave the reserve short, and starts if needed.

    Everything but the units is taken to do its best, so no wish that could have held the reserve is overruled.
    """

    def __init__(self, model: SiteModel, reserve: Reserve) -> None:
        free = [unit for unit in reserve.units if not unit.params.always_on]
        self._units: list[Unit[Any]] = sorted(free, key=Unit.full_load_cost_per_kwh)
        self._table = _Units(
            sizes_kw=np.stack([np.zeros((model.clock.steps, 2)), *map(_sizes_kw, self._units)], axis=1)[:, 1:].copy(),
            min_up_h=np.array([unit.rules.min_up_h for unit in self._units]),
            min_down_h=np.array([unit.rules.min_down_h for unit in self._units]),
            step_h=float(model.clock.step_h),
        )
        self._steps_ahead = max(model.clock.steps_in(self._table.min_down_h.max(initial=0.0)), 1)
        own = {unit.power for unit in reserve.units}
        ports = model.ports.get(POWER, [])
        left_kw = (model.feeder.nominal_kw if model.feeder else 0.0) - sum(p.high for p in ports if p not in own)
        # A battery's rating is in `left_kw` already. Towards the range it can add its charge too, by ceasing it.
        batteries_kw = sum(battery.port.high - battery.port.low for battery in reserve.batteries)
        needed_kw = np.broadcast_arrays(reserve.required_kw + left_kw, reserve.required_kw - batteries_kw)
        standing_kw = sum(_sizes_kw(unit) for unit in reserve.units if unit.params.always_on)
        self._needed_kw = np.min(needed_kw, axis=2).T - standing_kw - model.allowance(model.size_kw) / 2

    def __call__(self, step: int) -> None:
        if not self._units:
            return
        on, held_h = (np.array([unit.state[key] for unit in self._units]) for key in ("on", "held_h"))
        for index, unit in enumerate(self._units):
            if unit.starts.are_limited:
                held_h[index] = np.where(unit.starts.are_left(), held_h[index], -np.inf)
        wished_on = np.array([unit.asked["on"][step] for unit in self._units])
        needed_kw = np.ascontiguousarray(self._needed_kw[step : step + self._steps_ahead])
        _secure(step, self._table, needed_kw, _Lanes(on, held_h, wished_on))
        for unit, wish in zip(self._units, wished_on, strict=True):
            unit.asked["on"][step] = wish


def _sizes_kw(unit: Unit[Any]) -> Array:
    return np.outer(unit.series("available").max(axis=1), [unit.max_kw, unit.max_kw - unit.min_kw])
