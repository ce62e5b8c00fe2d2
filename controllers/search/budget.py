"""The record of one search: what it has spent and the best that it has found."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.kit.arrays import Array

# An infeasible point scores INFEASIBLE * (1 + violation), and so ranks behind every feasible one.
INFEASIBLE = 1e15


class BudgetSpent(BaseException):
    """Ends an optimiser's loop. Not an `Exception`, so that no `except Exception` can swallow it."""


class Search:
    """Minimisation of `function` over the unit box, with a fixed number of evaluations.

    `function` maps points (n, dimension) to finite scores (n,). `on_batch` is called after each batch.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        dimension: int,
        budget: int,
        on_batch: Callable[["Search"], None] | None = None,
    ) -> None:
        require_at_least(1, dimension=dimension, budget=budget)
        self._function = function
        self._on_batch = on_batch
        self.dimension = dimension
        self.budget = budget
        self.used = 0
        self.best_point: Array = np.full(dimension, np.nan)
        self.best_score = np.inf
        self.history: list[tuple[int, float]] = []

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.used / self.budget

    def evaluate(self, points: Array) -> Array:
        """Score `points`. The batch that reaches the budget is cut to fit, and raises `BudgetSpent`."""
        if self.used == self.budget:
            raise BudgetSpent
        batch = np.asarray(points, dtype=float)[: self.budget - self.used]
        if batch.ndim != 2 or batch.shape[1] != self.dimension or not len(batch):
            raise ValueError(f"points have shape {batch.shape}, but must be (n, {self.dimension}), n >= 1")
        if not (batch.min() >= 0 and batch.max() <= 1):
            raise ValueError(f"points run from {batch.min():g} to {batch.max():g}, but must be from 0 to 1")
        scores = np.array(self._function(batch), dtype=float)
        if scores.shape != (len(batch),):
            raise ValueError(f"the function gave scores of shape {scores.shape} for {len(batch)} points")
        if not np.isfinite(scores).all():
            raise ValueError("the function gave a score that is not finite")
        self.used += len(batch)
        best = scores.argmin()
        if scores[best] < self.best_score:
            self.best_point, self.best_score = batch[best].copy(), float(scores[best])
            self.history.append((self.used, self.best_score))
        if self._on_batch:
            self._on_batch(self)
        if self.used == self.budget:
            raise BudgetSpent
        return scores


def require_at_least(least: int, **sizes: int) -> None:
    for name, value in sizes.items():
        if value < least:
            raise ValueError(f"{name} is {value}, but must be at least {least}")
