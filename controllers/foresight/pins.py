"""Bounds that a remedy puts on levers, for as long as one step is shared out again and again."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.sim.levers import BalanceLevers


class Pins:
    """It is the last of a step's offers, and only ever narrows them."""

    def __init__(self) -> None:
        self._bounds_kw: dict[BalanceLevers, Array] = {}

    def __call__(self, step: int) -> None:
        for table, bounds_kw in self._bounds_kw.items():
            low_kw, high_kw = table.levers.low[:, step, 0], table.levers.high[:, step, 0]
            low_kw[:], high_kw[:] = clip(bounds_kw, low_kw, high_kw)

    def clear(self) -> None:
        self._bounds_kw.clear()

    def on(self, table: BalanceLevers) -> Array:
        """The lower and the upper bound of each port, to be changed in place."""
        return self._bounds_kw.setdefault(table, np.outer([-np.inf, np.inf], np.ones(len(table.ports))))
