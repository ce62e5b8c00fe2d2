"""The base of every optimiser, and the moves that several of them share."""

from abc import abstractmethod
from contextlib import suppress
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Section
from hearthgrid.controllers.search.budget import BudgetSpent, Search
from hearthgrid.sim.errors import InputError

# Fireflies and krill hold a matrix of every pair.
MAX_POPULATION = 5_000


class Optimiser(Section):
    """An algorithm that minimises over the unit box. Its fields are its settable parameters."""

    name: ClassVar[str]

    population: Annotated[int, Field(ge=2, le=MAX_POPULATION)] = 64
    """Points evaluated together in one batch."""

    @abstractmethod
    def run(self, search: Search, rng: np.random.Generator) -> None:
        """Call `search.evaluate` for ever; it ends the loop when the budget is spent."""

    def scatter(self, search: Search, rng: np.random.Generator) -> tuple[Array, Array]:
        """A uniformly random population and its scores."""
        points = rng.random((self.population, search.dimension))
        return points, search.evaluate(points)


def minimise(optimiser: Optimiser, search: Search, seed: int | np.random.SeedSequence) -> None:
    """Spend the whole budget. The result is in `search.best_point` and `search.best_score`."""
    with suppress(BudgetSpent):
        optimiser.run(search, np.random.default_rng(seed))
    if search.used < search.budget:
        raise InputError(
            f"optimiser {optimiser.name} stopped after {search.used} of {search.budget} evaluations, "
            "but its run method must go on until the search ends it"
        )


def into_box(points: Array) -> Array:
    """Clip, so that a point can land exactly on a face, where optima often lie."""
    return points.clip(0.0, 1.0)


def keep_better(points: Array, scores: Array, trials: Array, trial_scores: Array) -> None:
    """Replace, in place, each point whose trial is no worse. Ties move, so that plateaus are crossed."""
    better = trial_scores <= scores
    points[better] = trials[better]
    scores[better] = trial_scores[better]


def geometric(start: float, end: float, progress: float) -> float:
    """A value that changes by a constant factor per evaluation."""
    return float(start * (end / start) ** progress)


def linear(start: float, end: float, progress: float) -> float:
    return start + (end - start) * progress
