"""The course of a unit, or of a heat pump or chiller that cycles: when it runs, and within which range."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases import commitment
from hearthgrid.assets.bases.commitment import Rules, UnitState, UnitTraces
from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.bids import points_of

Ranges = dict[Port, Array]
"""The least and the most that each port can deliver: (2, steps)."""


class Duty(NamedTuple):
    """Runs and pauses that keep the machine's rules, and the ranges that its ramps leave it in them."""

    on: Mask
    starts: Mask
    ranges_kw: Ranges


class MachineCourse:
    def __init__(self, device: Unit[Any] | Compressor[Any]) -> None:
        self.device, params, clock = device, device.params, device.host.clock
        self.port = device.power if isinstance(device, Unit) else device.output
        self._in_service = self.port.high[:, 0] > 0
        if isinstance(device, Unit):
            self.rules = device.rules
        else:
            self.rules = Rules(0.0, 0.0, np.inf, np.inf, params.min_up_h, params.min_down_h, False, clock.step_h)
        self.ramps = min(self.rules.up_kw, self.rules.down_kw) < self.rules.max_kw
        flows_kw = points.flows if isinstance(device, Unit) and (points := points_of(device)) else {}
        self._heats_kw = {
            port: np.array([[own.min()], [own.max()]]) for port, own in flows_kw.items() if port is not self.port
        }
        self.duty: Duty

    def note_run(self) -> None:
        self.duty = self.duty_for(self.device.trace["on"][:, 0] > 0)

    def lead(self, step: int) -> None:
        if self.ramps:
            lever, ends_kw = self.port.lever, self.duty.ranges_kw[self.port][:, step]
            lever.low[step, 0], lever.high[step, 0] = clip(ends_kw, lever.low[step, 0], lever.high[step, 0])

    def begin_backward(self) -> None:
        self.device.asked["on"][:, 0] = self.duty.on

    def offer_backward(self, step: int) -> None:
        on, lever = self.duty.on, self.port.lever
        low_kw, high_kw = ends_kw = self.duty.ranges_kw[self.port][:, step]
        if self.ramps and on[step : step + 2].sum() == 2:
            next_kw = lever.flow[step + 1, 0]
            low_kw, high_kw = clip(next_kw + np.array([-self.rules.up_kw, self.rules.down_kw]), *ends_kw)
        self.window_kw = low_kw, high_kw
        if isinstance(self.device, Compressor):
            self.device.narrow(step, low_kw, high_kw)
        else:
            lever.low[step], lever.high[step] = low_kw, high_kw

    def is_held_by_ramp(self, step: int, side: int) -> bool:
        """Whether the backward pass has it at the low (0) or high (1) end of what its ramps allow."""
        return (
            self.ramps and abs(self.port.lever.flow[step, 0] - self.window_kw[side]) <= FLOAT_SLACK * self.rules.max_kw
        )

    def follow_backward(self, step: int) -> None:
        """Its lever's flow is all its state."""

    def duty_for(self, wished_on: Mask) -> Duty:
        """As near to the wish as its rules allow."""
        device = self.device
        on, low_kw = self._follow(wished_on, np.zeros(len(wished_on)))
        starts = np.diff(1.0 * on, prepend=device.initial_state["on"][0]) > 0
        if isinstance(device, Compressor):
            ends_kw = on * np.array([device.least_kw[:, 0], device.output.high[:, 0]])
            return Duty(on, starts, {device.output: ends_kw, device.input: -ends_kw[::-1] / device.ratio[:, 0]})
        ends_kw = np.array([low_kw, self._follow(on, self._most_before_stop_kw(on))[1]])
        ranges_kw = {device.power: ends_kw}
        for port, heats_kw in self._heats_kw.items():
            ranges_kw[port] = on * (device.heat_at(ends_kw) if port.role == "tied" else heats_kw)
        return Duty(on, starts, ranges_kw)

    def starts_too_often(self, duty: Duty) -> bool:
        if "starts_left" not in (first := self.device.initial_state):
            return False
        day = self.device.host.clock.day
        starts = np.bincount(day - day.min(), duty.starts)
        return bool(starts[0] > first["starts_left"][0] or starts.max() > self.device.params.most_starts)

    def _follow(self, wished_on: Mask, wished_kw: Array) -> tuple[Mask, Array]:
        first = self.device.initial_state
        state = UnitState(*(first.get(key, np.zeros(1)).copy() for key in UnitState._fields))
        on, p_kw, was_on = np.zeros((3, len(wished_on), 1))
        traces = UnitTraces(1.0 * self._in_service[:, None], 1.0 * wished_on[:, None], on, p_kw, was_on)
        commitment.follow_wishes(0, len(on), self.rules, state, wished_kw.reshape(-1, 1), traces)
        return on[:, 0] > 0, p_kw[:, 0]

    def _most_before_stop_kw(self, on: Mask) -> Array:
        """An outage needs no ramp."""
        rules, steps = self.rules, np.arange(len(on))
        ends = np.minimum.accumulate(np.where(on, len(on), steps)[::-1])[::-1]
        down_kw = min(rules.down_kw, rules.max_kw)
        ramped_kw = max(rules.min_kw, down_kw) + down_kw * (ends - steps - 1)
        return np.where(np.append(self._in_service, False)[ends], ramped_kw, rules.max_kw)


def ramp_for(missing_kw: float, machines: Sequence[MachineCourse], step: int) -> None:
    """Backward: plan for what a step misses, though the later ramps forbid it, so that the earlier ones lead there."""
    side = int(missing_kw > 0)
    if missing_kw and (ramping := [own for own in machines if own.is_held_by_ramp(step, side)]):
        rooms_kw = [own.duty.ranges_kw[own.port][side, step] - own.port.lever.flow[step, 0] for own in ramping]
        share = clip(missing_kw / (sum(rooms_kw) or np.inf), 0.0, 1.0)
        for machine, room_kw in zip(ramping, rooms_kw, strict=True):
            machine.port.lever.flow[step] += share * room_kw
