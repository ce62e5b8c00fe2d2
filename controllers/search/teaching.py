"""Teaching-learning-based optimisation."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, into_box, keep_better


class TeachingLearning(Optimiser):
    """Teaching-learning: the class moves its mean toward the best, then pupils learn in pairs."""

    name: ClassVar[str] = "tlbo"

    def teach(self, points: Array, best: Array, factors: NDArray[np.int64], draws: Array) -> Array:
        """The teacher phase, given a factor of 1 or 2 per pupil and a uniform draw per coordinate."""
        return into_box(points + draws * (best - factors[:, None] * points.mean(axis=0)))

    def learn(self, points: Array, scores: Array, partners: NDArray[np.int64], draws: Array) -> Array:
        """The learner phase: toward a better partner, or away from a worse one."""
        direction = np.where(scores[partners] < scores, 1.0, -1.0)[:, None]
        return into_box(points + draws * direction * (points[partners] - points))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        size = self.population
        while True:
            trials = self.teach(points, search.best_point, rng.integers(1, 3, size), rng.random(points.shape))
            keep_better(points, scores, trials, search.evaluate(trials))
            partners = (np.arange(size) + rng.integers(1, size, size)) % size
            trials = self.learn(points, scores, partners, rng.random(points.shape))
            keep_better(points, scores, trials, search.evaluate(trials))
