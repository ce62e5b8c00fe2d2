"""Bringing a weighted sum of flows down, by moving energy from one port of a balance to another."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.assets.kit.ports import Lever

# Slopes that differ by less than this share of their size are the same, and room under this many kW is none.
SAME_SLOPE, NO_ROOM_KW = 1e-6, 1e-10


@compiled
def _next_move(levers: Lever, curves: Array, port: int, step: int, lane: int, side: int) -> tuple[float, float]:
    """How far a port can move up (1) or down (−1) at one price, and that price. See `SupplyCurve`."""
    flow, low, high = levers.flow[port, step, lane], levers.low[port, step, lane], levers.high[port, step, lane]
    wish = min(max(levers.wish[port, step, lane], low), high)
    towards_wish = side * (wish - flow) > NO_ROOM_KW
    end = wish if towards_wish else high if side > 0 else low
    first = 0 if towards_wish == (side > 0) else 2
    return side * (end - flow), (curves[port, first] + curves[port, first + 1]) / 2


@compiled
def exchange(step: int, curves: Array, levers: Lever, may_rise: Mask, slopes: Array, excess: Array) -> None:
    """Lower Σ slope·flow by each lane's `excess`, or as far as can be, at the least cost for each unit of it.

    `slopes` is by port and lane. A port with a slope cannot be moved back afterwards, since its lever is narrowed.
    """
    ports = len(slopes)
    for lane in range(excess.size):
        own, left = slopes[:, lane], excess[lane]
        sloped = [port for port in range(ports) if own[port] and left]
        # Each move uses up one of a port's two stretches, or ends the search.
        for _ in range(4 * ports):
            best_cost, best_up, best_down, best_kw = np.inf, -1, -1, 0.0
            for first in sloped:
                for second in range(ports):
                    up, down = (second, first) if own[first] > own[second] else (first, second)
                    gain = own[down] - own[up]
                    if gain <= SAME_SLOPE * abs(own[first]) or not may_rise[up]:
                        continue
                    rise_kw, paid = _next_move(levers, curves, up, step, lane, 1)
                    fall_kw, saved = _next_move(levers, curves, down, step, lane, -1)
                    if min(rise_kw, fall_kw) > NO_ROOM_KW and (paid - saved) / gain < best_cost:
                        best_cost, best_up, best_down, best_kw = (paid - saved) / gain, up, down, min(rise_kw, fall_kw)
            if best_up < 0:
                break
            gain = own[best_down] - own[best_up]
            moved_kw = min(best_kw, left / gain)
            levers.flow[best_up, step, lane] += moved_kw
            levers.flow[best_down, step, lane] -= moved_kw
            if own[best_up] < 0:
                levers.low[best_up, step, lane] = levers.flow[best_up, step, lane]
            if own[best_down] > 0:
                levers.high[best_down, step, lane] = levers.flow[best_down, step, lane]
            if moved_kw < best_kw:
                break
            left -= moved_kw * gain
