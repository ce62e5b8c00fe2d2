"""Yang's firefly algorithm."""

from typing import ClassVar

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.params import Positive, Size
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, geometric, into_box, squared_distances


class Firefly(Optimiser):
    """Firefly algorithm: each fly moves toward every brighter one, and jitters."""

    name: ClassVar[str] = "fa"

    attraction: Size = 1.0
    """The pull of a brighter fly at no distance."""
    absorption: Size = 1.0
    """How fast the pull fades with the mean squared distance per variable."""
    jitter_start: Positive = 0.5
    """Width of the random step at the start."""
    jitter_end: Positive = 0.001
    """Width of the random step at the end of the budget."""

    def move(self, points: Array, scores: Array, progress: float, draws: Array) -> Array:
        """The next positions, given one uniform draw per coordinate."""
        nearness = np.exp(-self.absorption / points.shape[1] * squared_distances(points))
        nearness *= scores < scores[:, None]
        total = nearness.sum(axis=1, keepdims=True)
        # Simultaneous pulls add up, and would throw a dim fly far past the bright ones.
        strength = self.attraction / np.maximum(1.0, self.attraction * total)
        attracted = points + strength * (nearness @ points - total * points)
        return into_box(attracted + geometric(self.jitter_start, self.jitter_end, progress) * (draws - 0.5))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        while True:
            points = self.move(points, scores, search.progress, rng.random(points.shape))
            scores = search.evaluate(points)
