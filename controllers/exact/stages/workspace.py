"""What every stage works with: the site stated once, its feeder's models, the solvers, the time and the ledger."""

import time
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from hearthgrid.controllers.exact.candidates import Candidate, judge
from hearthgrid.controllers.exact.feeder.cone import ConeFeeder
from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.feeder.link import FeederModel, FeederView
from hearthgrid.controllers.exact.feeder.moving_tangent import MovingTangent
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.modelling.choices import start_from
from hearthgrid.controllers.exact.modelling.forms import Decisions, Form
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.modelling.statement import Refinements
from hearthgrid.controllers.exact.modelling.twins import Twins, twins_of
from hearthgrid.controllers.exact.ranges import has_giants
from hearthgrid.controllers.exact.solving.central_path import straight
from hearthgrid.controllers.exact.solving.replies import Limits, SolverFailure
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.exact.stages.budget import Budget
from hearthgrid.controllers.exact.stages.ledger import LEAST_VIOLATION, Ledger
from hearthgrid.controllers.exact.stages.posing import Answer, Posed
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
        self.has_curves = any(view.curves for view in self.views)
        """Whether any device follows a volt-var curve."""
        self._fineness = max(FIRST_FINENESS * ledger.gap, FINEST)
        # A cap on the violation leaves no interior, which tangent planes cope with better than whole cones.
        self.whole_cones = ledger.leeway in (None, LEAST_VIOLATION) or bool(self.views)
        self._usual_value = (abs(ledger.best.value) if ledger.best else 0.0) or 1.0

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
        return [CutFeeder(view, lambda: self.budget.seconds_left > 0) for view in self.views]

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

        The cone proves more where losses pay, and of volt-var curves. Cuts are quicker, unless connections are many or
        losses are the aim.
        """
        small = all(view.cells <= MOST_CONE_CELLS for view in self.views)
        small &= proving or self.has_curves or self.goal.objective.involves("loss")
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
        matrix, links = posed.finish(), posed.statement.links
        tangent = MovingTangent(self.cuts[0], links[0], posed.program.width) if links else straight
        reply = self.solvers.solve_curved(matrix, tangent, limits, posed.program.size_kw)
        self.ledger.negligible = self.solvers.negligible
        return posed.read(reply) if reply else None

    def _solve(
        self, form: Form, feeders: Sequence[FeederModel], limits: Limits, pinned: Schedule | None, restore: bool
    ) -> Answer:
        if time.monotonic() >= limits.deadline or self.budget.seconds_left <= 0:
            return Answer(None)
        posed, branching = self._posed(form, feeders, pinned, restore=restore), form.integers == "mixed"
        for twins in self.twins if branching and not self.goal.counted else ():
            posed.order(twins)
        matrix, program = posed.finish(), posed.program
        if time.monotonic() >= limits.deadline:
            return Answer(None)
        if branching and form.decisions:
            limits = replace(limits, start=start_from(form.decisions, posed.statement.parts, program.width))
        reply = self.solvers.solve(matrix, limits, program.size_kw, posed.aim, oversized=branching and self._oversized)
        self.ledger.negligible = self.solvers.negligible
        return posed.read(reply)

    def _posed(self, form: Form, feeders: Sequence[FeederModel], pinned: Schedule | None, *, restore: bool) -> Posed:
        posed = Posed(self._soft_statement if restore else self.statement, form, feeders)
        if (leeway := LEAST_VIOLATION if restore else self.ledger.leeway) is not None:
            posed.allow(leeway, self._usual_value)
        posed.pin(pinned or {})
        return posed
