"""The economic dispatch of one balance: supply curves from the devices that run, then the stores, then the rest."""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.controllers.structured.compiling import subroutine
from hearthgrid.controllers.structured.storing import OPTION, Curves, use_store

SUPPLIER = np.dtype(
    [(key, np.int64) for key in ("row", "other_row", "other_balance", "on_row", "first_point", "points", "adjusts")]
)
"""One with another row is paid for that at what the other balance's energy is worth. One that `adjusts` has been
dispatched there already, and leaves that point only for a clear gain."""
RUNG = np.dtype([("price", float), ("width", float), ("ratio", float), ("row", np.int64), ("other_row", np.int64)])
# Slopes that differ by less than this share are one straight line. Likewise for a supply at the end of a rung.
ROUNDING = 1e-9
# A store holds no more than this many options open.
MOST_OPTIONS = 10_000


class Market(NamedTuple):
    """What can be dispatched in one balance."""

    suppliers: Array
    points: Array
    """By step and point: the flow, the other flow, and the cost per hour. Each supplier's rise in flow."""
    stores: Array
    limits: Array
    """By store and step."""
    scarcity: float
    """The price of what is missing, and of a surplus with nowhere to go."""
    clear_gain: float
    """Per kWh."""


class Terms(NamedTuple):
    """What differs from lane to lane."""

    worth: Array
    """By lane, balance and step: the price of a kWh."""
    premium: Array
    """By lane, port and step: what it is paid per kWh beyond the price."""
    most: Array
    """Likewise: the flow above which it is a last resort."""


@subroutine
def _lower_hull(points: Array, step: int, supplier: Any, paid: float, hull: Array) -> int:
    """Fill `hull` with the flow, other flow and net cost of the points that some price would choose."""
    count = 0
    for point in range(supplier.first_point, supplier.first_point + supplier.points):
        flow, other = points[step, point, 0], points[step, point, 1]
        cost = points[step, point, 2] - paid * other
        if count and flow <= hull[count - 1, 0]:
            if cost >= hull[count - 1, 2]:
                continue
            count -= 1
        while count > 1:
            before = (hull[count - 1, 2] - hull[count - 2, 2]) * (flow - hull[count - 1, 0])
            after = (cost - hull[count - 1, 2]) * (hull[count - 1, 0] - hull[count - 2, 0])
            if after - before > ROUNDING * abs(after):
                break
            count -= 1
        hull[count, 0], hull[count, 1], hull[count, 2], count = flow, other, cost, count + 1
    return count


@subroutine
def _through(hull: Array, corners: int, flow: float, other: float, gain: float) -> int:
    """Make `hull` two straight lines, from its ends to this point, each `gain` dearer to move along."""
    corner = 1
    while corner < corners - 1 and hull[corner, 0] < flow:
        corner += 1
    share = (flow - hull[corner - 1, 0]) / (hull[corner, 0] - hull[corner - 1, 0])
    cost = hull[corner - 1, 2] + share * (hull[corner, 2] - hull[corner - 1, 2])
    hull[2, 0], hull[2, 1], hull[2, 2] = hull[corners - 1, 0], hull[corners - 1, 1], hull[corners - 1, 2]
    hull[1, 0], hull[1, 1], hull[1, 2] = flow, other, cost
    for end in (0, 2):
        if abs(hull[end, 0] - flow) <= ROUNDING * abs(flow):
            hull[end, 0], hull[end, 1] = flow, other
        hull[end, 2] += gain * abs(hull[end, 0] - flow)
    return 3


@subroutine
def _add_rung(rungs: Array, step: int, count: int, price: float, width: float, ratio: float, supplier: Any) -> None:
    while count and rungs[step, count - 1].price > price:
        rungs[step, count] = rungs[step, count - 1]
        count -= 1
    rung = rungs[step, count]
    rung.price, rung.width, rung.ratio, rung.row, rung.other_row = price, width, ratio, supplier.row, supplier.other_row


@subroutine
def _lay_out(market: Market, terms: Terms, lane: int, plan: Array, curves: Curves, rungs: Array, hull: Array) -> None:
    """Put each supplier that runs at its least, and build each step's curve from what they have above that."""
    suppliers, points, (worth, premium, most), (prices, ends, need, _) = market.suppliers, market.points, terms, curves
    for step in range(len(need)):
        count = 0
        for supplier in suppliers:
            row, other_row, paid = supplier.row, supplier.other_row, 0.0
            if supplier.on_row >= 0 and not plan[supplier.on_row, step]:
                continue
            if other_row >= 0:
                paid = worth[lane, supplier.other_balance, step] + premium[lane, other_row, step]
            corners = _lower_hull(points, step, supplier, paid, hull)
            if supplier.adjusts and corners > 1:
                corners = _through(hull, corners, plan[row, step], plan[other_row, step], market.clear_gain)
            plan[row, step] = hull[0, 0]
            need[step] -= hull[0, 0]
            if other_row >= 0:
                plan[other_row, step] = hull[0, 1]
            for corner in range(1, corners):
                low, high = hull[corner - 1, 0], hull[corner, 0]
                price = (hull[corner, 2] - hull[corner - 1, 2]) / (high - low) - premium[lane, row, step]
                ratio = (hull[corner, 1] - hull[corner - 1, 1]) / (high - low)
                cut = min(max(most[lane, row, step], low), high)
                for width, extra in ((cut - low, 0.0), (high - cut, market.scarcity / 2)):
                    if width > 0:
                        _add_rung(rungs, step, count, price + extra, width, ratio, supplier)
                        count += 1
        prices[step, 0], ends[step, 0] = -market.scarcity, 0.0
        for rung in range(count):
            prices[step, rung + 1] = rungs[step, rung].price
            ends[step, rung + 1] = ends[step, rung] + rungs[step, rung].width
        prices[step, count + 1], ends[step, count + 1] = market.scarcity, np.inf


@subroutine
def _meet_need(curves: Curves, rungs: Array, plan: Array, price: Array) -> None:
    """Cheapest first. Between two rungs, the price is what stored energy is worth."""
    prices, ends, need, stored_worth = curves
    for step in range(len(need)):
        count, rounding = 0, ROUNDING * (1 + abs(need[step]))
        while ends[step, count] < need[step] - rounding:
            if ends[step, count + 1] < np.inf:
                rung = rungs[step, count]
                flow = min(rung.width, need[step] - ends[step, count])
                plan[rung.row, step] += flow
                if rung.other_row >= 0:
                    plan[rung.other_row, step] += flow * rung.ratio
            count += 1
        above = count + (ends[step, count] <= need[step] + rounding)
        price[step] = min(max(stored_worth[step], prices[step, count]), prices[step, above])


@compiled
def clear(market: Market, terms: Terms, lanes: Array, need: Array, plans: Array, price: Array) -> None:
    """In `lanes`, set the market's rows to deliver `need`, and fill in `price`. Both are by lane and step."""
    steps, most_rungs = need.shape[1], market.points.shape[1] + 2 * len(market.suppliers) + 2
    rungs, hull = np.empty((steps, most_rungs), RUNG), np.empty((most_rungs, 3))
    curves = Curves(np.empty((steps, most_rungs)), np.empty((steps, most_rungs)), np.empty(steps), np.empty(steps))
    options = np.empty(min(steps * (most_rungs + 2), MOST_OPTIONS), OPTION)
    for lane in lanes:
        plan = plans[lane]
        for step in range(steps):
            curves.need[step], curves.stored_worth[step] = need[lane, step], 0.0
        _lay_out(market, terms, lane, plan, curves, rungs, hull)
        for index, store in enumerate(market.stores):
            use_store(store, market.limits[index], terms.premium[lane, store.row], curves, options, plan[store.row])
        _meet_need(curves, rungs, plan, price[lane])
