"""Manta ray and firefly against mealpy and niapy: one cheap function, equal evaluations and population."""

import time
from collections.abc import Callable

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.search import Search, minimise, optimiser_types

DIMENSION = 30
POPULATION = 64
ITERATIONS = 200
# mealpy counts iterations, not evaluations: one population to start, then two an iteration.
EVALUATIONS = POPULATION * (1 + 2 * ITERATIONS)
REPEATS = 5
CENTRE = np.linspace(0.1, 0.9, DIMENSION)


class CountedSphere:
    """A shifted sphere that takes one point or a batch, and counts the points."""

    def __init__(self) -> None:
        self.evaluations = 0

    def __call__(self, points: Array) -> Array:
        self.evaluations += points.size // DIMENSION
        offsets = points - CENTRE
        scores: Array = np.vecdot(offsets, offsets)
        return scores


def ours(name: str) -> Callable[[CountedSphere], None]:
    optimiser = optimiser_types()[name](population=POPULATION)
    return lambda sphere: minimise(optimiser, Search(sphere, DIMENSION, EVALUATIONS), seed=1)


def mealpy_manta_ray(sphere: CountedSphere) -> None:
    from mealpy import FloatVar, Problem
    from mealpy.swarm_based.MRFO import OriginalMRFO

    bounds = FloatVar(lb=[0.0] * DIMENSION, ub=[1.0] * DIMENSION)
    problem = Problem(bounds=bounds, minmax="min", obj_func=sphere, log_to=None)
    # mealpy counts the objectives with one trial call, which is no part of the search.
    _ = problem.n_objs
    sphere.evaluations = 0
    OriginalMRFO(epoch=ITERATIONS, pop_size=POPULATION).solve(problem, seed=1)


def niapy_firefly(sphere: CountedSphere) -> None:
    from niapy.algorithms.basic import FireflyAlgorithm
    from niapy.problems import Problem
    from niapy.task import Task

    class Box(Problem):
        _evaluate = staticmethod(sphere.__call__)

    task = Task(problem=Box(DIMENSION, 0.0, 1.0), max_evals=EVALUATIONS)
    FireflyAlgorithm(population_size=POPULATION, seed=1).run(task)


def seconds(solve: Callable[[CountedSphere], None]) -> float:
    sphere = CountedSphere()
    start = time.perf_counter()
    solve(sphere)
    elapsed = time.perf_counter() - start
    if sphere.evaluations != EVALUATIONS:
        raise RuntimeError(f"{solve.__qualname__} made {sphere.evaluations} evaluations, not {EVALUATIONS}")
    return elapsed


def measure() -> dict[str, float]:
    """The least of several times for each side, which leaves out imports and compilation."""
    figures = {"evaluations": float(EVALUATIONS)}
    for name, library, peer in (("mrfo", "mealpy", mealpy_manta_ray), ("fa", "niapy", niapy_firefly)):
        own = ours(name)
        own_s, peer_s = np.min([(seconds(own), seconds(peer)) for _ in range(REPEATS)], axis=0).tolist()
        figures |= {f"{name}_s": own_s, f"{name}_{library}_s": peer_s, f"{name}_ratio": peer_s / own_s}
    return figures
