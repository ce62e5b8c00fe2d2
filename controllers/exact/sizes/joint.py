"""Solving for sizes and dispatch together, within a box of sizes."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.modelling.choices import Switch
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.sizes.problem import Box, Case, SizedGoal
from hearthgrid.controllers.exact.sizes.statement import Level, SizedStatement
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.exact.stages.budget import Budget
from hearthgrid.controllers.exact.stages.cutting import solve_with_feeder
from hearthgrid.controllers.exact.stages.ledger import Ledger
from hearthgrid.controllers.exact.stages.posing import Answer
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.sim.investment.keys import Investment
from hearthgrid.sim.investment.ratings import SizedAsset
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.schedule import Schedule

Floors = dict[Level, Array]
"""The least that each store and tank must hold after each step."""

# Branching aims at this share of the gap, which leaves the rest to the enclosure and the dispatch.
BRANCHING_GAP = 0.3
# A size this near an end of its range, as a share of the upper one, is at that end.
AT_END = 1e-6


@dataclass(frozen=True, eq=False)
class Proposed:
    """A program's answer. Without `sizes` it has none, and with an infinite `bound` there is none."""

    bound: float
    sizes: dict[str, float] = field(default_factory=dict)
    built: dict[str, float] = field(default_factory=dict)
    schedules: list[Schedule] = field(default_factory=list)
    """For each year."""
    floors: list[Floors] = field(default_factory=list)
    has_choices: bool = False
    """Whether it leaves any device between off and on, or between two pieces of a curve."""
    tightened: bool = False
    """Whether solving the same form again would tell more."""
    products: Set[str] = frozenset()
    hinges: Set[str] = frozenset()
    """Both are the statement's."""


class JointProgram(Workspace):
    goal: SizedGoal
    statement: SizedStatement

    def __init__(
        self,
        cases: Sequence[Case],
        investment: Investment,
        sized: Sequence[SizedAsset],
        box: Box,
        solvers: Solvers,
        budget: Budget,
        gap: float,
    ) -> None:
        sites = [case.site_at({name: high for name, (_, high) in box.items()}) for case in cases]
        weights = [case.weight for case in cases]
        goal = SizedGoal(Objective(), sites, weights, cases=cases, investment=investment, sized=sized, box=box)
        super().__init__(goal, solvers, budget, Ledger(gap))
        # Units that are alike at their greatest sizes need not be built alike.
        self.twins = []

    def _stated(self, *, soft: bool) -> SizedStatement:
        views = iter(self.views)
        own = [next(views) if model.feeder else None for model in self.models]
        return SizedStatement(self.goal, self.models, own, self._known)

    def relax(self) -> Proposed:
        answer = solve_with_feeder(self, Form("relaxed"))
        if answer.solution and self.views:
            self.cut_at(answer.solution)
        return self._read(answer)

    def branch(self) -> Proposed:
        return self._read(self.solve_mixed(self.cuts, BRANCHING_GAP * self.ledger.gap))

    def _read(self, answer: Answer) -> Proposed:
        if not (solution := answer.solution):
            return Proposed(answer.bound)
        statement, years = self.statement, sum(case.year is None for case in self.goal.cases)
        switches = [part for part in statement.parts if isinstance(part, Switch) and part.count.size > 1]
        unsettled = not all(switch.is_settled(solution.columns) for switch in switches)
        overlaps, tightened = solution.separate_flows(), self.tighten(solution)
        return Proposed(
            answer.bound,
            sizes={name: self._size(name, solution) for name in statement.sizes},
            built={name: float(solution.of(built)[0]) for name, built in statement.built.items()},
            schedules=solution.schedules()[:years],
            floors=[self._floors(solution, year) for year in range(years)],
            has_choices=unsettled or overlaps or solution.has_choices,
            tightened=overlaps or tightened,
            products=statement.products,
            hinges=statement.hinges,
        )

    def _size(self, name: str, solution: Solution) -> float:
        """An interior-point solver stops short of the ends."""
        size, ends = float(solution.of(self.statement.sizes[name])[0]), self.goal.box[name]
        end = next((end for end in ends if abs(size - end) <= AT_END * ends[1]), size)
        return end if end > AT_END * ends[1] else 0.0

    def _floors(self, solution: Solution, year: int) -> Floors:
        floors: Floors = {}
        for (index, level), kept in self.statement.kept.items():
            if (case := self.goal.cases[index]).year == year:
                floor = floors.setdefault(level, np.zeros(self.goal.sites[year].clock.steps))
                after = case.alike[case.alike > 0] - 1
                floor[after] = np.maximum(floor[after], solution.of(kept)[0] * (1 - AT_END))
        return floors
