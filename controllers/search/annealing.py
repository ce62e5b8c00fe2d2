"""Simulated annealing, as independent chains that share each batch."""

from typing import ClassVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.params import Fraction, Positive
from hearthgrid.controllers.search.budget import INFEASIBLE, Search
from hearthgrid.controllers.search.optimiser import Optimiser, geometric, into_box


class Annealing(Optimiser):
    """Simulated annealing: parallel chains that accept a worse point ever more rarely."""

    name: ClassVar[str] = "sa"

    temperature_start: Positive = 0.3
    """Temperature at the start, as a multiple of the median change of score in the first moves."""
    temperature_end: Positive = 0.0001
    """The same at the end of the budget."""
    step_start: Positive = 0.5
    """Standard deviation of a move at the start."""
    step_end: Positive = 0.02
    """The same at the end of the budget."""
    move_share: Fraction = 0.02
    """Chance that a variable joins the one that every move changes."""

    def accept(self, scores: Array, trial_scores: Array, scales: Array, progress: float, draws: Array) -> Mask:
        """The Metropolis rule, given a draw in (0, 1] per chain. A feasible chain stays feasible.

        `scales` holds the typical change of score among feasible points, then among infeasible ones.
        """
        cooling = geometric(self.temperature_start, self.temperature_end, progress)
        infeasible = scores >= INFEASIBLE
        allowed_rise = -cooling * np.where(infeasible, scales[1], scales[0]) * np.log(draws)
        accepted: Mask = (trial_scores - scores <= allowed_rise) & (infeasible | (trial_scores < INFEASIBLE))
        return accepted

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        chains, scales = np.arange(self.population), np.zeros(2)
        while True:
            moving = rng.random(points.shape) < self.move_share
            moving[chains, rng.integers(search.dimension, size=self.population)] = True
            step = geometric(self.step_start, self.step_end, search.progress)
            trials = into_box(points + moving * rng.normal(0, step, points.shape))
            trial_scores = search.evaluate(trials)
            if not scales.all():
                scales = np.where(scales > 0, scales, typical_changes(scores, trial_scores))
            accepted = self.accept(scores, trial_scores, scales, search.progress, 1 - rng.random(len(chains)))
            points[accepted], scores[accepted] = trials[accepted], trial_scores[accepted]


def typical_changes(scores: Array, trial_scores: Array) -> Array:
    """The median change of score in moves that stay feasible, and that stay infeasible; 0 if none."""
    changes = np.abs(trial_scores - scores)
    feasible = np.maximum(scores, trial_scores) < INFEASIBLE
    infeasible = np.minimum(scores, trial_scores) >= INFEASIBLE
    groups = (changes[kind & (changes > 0)] for kind in (feasible, infeasible))
    return np.array([np.median(group) if group.size else 0.0 for group in groups])
