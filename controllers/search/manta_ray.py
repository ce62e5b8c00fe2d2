"""Manta ray foraging optimisation."""

from typing import ClassVar

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.params import Positive
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, into_box, keep_better


class MantaRay(Optimiser):
    """Manta ray foraging: rays swim in a chain or a cyclone, then somersault around the best."""

    name: ClassVar[str] = "mrfo"

    somersault: Positive = 2.0
    """Range of the somersault."""

    def forage(
        self, points: Array, best: Array, progress: float, choices: Array, draws: Array, anywhere: Array
    ) -> Array:
        """Chain or cyclone foraging.

        `choices` (3, n) picks the kind, the cyclone's centre and its spiral. `draws` holds one number
        in (0, 1] per coordinate, and `anywhere` one random point per ray.
        """
        kind, centre, spiral = choices[:, :, None]
        chain = kind >= 0.5
        reference = np.where(chain | (centre < progress), best, anywhere)
        ahead = np.concatenate([reference[:1], points[:-1]])
        chain_weight = 2 * draws * np.sqrt(-np.log(draws))
        cyclone_weight = 2 * np.exp(spiral * (1 - progress)) * np.sin(2 * np.pi * spiral)
        # The cyclone starts from the reference, which is the ray plus one whole step toward it.
        weight = np.where(chain, chain_weight, 1 + cyclone_weight)
        return into_box(points + draws * (ahead - points) + weight * (reference - points))

    def tumble(self, points: Array, best: Array, draws: Array) -> Array:
        """Somersault foraging, given two uniform draws (2, n) per ray."""
        toward, away = self.somersault * draws[:, :, None]
        return into_box((1 - away) * points + toward * best)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        while True:
            choices = rng.random((5, self.population))
            draws, anywhere = 1 - rng.random((2, *points.shape))
            trials = self.forage(points, search.best_point, search.progress, choices[:3], draws, anywhere)
            keep_better(points, scores, trials, search.evaluate(trials))
            trials = self.tumble(points, search.best_point, choices[3:])
            keep_better(points, scores, trials, search.evaluate(trials))
