"""Sharing a balance among its ports by price."""

import numpy as np

from hearthgrid.assets.arrays import Array, compiled


@compiled
def _offered(price: float, prices: tuple[float, float, float, float], low: float, wish: float, high: float) -> float:
    wish = min(max(wish, low), high)
    below = min(max((price - prices[0]) / (prices[1] - prices[0]), 0.0), 1.0)
    above = min(max((price - prices[2]) / (prices[3] - prices[2]), 0.0), 1.0)
    return wish - (1 - below) * (wish - low) + above * (high - wish)


@compiled
def share_out(begin: int, end: int, prices: Array, need: Array, levers: Array, clearing: Array) -> None:
    """Find, in each step and lane, the price at which the levers deliver `need`, and set their flows.

    `levers` is (low, high, wish, flow) by port, step and lane. `prices` is four rising prices by step and
    port: a port's supply climbs in straight lines from low to wish between the first two, and from wish to
    high between the last two. Ports with equal prices so share in proportion to their room.
    """
    ports = levers.shape[1]
    for step in range(begin, end):
        ladder = np.sort(prices[step].ravel())
        for lane in range(need.shape[1]):
            under, over = 0, ladder.size - 1
            supply_under, supply_over = 0.0, 0.0
            for port in range(ports):
                supply_under += min(levers[0, port, step, lane], levers[1, port, step, lane])
                supply_over += levers[1, port, step, lane]
            while over - under > 1:
                middle, supply = (under + over) // 2, 0.0
                for port in range(ports):
                    own = (prices[step, port, 0], prices[step, port, 1], prices[step, port, 2], prices[step, port, 3])
                    low, high, wish = (
                        levers[0, port, step, lane],
                        levers[1, port, step, lane],
                        levers[2, port, step, lane],
                    )
                    supply += _offered(ladder[middle], own, low, wish, high)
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
                own = (prices[step, port, 0], prices[step, port, 1], prices[step, port, 2], prices[step, port, 3])
                low, high, wish = (
                    levers[0, port, step, lane],
                    levers[1, port, step, lane],
                    levers[2, port, step, lane],
                )
                least, most = (
                    _offered(ladder[under], own, low, wish, high),
                    _offered(ladder[over], own, low, wish, high),
                )
                levers[3, port, step, lane] = least + share * (most - least)
