"""Stores and boilers that run at a minimum rate or not at all."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.bases.storage_law import ROUNDING
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.foresight.pins import Pins
from hearthgrid.sim.levers import BalanceLevers

# Settling one port can push another under its rate.
MOST_SHARINGS = 3


def slowest_kw(port: Port) -> tuple[float, float]:
    """The least that it takes, as a negative flow, and the least that it gives."""
    if isinstance(store := port.device, Store):
        return -store.law.min_charge_kw, store.law.min_discharge_kw
    return 0.0, port.smallest


class SlowRates:
    """A port that is shared out too little runs at its minimum or idles: the nearer, if the balance can bear it."""

    def __init__(self, table: BalanceLevers, pins: Pins) -> None:
        self._table, self._pins = table, pins
        self._slowest_kw = np.array([slowest_kw(port) for port in table.ports]).T

    def settle(self, step: int, share_again: Callable[[], None]) -> bool:
        """True if any port was too slow."""
        table = self._table
        for sharing in range(MOST_SHARINGS):
            low_kw, high_kw, _, flow_kw = (own[:, step, 0].copy() for own in table.levers)
            least_kw = np.where(flow_kw < 0, *self._slowest_kw)
            share = np.divide(flow_kw, least_kw, out=np.zeros_like(flow_kw), where=least_kw != 0)
            if not (slow := (share > ROUNDING) & (share < 1 - ROUNDING)).any():
                return sharing > 0
            may_run, may_idle = ((low_kw <= own_kw) & (own_kw <= high_kw) for own_kw in (least_kw, 0.0))
            running_kw = np.where(flow_kw < 0, [low_kw, least_kw], [least_kw, high_kw])
            bounds_kw, tried = self._pins.on(table), []
            for runs in (share > 0.5, share <= 0.5):
                tried_kw = (running_kw * (~may_idle | (may_run & runs)))[:, slow]
                bounds_kw[:, slow] = tried_kw
                share_again()
                tried.append((float(np.abs(table.missing(step))[0] + np.sum(table.shed(step))), tried_kw))
                if not tried[-1][0]:
                    break
            if tried[0][0] < tried[-1][0]:
                bounds_kw[:, slow] = tried[0][1]
                share_again()
        return True
