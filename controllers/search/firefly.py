"""Yang's firefly algorithm."""

from typing import ClassVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.params import Positive, Size
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, geometric, into_box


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
        weights = np.zeros((len(points), len(points)))
        _fill_weights(weights, points @ points.T, scores, self.attraction, self.absorption / points.shape[1])
        jitter = geometric(self.jitter_start, self.jitter_end, progress)
        return into_box(weights @ points + jitter * (draws - 0.5))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        while True:
            points = self.move(points, scores, search.progress, rng.random(points.shape))
            scores = search.evaluate(points)


@compiled
def _fill_weights(weights: Array, products: Array, scores: Array, attraction: float, absorption: float) -> None:
    """Row i gives fly i's next position as a mix of all positions, from their dot products."""
    for fly in range(len(scores)):
        total = 0.0
        for other in range(len(scores)):
            if scores[other] < scores[fly]:
                squared_distance = products[fly, fly] + products[other, other] - 2 * products[fly, other]
                weights[fly, other] = attraction * np.exp(-absorption * squared_distance)
                total += weights[fly, other]
        # Simultaneous pulls add up, and would throw a dim fly far past the bright ones.
        if total > 1:
            for other in range(len(scores)):
                weights[fly, other] *= 1 / total
        else:
            weights[fly, fly] = 1 - total
