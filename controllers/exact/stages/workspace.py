"""What every stage works with: the site stated once, its feeder's models, the solvers, the time and the ledger."""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hearthgrid.controllers.exact.candidates import Candidate, judge
from hearthgrid.controllers.exact.feeder.cone import ConeFeeder
from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.feeder.link import FeederModel, FeederView
from hearthgrid.controllers.exact.feeder.moving_tangent import MovingTangent
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.modelling.choices import start_from
from hearthgrid.controllers.exact.modelling.forms import Decisions, Entry, Form
from hearthgrid.controllers.exact.modelling.linear import Linear
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.modelling.statement import Refinements
from hearthgrid.controllers.exact.modelling.twins import Twins, twins_of
from hearthgrid.controllers.exact.ranges import has_giants
from hearthgrid.controllers.exact.solving.central_path import straight
from hearthgrid.controllers.exact.solving.replies import Limits, Reply, SolverFailure
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.exact.stages.budget import Budget
from hearthgrid.controllers.exact.stages.ledger import LEAST_VIOLATION, Ledger
from hearthgrid.sim.schedule import Schedule

# Curves and cones are first followed to this share of the gap, then ten times closer if need be, down to the finest.
FIRST_FINENESS, FINEST = 0.1, 1e-8
# A large convex program may stop at this share of the gap.
CONVEX_GAP = 0.3
# Branching stops once its bound is within this share of the gap from the best schedule.
PROVEN_GAP = 0.99
# Past this many bus-steps the cone is slower than cuts, unless there are so many connections that cuts converge
# slowly. Past the second it takes minutes and gigabytes.
MOST_CONE_CELLS, MOST_CONE_CELLS_IF_NEEDED, MANY_CONNECTIONS = 12_000, 60_000, 25
# Up to these sizes the violation is capped. One row across more would slow a solver many times over.
MOST_CAPPED_STEPS, MOST_CAPPED_COLUMNS = 800, 30_000
# There, a step's shortfall of the site's whole size costs this many times the objective instead.
VIOLATION_PRICE = 400.0


@dataclass(frozen=True)
class Answer:
    solution: Solution | None
    bound: float = -np.inf
    """No solution of the program is better. It is infinite if there is none."""
    claimed: float = -np.inf
    """The solver's own bound, where that could not be confirmed."""
    infeasible: bool = False


class _Posed(NamedTuple):
    statement: SiteStatement
    program: Program
    entries: list[Entry]
    aim: str
    minimised: Linear


class Workspace:
    def __init__(self, goal: Goal, solvers: Solvers, budget: Budget, ledger: Ledger) -> None:
        self.goal, self.solvers, self.budget, self.ledger = goal, solvers, budget, ledger
        with budget.building_devices():
            self.models = goal.models()
        self._known = Refinements()
        soft = ledger.leeway is not None
        self.views = [FeederView(model.feeder, soft=soft) for model in self.models if model.feeder]
        self.provable = all(view.equations for view in self.views)
        """Whether there is a relaxation of the network."""
        self._fineness = max(FIRST_FINENESS * ledger.gap, FINEST)
        # A cap on the violation leaves no interior, which tangent planes cope with better than whole cones.
        self.whole_cones = ledger.leeway in (None, LEAST_VIOLATION) or bool(self.views)
        self._violation_price = VIOLATION_PRICE * (abs(ledger.best.value) or 1.0) if ledger.best else 0.0

    # What is built once, when first needed

    @cached_property
    def statement(self) -> SiteStatement:
        return self._stated(soft=self.ledger.leeway is not None)

    @cached_property
    def _soft_statement(self) -> SiteStatement:
        return self._stated(soft=True) if self.ledger.leeway is None else self.statement

    def _stated(self, *, soft: bool) -> SiteStatement:
        return SiteStatement(self.goal, self.models, self.views or [None] * len(self.models), self._known, soft=soft)

    @cached_property
    def cones(self) -> Sequence[FeederModel]:
        return [ConeFeeder(view) for view in self.views]

    @cached_property
    def cuts(self) -> Sequence[CutFeeder]:
        return [CutFeeder(view) for view in self.views]

    @cached_property
    def twins(self) -> list[Twins]:
        """Identical units that nothing tells apart."""
        return twins_of(self.models[0]) if len(self.models) == 1 and not self.goal.pinned else []

    @cached_property
    def _oversized(self) -> bool:
        return any(map(has_giants, self.models))

    @property
    def cone_fits(self) -> bool:
        return all(view.cells <= MOST_CONE_CELLS_IF_NEEDED for view in self.views)

    def convex_feeders(self, *, proving: bool) -> Sequence[FeederModel]:
        """The relaxation of the feeder for a program without branching.

        The cone proves more where losses pay. Cuts are quicker, unless connections are many or losses are the aim.
        """
        small = all(view.cells <= MOST_CONE_CELLS for view in self.views)
        small &= proving or self.goal.objective.involves("loss")
        many = self.cone_fits and any(view.movable > MANY_CONNECTIONS for view in self.views)
        return self.cones if small or many else self.cuts

    # Where things stand

    @property
    def done(self) -> bool:
        return self.ledger.closed or self.budget.seconds_left <= 0 or self.ledger.bound == np.inf

    def consider(self, schedules: Sequence[Schedule]) -> Candidate:
        with self.budget.judging():
            candidate = judge(self.goal, schedules)
        self.ledger.offer(candidate)
        return candidate

    def tighten(self, solution: Solution) -> bool:
        """Enclose curves, cones and feeder more closely round a solution. True if that changes its form."""
        return solution.tighten(self._fineness)

    def borrow_tangents(self, other: "Workspace") -> None:
        """Before the site is stated. A tangent plane holds for any cone of its shape, so a stranger's do no harm."""
        self._known.tangents |= deepcopy(other._known.tangents)

    def cut_at(self, solution: Solution) -> bool:
        """Give the cuts what a solution on another model of the feeder has to teach."""
        pairs = zip(self.cuts, solution.statement.links, strict=True)
        return any([cuts.tighten(link, solution.columns, self._fineness) for cuts, link in pairs])  # noqa: C419

    def cut_around(self, solution: Solution) -> None:
        for cuts, link in zip(self.cuts, solution.statement.links, strict=True):
            cuts.cut_around(link, solution.columns, self._fineness)

    def sharpen(self, solution: Solution) -> bool:
        """The objective is more sensitive to some curve than assumed, so look closer."""
        while self._fineness > FINEST:
            self._fineness /= 10
            if self.tighten(solution):
                return True
        return False

    # Solving

    def solve_convex(
        self, form: Form, feeders: Sequence[FeederModel], *, pinned: Schedule | None = None, restore: bool = False
    ) -> Answer:
        """`pinned` columns are given. To `restore` is to make for the limits, whatever it costs."""
        form, gap = replace(form, whole_cones=self.whole_cones), CONVEX_GAP * self.ledger.gap
        try:
            return self._solve(form, feeders, Limits(self._deadline(self.budget.seconds_left), gap), pinned, restore)
        except SolverFailure as failure:
            if not (self.whole_cones and (self._known.tangents or (feeders and feeders is self.cones))):
                raise
            if self.ledger.leeway is None:
                self.solvers.note(f"{failure}, so tangent planes stood in for the cones.")
            self.whole_cones = False
            return self.solve_convex(form, feeders, pinned=pinned, restore=restore)

    def solve_mixed(self, feeders: Sequence[FeederModel], gap: float, *, to_beat: Decisions | None = None) -> Answer:
        """Given the best schedule's decisions, it starts from them, and stops once it has proven that schedule."""
        value = self.ledger.incumbent if to_beat is not None else np.inf
        enough = value - PROVEN_GAP * self.ledger.gap * abs(value) if value < np.inf else np.inf
        limits = Limits(self._deadline(self.budget.branching_seconds_left), gap, enough)
        return self._solve(Form("mixed", whole_cones=False, decisions=to_beat or {}), feeders, limits, None, False)

    def _deadline(self, seconds: float) -> float:
        reached = self.ledger.gap_reached
        self.budget.report("optimising" + (f", gap {reached:.2%}" if reached < np.inf else ""))
        return time.monotonic() + seconds

    def solve_along_path(self, form: Form, pinned: Schedule | None) -> Answer | None:
        """By `central_path`, for one scenario with a radial feeder or none. None if that fails."""
        limits = Limits(self._deadline(self.budget.seconds_left), CONVEX_GAP * self.ledger.gap)
        if self.budget.seconds_left <= 0:
            return Answer(None)
        posed = self._posed(replace(form, whole_cones=False), (), pinned, restore=False)
        (case,), program = posed.statement.cases, posed.program
        tangent = MovingTangent(self.cuts[0], case.link, program.width) if case.link else straight
        matrix = program.matrix(posed.minimised, branching=False)
        reply = self.solvers.solve_curved(matrix, tangent, limits, program.size_kw)
        return self._answer(posed, reply) if reply else None

    def _solve(
        self, form: Form, feeders: Sequence[FeederModel], limits: Limits, pinned: Schedule | None, restore: bool
    ) -> Answer:
        if time.monotonic() >= limits.deadline or self.budget.seconds_left <= 0:
            return Answer(None)
        posed, branching = self._posed(form, feeders, pinned, restore=restore), form.integers == "mixed"
        if time.monotonic() >= limits.deadline:
            return Answer(None)
        matrix, size_kw = posed.program.matrix(posed.minimised, branching=branching), posed.program.size_kw
        if branching and form.decisions:
            limits = replace(limits, start=start_from(form.decisions, posed.statement.parts, posed.program.width))
        reply = self.solvers.solve(matrix, limits, size_kw, posed.aim, oversized=branching and self._oversized)
        return self._answer(posed, reply)

    def _posed(self, form: Form, feeders: Sequence[FeederModel], pinned: Schedule | None, *, restore: bool) -> _Posed:
        statement = self._soft_statement if restore else self.statement
        program = statement.program.fork()
        aim, minimised = self._aim(statement, program, LEAST_VIOLATION if restore else self.ledger.leeway)
        entries = [part.enter(program, form) for part in statement.parts]
        for column, values in (pinned or {}).items():
            program.require(statement.cases[0].columns[column] == values)
        if form.integers == "mixed" and not self.goal.counted:
            self._order_twins(statement, program)
        for feeder, link in zip(feeders, statement.links, strict=False):
            entries += feeder.enter(program, form, link)
        return _Posed(statement, program, entries, aim, minimised)

    def _answer(self, posed: _Posed, reply: Reply) -> Answer:
        self.ledger.negligible = self.solvers.negligible
        if reply.solution is None:
            return Answer(None, reply.bound, reply.claimed, reply.status == "infeasible")
        value = float(posed.minimised.at(reply.solution)[0])
        return Answer(Solution(posed.statement, posed.entries, reply.solution, value), reply.bound, reply.claimed)

    def _aim(self, statement: SiteStatement, program: Program, leeway: float | None) -> tuple[str, Linear]:
        """What is minimised, with a name for it."""
        if leeway is None:
            return "value", statement.value
        if leeway == LEAST_VIOLATION:
            return "violation", statement.violation
        if program.steps > MOST_CAPPED_STEPS or program.width > MOST_CAPPED_COLUMNS:
            return "value within leeway", statement.value + self._violation_price * (statement.violation - leeway)
        program.require(statement.violation <= leeway)
        return "value within leeway", statement.value

    def _order_twins(self, statement: SiteStatement, program: Program) -> None:
        """Identical units can swap schedules, so branching need only visit those where the first makes more."""
        flows = statement.cases[0].flows
        for units in self.twins:
            program.require(*(flows[one.power].sum() >= flows[other.power].sum() for one, other in pairwise(units)))
