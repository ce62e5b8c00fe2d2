"""Manta ray foraging optimisation."""

from typing import ClassVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Positive
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, into_box, keep_better


class MantaRay(Optimiser):
    """Manta ray foraging: rays swim in a chain or a cyclone, then somersault around the best."""

    name: ClassVar[str] = "mrfo"

    somersault: Positive = 2.0
    """Range of the somersault."""

    def forage(self, points: Array, best: Array, progress: float, choices: Array, draws: Array) -> Array:
        """Chain or cyclone foraging.

        `choices` (3, n) picks the kind, the cyclone's centre and its spiral. `draws` (4, n, dimension), in
        (0, 1], gives the pull of the ray ahead, the two factors of the chain's weight, and a random point.
        """
        kind, centre, spiral = choices[:, :, None]
        follow, size, spread, anywhere = draws
        chain = kind >= 0.5
        reference = np.where(chain | (centre < progress), best, anywhere)
        ahead = np.concatenate([reference[:1], points[:-1]])
        chain_weight = 2 * size * np.sqrt(-np.log(spread))
        cyclone_weight = 2 * np.exp(spiral * (1 - progress)) * np.sin(2 * np.pi * spiral)
        # The cyclone starts from the reference, which is the ray plus one whole step toward it.
        weight = np.where(chain, chain_weight, 1 + cyclone_weight)
        return _reflect(points + follow * (ahead - points) + weight * (reference - points))

    def tumble(self, points: Array, best: Array, draws: Array) -> Array:
        """Somersault foraging, given two uniform draws (2, n) per ray."""
        toward, away = self.somersault * draws[:, :, None]
        return _reflect((1 - away) * points + toward * best)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        while True:
            choices, draws = rng.random((5, self.population)), 1 - rng.random((4, *points.shape))
            trials = self.forage(points, search.best_point, search.progress, choices[:3], draws)
            keep_better(points, scores, trials, search.evaluate(trials))
            trials = self.tumble(points, search.best_point, choices[3:])
            keep_better(points, scores, trials, search.evaluate(trials))


def _reflect(points: Array) -> Array:
    """Rays overshoot far. Clipped, they all come to share a face, which no later move can leave."""
    return into_box(2 * into_box(points) - points)
