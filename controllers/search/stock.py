"""pymoo's genetic algorithm, differential evolution and NSGA-II, held to a budget."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, Positive
from hearthgrid.controllers.search.budget import Search, require_at_least
from hearthgrid.controllers.search.optimiser import MAX_POPULATION, Optimiser, into_box


class Genetic(Optimiser):
    """Genetic algorithm: tournaments, simulated binary crossover and polynomial mutation."""

    name: ClassVar[str] = "ga"

    crossover: Fraction = 0.9
    """Chance that a pair of parents is crossed."""
    crossover_index: Positive = 3.0
    """The larger, the nearer children lie to their parents."""
    mutation_index: Positive = 5.0
    """The larger, the smaller a mutation."""

    def run(self, search: Search, rng: np.random.Generator) -> None:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM

        _silence_pymoo()
        algorithm = GA(
            pop_size=self.population,
            crossover=SBX(prob=self.crossover, eta=self.crossover_index),
            mutation=PM(eta=self.mutation_index),
            # Refusing duplicates can leave a converged population without children before the budget ends.
            eliminate_duplicates=False,
        )
        _spend(algorithm, search, rng)


class DifferentialEvolution(Optimiser):
    """Differential evolution with one difference and binomial crossover."""

    name: ClassVar[str] = "de"

    population: Annotated[int, Field(ge=4, le=MAX_POPULATION)] = 64
    """Points evaluated together in one batch. A trial is made from three others."""
    base: Literal["rand", "best"] = "rand"
    """Whether the difference is added to a random member or to the best."""
    weight: Annotated[float, Field(gt=0, le=2)] = 0.5
    """Factor on the difference."""
    crossover: Fraction = 0.7
    """Chance that a variable comes from the mutant."""

    def run(self, search: Search, rng: np.random.Generator) -> None:
        from pymoo.algorithms.soo.nonconvex.de import DE

        _silence_pymoo()
        # By default pymoo adds a polynomial mutation, which is no part of differential evolution.
        algorithm = DE(
            pop_size=self.population, variant=f"DE/{self.base}/1/bin", F=self.weight, CR=self.crossover, prob_mut=0.0
        )
        _spend(algorithm, search, rng)


def nsga2_front(
    function: Callable[[Array], tuple[Array, Array]], dimension: int, budget: int, population: int, seed: int
) -> Array:
    """The distinct non-dominated points of NSGA-II's last population, or the least infeasible point.

    `function` maps points (n, dimension) to objectives (n, m) and violations (n,), which are 0 if feasible.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2

    require_at_least(1, dimension=dimension, budget=budget)
    require_at_least(2, population=population)
    _silence_pymoo()
    algorithm = NSGA2(pop_size=population)
    _set_up(algorithm, dimension, seed, n_ieq_constr=1)
    used = 0
    while used < budget and (children := algorithm.ask()) is not None:
        children = children[: budget - used]
        objectives, violation = function(into_box(children.get("X")))
        if objectives.ndim != 2 or not objectives.shape[:1] == violation.shape == (len(children),):
            raise ValueError(
                f"the function gave objectives of shape {objectives.shape} and violations of shape "
                f"{violation.shape} for {len(children)} points"
            )
        if not (np.isfinite(violation).all() and np.isfinite(objectives[violation <= 0]).all()):
            raise ValueError("the function gave a violation, or a feasible objective, that is not finite")
        used += len(children)
        algorithm.problem.n_obj = objectives.shape[1]
        children.set(F=objectives.copy(), G=violation[:, None].copy())
        algorithm.tell(infills=children)
    return np.unique(into_box(algorithm.opt.get("X")), axis=0)


def _silence_pymoo() -> None:
    """Where its compiled modules are missing, pymoo says so on standard output."""
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False


def _set_up(algorithm: Any, dimension: int, seed: int, n_ieq_constr: int = 0) -> None:
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    box = Problem(n_var=dimension, n_ieq_constr=n_ieq_constr, xl=0.0, xu=1.0)
    algorithm.setup(box, termination=NoTermination(), seed=seed)


def _spend(algorithm: Any, search: Search, rng: np.random.Generator) -> None:
    _set_up(algorithm, search.dimension, int(rng.integers(2**63)))
    while True:
        children = algorithm.ask()
        children.set(F=search.evaluate(into_box(children.get("X")))[:, None])
        algorithm.tell(infills=children)
