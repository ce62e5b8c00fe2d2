"""Sharing a balance among its ports by price."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.ports import Lever


class SupplyCurve(NamedTuple):
    """Four rising prices. Supply climbs in straight lines from a lever's low to its wish, and on to its high."""

    leaves_low: float
    reaches_wish: float
    leaves_wish: float
    reaches_high: float


@compiled
def _offered(price: float, curves: Array, room: Array, port: int) -> float:
    """`curves` and `room` have a row for each port. Those of `room` are its low, wish and high."""
    curve = SupplyCurve(curves[port, 0], curves[port, 1], curves[port, 2], curves[port, 3])
    low: float = room[port, 0]
    wish: float = room[port, 1]
    high: float = room[port, 2]
    below = min(max((price - curve.leaves_low) / (curve.reaches_wish - curve.leaves_low), 0.0), 1.0)
    above = min(max((price - curve.leaves_wish) / (curve.reaches_high - curve.leaves_wish), 0.0), 1.0)
    return wish - (1 - below) * (wish - low) + above * (high - wish)


@compiled
def share_out(begin: int, end: int, lanes: Array, curves: Array, need: Array, levers: Lever, clearing: Array) -> None:
    """Find, in each step and in each of `lanes`, the price at which the levers deliver `need`, and set their flows.

    The levers' arrays are by port, step and lane. `curves` holds a `SupplyCurve` by step and port. Ports with
    equal prices share in proportion to their room.
    """
    ports = len(levers.low)
    # One lane's levers lie far apart in memory, and the search reads them many times.
    room = np.empty((ports, 3))
    for step in range(begin, end):
        own = curves[step]
        ladder = np.sort(own.ravel())
        for lane in lanes:
            under, over = 0, ladder.size - 1
            supply_under, supply_over = 0.0, 0.0
            for port in range(ports):
                low, wish, high = (
                    levers.low[port, step, lane],
                    levers.wish[port, step, lane],
                    levers.high[port, step, lane],
                )
                room[port, 0], room[port, 1], room[port, 2] = low, min(max(wish, low), high), high
                supply_under += min(low, high)
                supply_over += high
            while over - under > 1:
                middle, supply = (under + over) // 2, 0.0
                for port in range(ports):
                    supply += _offered(ladder[middle], own, room, port)
                if supply < need[step, lane]:
                    under, supply_under = middle, supply
                else:
                    over, supply_over = middle, supply
            share = 0.0
            if supply_over > supply_under:
                share = min(max((need[step, lane] - supply_under) / (supply_over - supply_under), 0.0), 1.0)
            elif need[step, lane] > supply_over:
                share = 1.0
            clearing[step, lane] = ladder[under] + share * (ladder[over] - ladder[under])
            for port in range(ports):
                least = _offered(ladder[under], own, room, port)
                most = _offered(ladder[over], own, room, port)
                levers.flow[port, step, lane] = least + share * (most - least)
