"""The krill herd algorithm."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, Positive, Size
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import MAX_POPULATION, Optimiser, into_box, keep_better, linear

# Keeps the direction between two krill in one place finite.
NEAR = 1e-6


class KrillHerd(Optimiser):
    """Krill herd: motion induced by neighbours, foraging and diffusion, with crossover."""

    name: ClassVar[str] = "kh"

    population: Annotated[int, Field(ge=3, le=MAX_POPULATION)] = 64
    """Points evaluated together in one batch: the krill, and the centre of their food."""
    induced_speed: Size = 0.01
    """Speed of the motion induced by neighbours and by the best so far."""
    foraging_speed: Size = 0.02
    """Speed toward the food and the krill's own best."""
    diffusion_speed: Size = 0.005
    """Speed of the random motion at the start. It falls to zero."""
    inertia_start: Fraction = 0.9
    """Share of the induced and foraging motions that is kept, at the start."""
    inertia_end: Fraction = 0.1
    """The same at the end of the budget."""
    time_step: Positive = 0.5
    """Length of an iteration, as a multiple of the box's diagonal."""
    crossover: Fraction = 0.2
    """Chance that the worst krill takes a variable from another. It falls to zero for the best."""

    def induced(self, points: Array, levels: Array, best: Array, progress: float, draws: Array) -> Array:
        """Toward better neighbours, away from worse ones, and toward the best. One draw per krill."""
        from scipy.spatial.distance import cdist

        distances = cdist(points, points)
        sensed = distances < distances.mean(axis=1, keepdims=True) / 5
        weights = sensed * (levels[:, None] - levels) / (distances + NEAR)
        local: Array = weights @ points - weights.sum(axis=1, keepdims=True) * points
        return np.asarray(self.induced_speed * (local + _toward(points, best, 2 * (draws + progress) * levels)))

    def foraging(
        self, points: Array, food: Array, food_lead: Array, own_best: Array, own_lead: Array, progress: float
    ) -> Array:
        """Toward the food and each krill's own best, by how many levels they are better than the krill."""
        to_food = _toward(points, food, 2 * (1 - progress) * food_lead)
        return np.asarray(self.foraging_speed * (to_food + _toward(points, own_best, own_lead)))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        batch, batch_scores = self.scatter(search, rng)
        own_best, own_scores = batch[1:].copy(), batch_scores[1:].copy()
        motion = np.zeros_like(own_best)
        size = len(own_best)
        while True:
            food, points, scores, progress = batch[0], batch[1:], batch_scores[1:], search.progress
            keep_better(own_best, own_scores, points, scores)
            levels = standing(scores, scores)
            food_lead = levels - standing(batch_scores[:1], scores)
            own_lead = levels - standing(own_scores, scores)
            motion *= linear(self.inertia_start, self.inertia_end, progress)
            motion += self.induced(points, levels, search.best_point, progress, rng.random(size))
            motion += self.foraging(points, food, food_lead, own_best, own_lead, progress)
            diffusion = self.diffusion_speed * (1 - progress) * rng.uniform(-1, 1, points.shape)
            donors = points[(np.arange(size) + rng.integers(1, size, size)) % size]
            crossed = np.where(rng.random(points.shape) < self.crossover * levels[:, None], donors, points)
            moved = crossed + self.time_step * np.sqrt(search.dimension) * (motion + diffusion)
            next_food = np.average(points, axis=0, weights=1 / (1 + size * levels))
            batch = into_box(np.vstack([next_food, moved]))
            batch_scores = search.evaluate(batch)


def standing(scores: Array, herd_scores: Array) -> Array:
    """The share of the herd that is better than each score.

    It stands in for the score itself, whose differences vanish beside one infeasible krill.
    """
    return np.searchsorted(np.sort(herd_scores), scores) / len(herd_scores)


def _toward(points: Array, targets: Array, lengths: Array) -> Array:
    offsets = targets - points
    steps: Array = offsets * (lengths / (np.linalg.norm(offsets, axis=1) + NEAR))[:, None]
    return steps
