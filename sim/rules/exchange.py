"""Bringing a weighted sum of flows down, by moving energy from one port of a balance to another."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.assets.kit.ports import Lever

# Slopes that differ by less than this share of their size are the same, and room under this many kW is none.
SAME_SLOPE, NO_ROOM_KW = 1e-6, 1e-10


class Freedom(NamedTuple):
    """By port."""

    may_rise: Mask
    may_fall: Mask


@compiled
def _next_move(levers: Lever, curves: Array, port: int, step: int, lane: int, side: int) -> tuple[float, float]:
    """How far a port can move up (1) or down (−1) at one price and slope, and that price. See `SupplyCurve`."""
    flow, low, high = levers.flow[port, step, lane], levers.low[port, step, lane], levers.high[port, step, lane]
    wish = min(max(levers.wish[port, step, lane], low), high)
    towards_wish = side * (wish - flow) > NO_ROOM_KW
    room_kw = side * ((wish if towards_wish else high if side > 0 else low) - flow)
    first = 0 if towards_wish == (side > 0) else 2
    to_zero_kw = -side * flow if -side * flow > NO_ROOM_KW else np.inf
    return min(room_kw, to_zero_kw), (curves[port, first] + curves[port, first + 1]) / 2


@compiled
def _cheapest_pair(
    step: int, lane: int, curves: Array, levers: Lever, freedom: Freedom, rising: Array, falling: Array
) -> tuple[int, int, float]:
    """The port to raise, the port to lower, and the room that they have. That is zero if no pair helps."""
    best_cost, best = np.inf, (0, 0, 0.0)
    for sloped in range(len(rising)):
        for other in range(len(rising) if rising[sloped] or falling[sloped] else 0):
            for up, down in ((sloped, other), (other, sloped)):
                gain = falling[down] - rising[up]
                if (
                    up != down
                    and freedom.may_rise[up]
                    and freedom.may_fall[down]
                    and gain > SAME_SLOPE * abs(rising[up])
                ):
                    rise_kw, paid = _next_move(levers, curves, up, step, lane, 1)
                    fall_kw, saved = _next_move(levers, curves, down, step, lane, -1)
                    if min(rise_kw, fall_kw) > NO_ROOM_KW and (paid - saved) / gain < best_cost:
                        best_cost, best = (paid - saved) / gain, (up, down, min(rise_kw, fall_kw))
    return best


@compiled
def exchange(step: int, curves: Array, levers: Lever, freedom: Freedom, slopes: Array, excess: Array) -> None:
    """Lower Σ slope·flow by each lane's `excess`, or as far as can be, at the least cost for each unit of it.

    `slopes` holds those for a rise and those for a fall, by port and lane. A port whose move helps cannot be moved
    back afterwards, since its lever is narrowed.
    """
    flow = levers.flow[:, step]
    for lane in range(excess.size):
        rising, falling, left = slopes[0, :, lane], slopes[1, :, lane], excess[lane]
        # Each move uses up one of a port's three stretches, or is the last.
        for _ in range(6 * len(flow) if left else 0):
            up, down, room_kw = _cheapest_pair(step, lane, curves, levers, freedom, rising, falling)
            if not room_kw:
                break
            gain = falling[down] - rising[up]
            moved_kw = min(room_kw, left / gain)
            flow[up, lane] += moved_kw
            flow[down, lane] -= moved_kw
            left -= moved_kw * gain
            if rising[up] < 0:
                levers.low[up, step, lane] = flow[up, lane]
            if falling[down] > 0:
                levers.high[down, step, lane] = flow[down, lane]
            # Past zero, a meter or a store has another slope, which must be measured anew.
            turns_up = rising[up] != 0 and abs(flow[up, lane]) <= NO_ROOM_KW < levers.high[up, step, lane]
            turns_down = falling[down] != 0 and abs(flow[down, lane]) <= NO_ROOM_KW < -levers.low[down, step, lane]
            if moved_kw < room_kw or turns_up or turns_down:
                break
