"""Having the simulator score plans, within a budget."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.decoder import MOST_CELLS, Batches, ranked
from hearthgrid.controllers.structured.plans import Binding, Layout
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.steering import Steering

# Rows times steps times lanes in one batch, which bounds memory on large sites.
MOST_VALUES = 10_000_000


class AllSpent(BaseException):
    """Ends all stages, where `BudgetSpent` ends only the optimiser's."""


class Verdict(NamedTuple):
    """Of a batch of plans. It holds until the next batch of the same size."""

    scores: Array
    model: SiteModel
    binding: Binding
    objective: Objective

    def by_step(self) -> tuple[Array, Array]:
        """The objective and the violations, each as (steps, lanes). A cap that is passed counts in the last step."""
        model, violations = self.model, self.model.books.severity_by_step.copy()
        violations[-1] += self.objective.overshoot(model.objectives())
        return np.asarray(self.objective.value(model.objective_rates()) * model.clock.step_h), violations


class Best(NamedTuple):
    score: float
    schedule: Schedule
    plan: Array
    """What the devices really did."""
    objective: Array
    """By step, as a column."""
    violations: Array

    @classmethod
    def of(cls, verdict: Verdict) -> "Best":
        lane = int(verdict.scores.argmin())
        own = slice(lane, lane + 1)
        objective, violations = (values[:, own] for values in verdict.by_step())
        schedule, (plan,) = schedule_of(verdict.model, lane), verdict.binding.done(own)
        return cls(float(verdict.scores[lane]), schedule, plan, objective, violations)


class Judge:
    """Runs plans as wishes, which the devices fit into their limits, and keeps the best.

    Each plan is one evaluation. The batch that reaches the budget is cut to fit, and raises `AllSpent`.
    """

    def __init__(self, model: SiteModel, objective: Objective, budget: int, on_batch: Callable[[float], None]) -> None:
        """`on_batch` is given the share of the budget that is spent."""
        self.layout, self.objective, self.budget, self._on_batch = Layout(model), objective, budget, on_batch
        rows, steps = self.layout.shape
        self.most_lanes = max(1, min(MOST_CELLS // steps, MOST_VALUES // (max(rows, 1) * steps)))
        self._batches = Batches[Binding](model.site)
        self.used = 0
        self.history: list[tuple[int, float]] = []
        self.best: Best

    def begin_with(self, schedule: Schedule) -> SiteModel:
        """Judge a schedule as the replay will, so that the best is never worse. This evaluation raises nothing."""
        model = simulate(self.layout.model.site, schedule).model
        self._count(self._verdict(model, Binding(self.layout, model)))
        return model

    def forget(self) -> None:
        """The next batch's best is the best."""
        self.history.clear()

    def _verdict(self, model: SiteModel, binding: Binding) -> Verdict:
        return Verdict(ranked(self.objective, model.objectives(), model.books.severity), model, binding, self.objective)

    def _count(self, verdict: Verdict) -> None:
        self.used += len(verdict.scores)
        if not self.history or verdict.scores.min() < self.best.score:
            self.best = Best.of(verdict)
            self.history.append((self.used, self.best.score))

    def batch(self, lanes: int) -> tuple[Steering, Binding]:
        return self._batches.of(lanes, partial(Binding, self.layout))

    def __call__(self, plans: Array) -> Verdict:
        plans = plans[: self.budget - self.used]
        steering, binding = self.batch(len(plans))
        steering.model.reset()
        binding.wish(plans)
        steering.run()
        verdict = self._verdict(steering.model, binding)
        self._count(verdict)
        self.spend(0)
        return verdict

    def spend(self, evaluations: int) -> None:
        """Count work that was done elsewhere, and end the search if it is time."""
        self.used += evaluations
        self._on_batch(self.used / self.budget)
        if self.used >= self.budget:
            raise AllSpent
