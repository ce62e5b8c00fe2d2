"""Who leaves the plan first, where a step cannot be met as planned."""

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.merit_order import MeritOrder

# The further a port's change reaches into other steps or balances, the later its turn. Those of the first follow their
# prices, not the plan. `SPARED` is the turn of coupled ports and slow units where their own has not helped.
FREE, PLAIN, COUPLED, STORED, SPARED, SHED = range(6)
# Turns lie this many times the scarcity value apart, which leaves room for the merit order within each.
SPACING = 2.0
# A port's prices rise by this share of the spacing over its range, so that ports of one price share by their room.
SLOPE = 1e-9
SIGNS, RISES = np.array([-1, -1, 1, 1]), np.array([-1, 0, 0, 1])


def is_coupled(port: Port) -> bool:
    return len({own.balance for own in port.device.ports if own.balance.unit == "kW"}) > 1


def has_tank(port: Port) -> bool:
    return isinstance(port.device, Diesel) and port.device.params.tank is not None


def turn_of(port: Port) -> int:
    device = port.device
    if port.kind == "last_resort":
        return SHED
    if port.kind == "store" or has_tank(port):
        return STORED
    ramps = isinstance(device, Unit) and min(device.rules.up_kw, device.rules.down_kw) < device.max_kw
    if is_coupled(port) or ramps:
        return COUPLED
    return PLAIN if port.kind == "unit" and not isinstance(device, Unit) else FREE


def prices_in_turn(order: MeritOrder, port: Port, turn: int) -> Array:
    if turn == FREE:
        return order.prices(port)
    apart = SPACING * order.scarcity * (turn * SIGNS + SLOPE * RISES)
    return np.asarray(apart if turn >= STORED else apart + order.prices(port))


class StoredPrices:
    """Among those that store, the one with most steps in hand at its full rate gives way first."""

    def __init__(self, order: MeritOrder) -> None:
        self._spacing, self._steps = SPACING * order.scarcity, order.model.clock.steps

    def __call__(self, offered_kw: tuple[Array, Array, Array], ends_kw: Array, rates_kw: Array) -> Array:
        """By port. They offer a low, a wish and a high, and have what lies between `ends_kw` in hand."""
        low_kw, wish_kw, high_kw = offered_kw
        wish_kw = clip(wish_kw, low_kw, high_kw)
        in_hand_kw = np.array([low_kw - ends_kw[0], wish_kw - ends_kw[0], ends_kw[1] - wish_kw, ends_kw[1] - high_kw])
        in_hand = clip(in_hand_kw / (rates_kw * self._steps), 0.0, 1.0).T
        return np.asarray(self._spacing * ((STORED - in_hand / 2) * SIGNS + SLOPE * RISES))
