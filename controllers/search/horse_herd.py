"""Horse herd optimisation."""

from itertools import count
from math import ceil
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Efficiency, Size
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, into_box, keep_better

ByAge = Annotated[list[Size], Field(min_length=4, max_length=4)]

# From the best down, the age groups hold 10, 20, 30 and 40% of the herd.
AGE_LIMITS_PERCENT = (10, 30, 60)
GRAZING_RANGE = (0.95, 1.05)


class HorseHerd(Optimiser):
    """Horse herd: six behaviours, mixed by age. Lists give the four age groups, oldest (best) first."""

    name: ClassVar[str] = "hoa"

    grazing: Size = 1.5
    """Pull toward the horse's own best."""
    hierarchy: ByAge = Field(default=[1.5, 0.9, 0.5, 0.0])
    """Pull toward the best so far."""
    sociability: ByAge = Field(default=[0.0, 0.2, 0.1, 0.0])
    """Pull toward the middle of the herd."""
    imitation: ByAge = Field(default=[0.0, 0.0, 0.3, 0.3])
    """Pull toward the middle of the best tenth."""
    defence: ByAge = Field(default=[0.5, 0.2, 0.1, 0.0])
    """Push away from the middle of the worst fifth."""
    roaming: ByAge = Field(default=[0.0, 0.0, 0.05, 0.1])
    """The largest random step."""
    decay: Efficiency = 0.999
    """Factor per iteration on sociability, imitation, defence and roaming."""
    max_step: Efficiency = 0.1
    """The most that a variable moves in one iteration."""

    def move(self, points: Array, scores: Array, own_best: Array, best: Array, iteration: int, draws: Array) -> Array:
        """The next positions, given uniform draws (6, n, dimension): one layer per behaviour."""
        size = len(points)
        order = scores.argsort(kind="stable")
        ages = np.searchsorted(np.multiply(AGE_LIMITS_PERCENT, size), 100 * order.argsort(), side="right")
        hierarchy, sociability, imitation, defence, roaming = np.array(
            [self.hierarchy, self.sociability, self.imitation, self.defence, self.roaming]
        )[:, ages, None]
        leaders = points[order[: ceil(size / 10)]].mean(axis=0)
        stragglers = points[order[-ceil(size / 5) :]].mean(axis=0)
        low, high = GRAZING_RANGE
        lasting = self.grazing * (low + (high - low) * draws[0]) * (own_best - points)
        lasting += hierarchy * draws[1] * (best - points)
        fading = (
            sociability * draws[2] * (points.mean(axis=0) - points)
            + imitation * draws[3] * (leaders - points)
            - defence * draws[4] * (stragglers - points)
            + roaming * (2 * draws[5] - 1)
        )
        velocity = lasting + self.decay**iteration * fading
        return into_box(points + velocity.clip(-self.max_step, self.max_step))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, scores = self.scatter(search, rng)
        own_best, own_scores = points.copy(), scores.copy()
        for iteration in count():
            draws = rng.random((6, *points.shape))
            points = self.move(points, scores, own_best, search.best_point, iteration, draws)
            scores = search.evaluate(points)
            keep_better(own_best, own_scores, points, scores)
