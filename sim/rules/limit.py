"""A linear limit on columns of the step results.

amount = Σ weight·column         in each step. Over a period, a rate is multiplied by Δt.
min ≤ Σ amount ≤ max             over each period: a step, a day, a month or the horizon
"""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.sim.books import Books
from hearthgrid.sim.rules.columns import Columns, is_rate, unit_of
from hearthgrid.sim.site import Site

SO_FAR, TO_COME = "sum_so_far", "sum_to_come"
PERIODS = {"step": "", "day": " over the day", "month": " over the month", "horizon": " over the horizon"}


@compiled
def _add_up(amounts: Array, period_steps: Array, so_far: Array, sums: Array) -> None:
    for step in range(len(amounts)):
        for lane in range(so_far.size):
            sums[step, lane] = so_far[lane] + amounts[step, lane]
            so_far[lane] = 0.0 if period_steps[step] else sums[step, lane]


class Limit:
    """Like a device, it has a `state` that crosses windows, and a `trace`. Both are under `owner`."""

    def __init__(self, name: str, site: Site, columns: Columns, lanes: int, size_kw: float) -> None:
        self.name, self.owner, self.keys = name, f"limits.{name}", site.limits[name]
        self._columns, steps = columns, site.clock.steps
        self.summed = self.keys.over != "step"
        self.unit = unit_of(self.keys.sum, summed=self.summed)
        self.weights = {
            column: weight * (site.clock.step_h if self.summed and is_rate(column) else 1.0)
            for column, weight in self.keys.sum.items()
            # A device that has left the model adds nothing.
            if weight and column in columns.names
        }
        self.period_steps = site.series[f"{self.owner}.period_steps"]
        ends = np.flatnonzero(np.append(self.period_steps[:-1], 1.0))
        self.period_ends = ends[np.searchsorted(ends, np.arange(steps))]
        """For each step, the last of its period, or of the window if that ends sooner."""
        self.low, self.high = (
            np.where(self.period_steps > 0, site.series.get(f"{self.owner}.{side}", none), none)
            for side, none in (("min", -np.inf), ("max", np.inf))
        )
        """What the period's sum so far must lie between after each step."""
        self._beyond = np.zeros(steps)
        """In the steps of a period that the window leaves open: what is planned to be added after the window."""
        if not self.period_steps[-1]:
            self._hold_open_period(site)
        self.size = self._size(size_kw, site.clock.step_h)
        """About how large one step's amount can be."""
        self.rating = self.size * np.maximum(self.period_steps, 1.0)
        if not all(column in columns.of_devices for column in self.weights):
            # Costs, emissions and losses can be far smaller than the site, so there the bounds give the scale.
            bounds = np.nan_to_num(np.abs([self.low, self.high]), posinf=0.0).max(axis=0)
            self.rating = np.where(bounds > 0, np.minimum(self.rating, bounds), self.rating)
        self.first_sum = float(site.state.get(self.owner, {}).get(SO_FAR, self.keys.so_far))
        self.state = {SO_FAR: np.full(lanes, self.first_sum)}
        self.amounts = np.zeros((steps, lanes))
        self.trace = {"sum": np.zeros((steps, lanes))}

    def _hold_open_period(self, site: Site) -> None:
        """A window that ends within a period must leave room for what is planned beyond it."""
        least = site.series.get(f"{self.owner}.min", [-np.inf])[-1]
        most = site.series.get(f"{self.owner}.max", [np.inf])[-1]
        if (to_come := site.targets.get(self.owner, {}).get(TO_COME)) is not None:
            self.low[-1], self.high[-1] = least - to_come, most - to_come
            self._beyond[self.period_ends == self.period_ends[-1]] = to_come
        elif np.all(self.amount_range()[0] >= 0):
            self.high[-1] = most

    def _size(self, size_kw: float, step_h: float) -> float:
        sizes = []
        for column, weight in self.weights.items():
            reach = max(float(np.max(np.abs(end))) for end in self._columns.range(column))
            of_site = size_kw if is_rate(column) else size_kw * max(step_h, 1.0)
            sizes.append(abs(weight) * (1.0 if column.endswith(".on") else min(reach, of_site)))
        return max(sizes, default=0.0) or 1.0

    def amount_range(self, without: str = "") -> tuple[Array, Array]:
        """The least and most that each step can add, in any lane, by the columns' ranges alone."""
        least, most = np.zeros((2, len(self.low), 1))
        for column, weight in self.weights.items():
            low, high = (0.0, 0.0) if column == without else self._columns.range(column)
            least = least + weight * (low if weight > 0 else high)
            most = most + weight * (high if weight > 0 else low)
        return least.min(axis=1), most.max(axis=1)

    def to_come(self, amounts: Array) -> Array:
        """For each step, what the later steps of its period add. The amounts are all finite, or of one infinity."""
        later = np.zeros(len(amounts))
        for begin, end in pairwise([0, *(np.unique(self.period_ends) + 1)]):
            later[begin : end - 1] = np.cumsum(amounts[end - 1 : begin : -1])[::-1]
        return later

    def pace_of(self, sums: Array) -> Array:
        """`to_come`, from a plan's trace."""
        return np.asarray(sums[self.period_ends] - sums)

    def levels(self, amounts: Array) -> Mapping[tuple[str, str], Array]:
        """What shorter windows take their targets from, given a plan's amounts."""
        return {(self.owner, TO_COME): self.to_come(amounts) + self._beyond} if self.summed else {}

    def reset(self) -> None:
        self.state[SO_FAR][:] = self.first_sum

    def audit(self, span: slice, books: Books) -> None:
        amounts, sums = self.amounts[span], self.trace["sum"][span]
        amounts[:] = sum(weight * self._columns.read(column, span) for column, weight in self.weights.items())
        # A power flow without a solution has a violation of its own, and must not spoil the sum.
        _add_up(np.nan_to_num(amounts, copy=False), self.period_steps[span], self.state[SO_FAR], sums)
        unit = f" {self.unit}" if self.unit else ""
        told = f"comes to {{value}}{unit}{PERIODS[self.keys.over]}, {{excess}}{unit}"
        rating = self.rating[span].reshape(len(sums), -1)
        check = partial(books.check, span, self.name, rating=rating, unit=self.unit, of_rule=True)
        check("limit_min", sums, "min", self.low[span, None], sentence=f"{told} under its minimum of {{limit}}")
        check("limit_max", sums, "max", self.high[span, None], sentence=f"{told} over its maximum of {{limit}}")
