"""Evolutionary programming with Gaussian and Cauchy mutation."""

from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Efficiency
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, geometric, into_box, keep_better


class EvolutionaryProgramming(Optimiser):
    """Evolutionary programming: the better of a Gaussian and a Cauchy child enters a tournament."""

    name: ClassVar[str] = "ep"

    step_start: Efficiency = 0.1
    """Every variable's mutation step at the start. Steps then adapt themselves."""
    min_step_start: Efficiency = 0.05
    """The least that a step may adapt to, at the start."""
    min_step_end: Efficiency = 0.001
    """The same at the end of the budget."""
    opponents: Annotated[int, Field(ge=1, le=1000)] = 10
    """Opponents that each parent and child meets."""

    def adapt(self, steps: Array, progress: float, shared: Array, own: Array) -> Array:
        """The children's steps, given a normal draw per child (n, 1) and one per coordinate."""
        dimension = steps.shape[1]
        factors: Array = np.exp(shared / np.sqrt(2 * dimension) + own / np.sqrt(2 * np.sqrt(dimension)))
        return (steps * factors).clip(geometric(self.min_step_start, self.min_step_end, progress), 1.0)

    def survivors(self, scores: Array, opponents: NDArray[np.int64]) -> NDArray[np.intp]:
        """The indices with most wins against their row of `opponents`. The score breaks ties."""
        wins = (scores[:, None] <= scores[opponents]).sum(axis=1)
        return np.lexsort((scores, -wins))[: self.population]

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        steps = np.full(points.shape, self.step_start)
        size = self.population
        while True:
            shared, own = rng.standard_normal((size, 1)), rng.standard_normal(points.shape)
            child_steps = self.adapt(steps, search.progress, shared, own)
            children = into_box(points + child_steps * rng.standard_normal(points.shape))
            child_scores = search.evaluate(children)
            cauchy = into_box(points + child_steps * rng.standard_cauchy(points.shape))
            keep_better(children, child_scores, cauchy, search.evaluate(cauchy))
            pool_scores = np.concatenate([scores, child_scores])
            kept = self.survivors(pool_scores, rng.integers(2 * size, size=(2 * size, self.opponents)))
            points, steps = np.vstack([points, children])[kept], np.vstack([steps, child_steps])[kept]
            scores = pool_scores[kept]
