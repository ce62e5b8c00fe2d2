"""The cheapest use of one store, given each step's supply curve.

Begin from discharging flat out in every step. Each stretch of a step's curve is then an option to hold more energy, at
a price. Options stay open, in order of price. The cheapest are taken when the store would fall under its floor, and the
dearest lapse when it would overflow. Stored energy is worth what the option at either margin costs.
"""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.structured.compiling import subroutine

_LAW = ("keep", "stored_per_kw", "drained_per_kw")
STORE = np.dtype([("row", np.int64), *((key, float) for key in (*_LAW, "first_kwh", "wear", "final_value"))])
OPTION = np.dtype([("price", float), ("kwh", float), ("kw_per_kwh", float), ("step", np.int64)])


class Curves(NamedTuple):
    """A balance's supply curve in each step, and where it stands."""

    prices: Array
    ends: Array
    """`prices[step, i]` holds up to a supply of `ends[step, i]`. The last end is infinite."""
    need: Array
    stored_worth: Array
    """What a kWh at the terminals of the last store is worth."""


@subroutine
def _open(options: Array, count: int, price: float, kwh: float, kw_per_kwh: float, step: int) -> None:
    """The dearest stands first. Of equals the later is taken first, since it loses least."""
    place = count
    while place and options[place - 1].price < price:
        options[place] = options[place - 1]
        place -= 1
    option = options[place]
    option.price, option.kwh, option.kw_per_kwh, option.step = price, kwh, kw_per_kwh, step


@subroutine
def _take(options: Array, count: int, wanted_kwh: float, most_price: float, flow_kw: Array) -> tuple[int, float, float]:
    """The cheapest first. Returns how many stay open, the energy taken, and the last price paid."""
    left_kwh, taken_kwh, price = wanted_kwh, 0.0, -np.inf
    while count and left_kwh > 0 and options[count - 1].price < most_price:
        option = options[count - 1]
        kwh, price = min(option.kwh, left_kwh), option.price
        flow_kw[option.step] -= kwh * option.kw_per_kwh
        option.kwh, left_kwh, taken_kwh = option.kwh - kwh, left_kwh - kwh, taken_kwh + kwh
        count -= not option.kwh
    return count, taken_kwh, price


@subroutine
def _lapse(options: Array, count: int, room_kwh: float) -> tuple[int, float]:
    """Keep only the cheapest `room_kwh`. Returns how many options that leaves, and the least price that lapsed."""
    for first in range(count - 1, -1, -1):
        if options[first].kwh > room_kwh:
            price, options[first].kwh = options[first].price, max(room_kwh, 0.0)
            for place in range(count - first):
                options[place] = options[first + place]
            return count - first, price
        room_kwh -= options[first].kwh
    return count, np.inf


@subroutine
def use_store(store: Any, limits: Array, premium: Array, curves: Curves, options: Array, flow_kw: Array) -> None:
    """Fill in `flow_kw`, and take it off the need. The store sees the curves' prices plus `premium`."""
    prices, ends, need, stored_worth = curves
    count, level_kwh, margins = 0, store.first_kwh, np.empty((len(limits), 2))
    for step in range(len(limits)):
        own = limits[step]
        if not np.isnan(own.arrival_kwh):
            _take(options, count, np.inf, 0.0, flow_kw)
            count, level_kwh = 0, own.arrival_kwh
        level_kwh = store.keep * (level_kwh - own.trip_kwh) - store.drained_per_kw * own.discharge_kw
        for place in range(count if store.keep < 1 else 0):
            option = options[place]
            option.price, option.kwh = option.price / store.keep, option.kwh * store.keep
            option.kw_per_kwh /= store.keep
        flow_kw[step], idle, supply, rung = own.discharge_kw, need[step], need[step] - own.discharge_kw, 0
        while supply < idle + own.charge_kw and count < len(options):
            while ends[step, rung] <= supply:
                rung += 1
            discharges = supply < idle
            until = min(ends[step, rung], idle if discharges else idle + own.charge_kw)
            per_kw = store.drained_per_kw if discharges else store.stored_per_kw
            price = prices[step, rung] + premium[step] - discharges * store.wear
            _open(options, count, price / per_kw, (until - supply) * per_kw, 1 / per_kw, step)
            count, supply = count + 1, until
        count, taken_kwh, margins[step, 0] = _take(options, count, own.floor_kwh - level_kwh, np.inf, flow_kw)
        level_kwh += taken_kwh
        count, margins[step, 1] = _lapse(options, count, own.ceiling_kwh - level_kwh)
    _take(options, count, np.inf, store.final_value, flow_kw)
    value = store.final_value
    for step in range(len(limits) - 1, -1, -1):
        value = max(min(value, margins[step, 1]), margins[step, 0])
        need[step] -= flow_kw[step]
        if limits[step].charge_kw or limits[step].discharge_kw:
            stored_worth[step] = value * (store.drained_per_kw if flow_kw[step] > 0 else store.stored_per_kw)
        value *= store.keep
