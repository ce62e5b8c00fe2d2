"""Particle swarm optimisation and four variants of it."""

from collections.abc import Iterator
from itertools import repeat
from typing import ClassVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Efficiency, Fraction, Size
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser, into_box, keep_better, linear

# A speed below this counts as a stall.
STALL_SPEED = 1e-9


class ParticleSwarm(Optimiser):
    """Particle swarm with falling inertia."""

    name: ClassVar[str] = "pso"

    inertia_start: Fraction = 0.9
    """Share of its velocity that a particle keeps, at the start."""
    inertia_end: Fraction = 0.4
    """The same at the end of the budget."""
    own_pull: Size = 2.0
    """Pull toward the particle's own best."""
    swarm_pull: Size = 2.0
    """Pull toward the best so far."""
    max_step: Efficiency = 0.2
    """The most that a variable moves in one iteration."""

    def accelerate(self, velocity: Array, to_own: Array, to_best: Array, inertia: float, draws: Array) -> Array:
        """The next velocity, given uniform draws (2, n, dimension)."""
        pulls: Array = self.own_pull * draws[0] * to_own + self.swarm_pull * draws[1] * to_best
        return (inertia * velocity + pulls).clip(-self.max_step, self.max_step)

    def inertia_factors(self, rng: np.random.Generator) -> Iterator[float]:
        """What multiplies the inertia in each iteration."""
        return repeat(1.0)

    def trials(self, points: Array, own_best: Array, rng: np.random.Generator) -> Array:
        """The points that challenge each particle's own best."""
        return points

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, own_scores = self.scatter(search, rng)
        own_best, velocity = points.copy(), np.zeros_like(points)
        for factor in self.inertia_factors(rng):
            inertia = factor * linear(self.inertia_start, self.inertia_end, search.progress)
            draws = rng.random((2, *points.shape))
            velocity = self.accelerate(velocity, own_best - points, search.best_point - points, inertia, draws)
            points = into_box(points + velocity)
            trials = self.trials(points, own_best, rng)
            keep_better(own_best, own_scores, trials, search.evaluate(trials))


class ChaoticSwarm(ParticleSwarm):
    """Particle swarm whose inertia is multiplied by a logistic map."""

    name: ClassVar[str] = "pso-chaotic"

    def inertia_factors(self, rng: np.random.Generator) -> Iterator[float]:
        factor = rng.random()
        while True:
            yield factor
            factor = 4 * factor * (1 - factor)


class CrossoverSwarm(ParticleSwarm):
    """Particle swarm that tries a mix of each new position and the particle's own best."""

    name: ClassVar[str] = "pso-crossover"

    crossover: Efficiency = 0.6
    """Chance that a variable comes from the new position."""

    def trials(self, points: Array, own_best: Array, rng: np.random.Generator) -> Array:
        return np.where(rng.random(points.shape) < self.crossover, points, own_best)


class CombinedSwarm(ChaoticSwarm, CrossoverSwarm):
    """Particle swarm with both chaotic inertia and crossover."""

    name: ClassVar[str] = "pso-combined"


class HierarchicalSwarm(Optimiser):
    """Self-organising hierarchical swarm: no inertia, pulls that trade places, and restarts on a stall."""

    name: ClassVar[str] = "hpso-tvac"

    strong_pull: Size = 2.5
    """Pull toward the particle's own best at the start, and toward the best so far at the end."""
    weak_pull: Size = 0.2
    """Pull toward the best so far at the start, and toward the particle's own best at the end."""
    restart_start: Fraction = 0.25
    """The largest speed given to a stalled variable, at the start."""
    restart_end: Fraction = 0.05
    """The same at the end of the budget."""
    max_step: Efficiency = 0.5
    """The most that a variable moves in one iteration."""

    def velocity(self, to_own: Array, to_best: Array, progress: float, draws: Array) -> Array:
        """The next velocity, given uniform draws (3, n, dimension)."""
        own_pull = linear(self.strong_pull, self.weak_pull, progress)
        swarm_pull = linear(self.weak_pull, self.strong_pull, progress)
        pulls = own_pull * draws[0] * to_own + swarm_pull * draws[1] * to_best
        restarts = linear(self.restart_start, self.restart_end, progress) * (2 * draws[2] - 1)
        velocity: Array = np.where(np.abs(pulls) < STALL_SPEED, restarts, pulls)
        return velocity.clip(-self.max_step, self.max_step)

    def run(self, search: Search, rng: np.random.Generator) -> None:
        points, own_scores = self.scatter(search, rng)
        own_best = points.copy()
        while True:
            draws = rng.random((3, *points.shape))
            velocity = self.velocity(own_best - points, search.best_point - points, search.progress, draws)
            points = into_box(points + velocity)
            keep_better(own_best, own_scores, points, search.evaluate(points))
