"""The course of a limit over a period: what each step adds to it."""

import numpy as np

from hearthgrid.sim.rules.bands import Band
from hearthgrid.sim.rules.keeper import Keeper


class QuotaCourse:
    """In either pass, a step must make up for what the whole plan of its period misses by, as far as it can."""

    def __init__(self, *bands: Band) -> None:
        """The limit's band in each pass."""
        assert bands[0].limit
        self._bands, self._limit = bands, bands[0].limit
        self._ends = self._limit.period_ends
        for band in bands:
            band.low, band.high = self._limit.low[self._ends], self._limit.high[self._ends]

    def note_run(self) -> None:
        self._amounts, self._sums = self._limit.amounts[:, 0].copy(), self._limit.trace["sum"][:, 0].copy()

    def offer(self, step: int) -> None:
        for band in self._bands:
            band.so_far = self._sums[self._ends[step]] - self._amounts[step]

    def follow(self, step: int) -> None:
        total = np.ravel(self._bands[0].value(step))[0]
        self._amounts[step] += total - self._sums[self._ends[step]]
        self._sums[self._ends[step]] = total


def quota_courses(forward: Keeper, backward: Keeper) -> list[QuotaCourse]:
    """The reserve and limits on levels go by the state before a step, so the backward pass lets go of them."""
    courses = []
    for first, band in zip(forward.bands, backward.bands, strict=True):
        if not band.limit or any(column.endswith((".energy_kwh", ".tank_l")) for column in band.limit.weights):
            band.low, band.high = np.outer([-np.inf, np.inf], np.ones(len(band.low)))
        elif band.limit.summed:
            courses.append(QuotaCourse(first, band))
    return courses
