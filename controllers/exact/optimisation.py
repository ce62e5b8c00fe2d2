"""The search for the best schedule and its bound.

1. Relax every on/off decision. That gives a first bound, and often the answer.
2. Solve a mixed-integer linear program that encloses the real one: tangent planes for the cones, bands for
   the curves. Its bound is a bound on the real problem, and its solution proposes on/off decisions.
3. Fix those decisions and polish the rest, against the real power flow if the cone is not tight.
4. Tighten the enclosure around both solutions, and repeat from 2 while the gap and the time call for it.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.candidates import Candidate, judge
from hearthgrid.controllers.exact.feeder_cone import ConeFeeder
from hearthgrid.controllers.exact.feeder_linear import LinearFeeder
from hearthgrid.controllers.exact.feeder_model import FeederModel
from hearthgrid.controllers.exact.giants import trial_reach_kw
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.program import Form, Point, Refinements, value_of
from hearthgrid.controllers.exact.site_program import SiteProgram
from hearthgrid.controllers.exact.solver_calls import SolverFailure
from hearthgrid.controllers.exact.solvers import Answer, Solvers
from hearthgrid.controllers.request import Progress, interruption, silent
from hearthgrid.controllers.rolling import Levels
from hearthgrid.sim.schedule import Schedule

CURVE_RADIUS = 0.02
INFEASIBLE_GAP = 0.005
FINEST = 1e-8
MOST_POLISHES = 8
MOST_LINEARISATIONS = 40
# On a long horizon, a step's shortfall of the site's whole size costs this many times the objective.
VIOLATION_PRICE = 400.0


class Optimisation:
    def __init__(self, goal: Goal, solvers: Solvers, seconds: float, gap: float, progress: Progress = silent) -> None:
        self.solvers, self.gap, self._progress = solvers, gap, progress
        self._began, self._seconds = time.monotonic(), seconds
        self._pursue(goal)
        self.provable = all(flow.feeder.network.radial for flow in self._flows)
        """Whether there is a relaxation of the network."""
        self.best: Candidate | None = None
        self.bound = -np.inf
        self.relaxed: list[Schedule] = []
        """The schedules of the last relaxation, which need not be feasible."""
        self.levels: Levels = {}
        """What it keeps in each store and tank."""
        self.proven_infeasible = False
        self.rule_schedule: Schedule | None = None
        self.loose = False
        """Whether the cone relaxation strayed from the real power flow."""
        self.needs_integers = self.cut_short = False
        self._whole_cones = True
        self._fineness = max(gap / 10, FINEST)
        """How far off a curve a solution may be, as a share of the curve's size, before it is refined there."""
        self._allow(None)

    def _pursue(self, goal: Goal) -> None:
        self.goal, self._models, self._known = goal, goal.models(), Refinements()
        self._flows = [model.feeder for model in self._models if model.feeder]

    def _allow(self, leeway: float | None) -> None:
        self._leeway = leeway
        self._cones: Sequence[FeederModel | None] = [None] * len(self._models)
        if self._flows and self.provable:
            self._cones = [ConeFeeder(flow, soft=leeway is not None) for flow in self._flows]

    # Where things stand

    @property
    def seconds_left(self) -> float:
        return 0.0 if interruption.is_set() else self._seconds - (time.monotonic() - self._began)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for work that has a budget of its own."""
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began

    @property
    def feasible(self) -> bool:
        return self.best is not None and not self.best.violation

    @property
    def _incumbent(self) -> float:
        """What the program being solved must beat."""
        return np.inf if self.best is None else self._measure(self.best)

    def _measure(self, candidate: Candidate) -> float:
        if self._leeway == np.inf:
            return candidate.violation
        return candidate.value if candidate.violation <= (self._leeway or 0.0) * (1 + 1e-4) else np.inf

    def _within(self, value: float, bound: float, share: float = 1.0) -> bool:
        return bool(np.isfinite(value) and value - bound <= share * self.gap * abs(value) + self.solvers.negligible)

    @property
    def closed(self) -> bool:
        return self._within(self._incumbent, self.bound)

    @property
    def _done(self) -> bool:
        return self.closed or self.seconds_left <= 0 or self.bound == np.inf

    def consider(self, schedules: Sequence[Schedule]) -> Candidate:
        candidate = judge(self.goal, schedules)
        if candidate.beats(self.best):
            self.best = candidate
        return candidate

    def _solve(
        self, form: Form, feeders: Sequence[FeederModel | None], gap: float = 0.0, *, restore: bool = False
    ) -> tuple[SiteProgram, Answer]:
        """Build and solve one program. To `restore` is to make for the limits, whatever it costs."""
        value = self._incumbent
        state = f", gap {(value - self.bound) / (abs(value) or 1):.2%}" if np.isfinite(value - self.bound) else ""
        self._progress(f"optimising{state}", 1 - self.seconds_left / self._seconds)
        program = SiteProgram(self.goal, self._models, feeders, form, self._known, np.inf if restore else self._leeway)
        if self.seconds_left <= 0:
            return program, Answer("stopped")
        if form.integers != "mixed":
            return program, self.solvers.solve(program, self.seconds_left, gap)
        cutoff = value - 0.9 * self.gap * abs(value) if feeders is self._cones and np.isfinite(value) else np.inf
        # Some time is kept back for polishing whatever the branching finds.
        kept_back_s = min(0.15 * self.seconds_left, 5.0)
        answer = self.solvers.solve(program, self.seconds_left - kept_back_s, gap, cutoff)
        self.cut_short |= self.seconds_left <= kept_back_s
        return program, answer

    def _solve_convex(
        self, form: Form, feeders: Sequence[FeederModel | None], restore: bool = False
    ) -> tuple[SiteProgram, Answer]:
        try:
            return self._solve(replace(form, whole_cones=self._whole_cones), feeders, restore=restore)
        except SolverFailure as failure:
            if not (self._whole_cones and self._known.tangents):
                raise
            if self._leeway is None:
                self.solvers.notes.append(f"{failure}, so tangent planes stood in for the cones.")
            self._whole_cones = False
            return self._solve_convex(form, feeders, restore)

    # The stages

    def relax(self, polish: bool = True) -> None:
        """Stage 1, repeated while it needs no integers and its enclosure can be tightened."""
        while self.provable and not self._done:
            program, answer = self._solve_convex(Form("relaxed"), self._cones)
            self.bound = max(self.bound, answer.bound)
            if answer.status != "solved":
                return
            self.relaxed, self.levels = program.schedules(), program.levels()
            if not polish:
                return
            candidate = self.consider(self.relaxed)
            self.needs_integers = program.has_choices or not program.switches_settled()
            if self.closed:
                return
            point, settled = program.point(), program.switches_settled()
            overlaps, tightened = program.separate_flows(), program.learn(self._fineness)
            if settled and (overlaps or program.has_choices or self._strays(program, candidate)):
                self._polish(point)
            self.needs_integers |= overlaps
            if self.needs_integers or not (tightened or self._sharpen(program)):
                self.needs_integers |= bool(program.switches) or answer.bound == -np.inf or answer.claimed > -np.inf
                return

    def branch(self) -> None:
        """Stages 2 to 4."""
        if self._flows and (self.loose or not self.provable):
            self._improve_on_linear_feeder()
        elif self._flows and self.needs_integers and len(self.relaxed) == 1:
            self._round()
        # A close proof waits until the enclosure has been refined around a first, rougher solution.
        gap, tried_linear = self.gap if self.gap >= 0.001 else 0.01, self.loose
        while self.provable and self.needs_integers and not (self._done or self.cut_short):
            reached = (
                (self._incumbent - self.bound) / (abs(self._incumbent) or 1) if np.isfinite(self._incumbent) else 1.0
            )
            gap = max(self.gap / 2, min(gap / 2, reached / 4))
            program, answer = self._solve(Form("mixed", whole_cones=False), self._cones, gap)
            self.bound = max(self.bound, answer.bound)
            if answer.status != "solved":
                return
            point, enclosed = program.point(), float(value_of(program.minimised))
            self.consider(program.schedules())
            tightened = any([program.separate_flows(), program.learn(self._fineness)])
            relaxed = self._polish(point)
            if self.loose and not tried_linear:
                self._improve_on_linear_feeder()
                tried_linear = True
            # Branching cannot win back what a loose cone gives away.
            if self.loose and relaxed - self.bound < 0.1 * (self._incumbent - self.bound) < np.inf:
                return
            # Going on would prove no more, where the solver's word cannot be taken.
            if self._within(self._incumbent, answer.claimed):
                return
            settled = answer.bound == -np.inf or self._within(enclosed, max(self.bound, answer.claimed), 0.5)
            if not tightened and settled and not self._sharpen(program):
                return
            if self._leeway not in (None, np.inf):
                return

    def _sharpen(self, program: SiteProgram) -> bool:
        """The objective is more sensitive to some curve than assumed, so look closer."""
        while self._fineness > FINEST and not self.loose:
            self._fineness /= 10
            if program.learn(self._fineness):
                return True
        return False

    def _round(self) -> None:
        """Branching over a feeder is slow, so first try the commitment nearest to the relaxation's output."""
        (relaxed,), goal = self.relaxed, self.goal
        units = [device for device in self._models[0].devices if isinstance(device, Unit) and device.min_kw]
        by_output = {f"{unit.name}.on": 1.0 * (relaxed[f"{unit.name}.p_kw"] > unit.min_kw / 2) for unit in units}
        first, second = self.consider([relaxed | by_output]), self.consider([relaxed])
        (rounded,) = (first if first.value < second.value else second).schedules
        self.goal = replace(
            goal, pinned={**{column: rounded[column] for column in by_output if column in rounded}, **goal.pinned}
        )
        try:
            program, answer = self._solve_convex(Form("relaxed"), self._cones)
        finally:
            self.goal = goal
        if answer.status == "solved":
            self.consider(program.schedules())
            program.learn(self._fineness)
            if program.switches_settled():
                self._polish(program.point())

    def find_least_violating(self) -> None:
        """First the least violation, then the best objective among the schedules that have it."""
        self.proven_infeasible = self.bound == np.inf
        if self.seconds_left <= 0:
            return
        if trial_kw := trial_reach_kw(self.goal):
            self._pursue(replace(self.goal, most_kw=trial_kw))
        self._restart(np.inf)
        if self.best and not self.feasible:
            # The objective of a schedule that breaks limits is not worth proving closely. And a cap on the
            # violation leaves no interior, which tangent planes cope with better than whole cones.
            self.gap, self._whole_cones = (max(self.gap, INFEASIBLE_GAP), self._whole_cones and bool(self._flows))
            price = VIOLATION_PRICE * (abs(self.best.value) or 1.0)
            self.goal = replace(self.goal, violation_price=price)
            self._restart(self.best.violation * (1 + 1e-6))
        self.bound = -np.inf

    def _restart(self, leeway: float) -> None:
        self._allow(leeway)
        self.bound = -np.inf
        self.relax()
        self.branch()

    def _strays(self, program: SiteProgram, candidate: Candidate) -> bool:
        """Whether the program's network differs from the real one in a way that matters."""
        for case, model in zip(program.cases, candidate.models, strict=True):
            real = model.objectives()
            keys = ["loss_kwh", *(["voltage_deviation"] if self.goal.objective.involves("voltage") else [])]
            if any(abs(value_of(case.totals[key]) - real[key][0]) > 1e-4 * real[key][0] + 1e-6 for key in keys):
                return True
            if self._leeway is None and any(finding.asset == "network" for finding in model.books.findings):
                return True
        return False

    def _polish(self, point: Point) -> float:
        """Stage 3. Returns the best value that the relaxed network allows with these decisions."""
        radius, value = CURVE_RADIUS, np.inf
        for _ in range(MOST_POLISHES):
            if self._done:
                return value
            program, answer = self._solve_convex(Form("fixed", point=point, radius=radius), self._cones)
            if answer.status != "solved":
                return value
            point, value = program.point(), float(value_of(program.minimised))
            candidate = self.consider(program.schedules())
            overlaps, tightened = program.separate_flows(), program.learn(self._fineness)
            if overlaps or (tightened and not self._whole_cones and not self._within(self._measure(candidate), value)):
                continue
            if self._strays(program, candidate):
                self.loose = True
                self._follow_power_flow(point, candidate, 0.25)
                return value
            if not program.has_tangents or self._within(self._measure(candidate), value, 0.5):
                return value
            radius /= 4
        return value

    def _linear_feeders(self, candidate: Candidate, radii: Sequence[Array]) -> list[FeederModel | None]:
        return [LinearFeeder(*parts) for parts in zip(self._flows, _injections_kw(candidate), radii, strict=True)]

    def _follow_power_flow(self, point: Point, current: Candidate, radius: float) -> None:
        """Successive linearisation. An injection that turns back has overshot, so its reach is halved."""
        radii, last_moves = np.full_like(_injections_kw(current), radius), 0 * _injections_kw(current)
        stalled, best = 0, current
        for count in range(MOST_LINEARISATIONS):
            if self._done or stalled >= 4:
                return
            form = Form("fixed", point=point, radius=max(CURVE_RADIUS * 0.7**count * 10, 1e-4))
            feeders = self._linear_feeders(current, list(radii))
            program, answer = self._solve_convex(form, feeders)
            if answer.status == "infeasible":
                program, answer = self._solve_convex(form, feeders, restore=True)
            if answer.status != "solved":
                return
            # Nothing is proven on a network without a relaxation, so its last digits are not worth the wait.
            promised = float(value_of(program.minimised))
            if self._within(self._measure(current), promised, 0.5 if self.provable else 10.0):
                self.consider(program.schedules())
                return
            point, previous, current = program.point(), current, self.consider(program.schedules())
            moves = _injections_kw(current) - _injections_kw(previous)
            radii = np.where(moves * last_moves < -1e-12, radii / 2, radii) * (0.7 if stalled else 1.0)
            last_moves = moves
            if program.separate_flows():
                continue
            gained = current.violation < 0.9 * best.violation or (
                current.beats(best) and not self._within(best.value, current.value, 0.1)
            )
            # A point that is still closing in on the limits has not stalled.
            stalled = 0 if gained or 0 < current.violation < 0.7 * previous.violation else stalled + 1
            best = current if current.beats(best) else best
            if np.abs(moves).max(initial=0.0) < 1e-6:
                return

    def _improve_on_linear_feeder(self) -> None:
        """Choose the on/off decisions on the linearised network, for as long as that helps."""
        for radius in (1.0, 0.3):
            start = self.best
            if start is None or self._done:
                return
            feeders = self._linear_feeders(start, list(np.full_like(_injections_kw(start), radius)))
            program, answer = self._solve_convex(Form("relaxed"), feeders)
            if answer.status == "infeasible" and not self.provable and self._leeway is None:
                program, answer = self._solve_convex(Form("relaxed"), feeders, restore=True)
            if answer.status != "solved":
                return
            program.learn(self._fineness)
            integral = not (program.separate_flows() or program.has_choices or program.switches)
            if integral and self.provable:
                return
            if not integral:
                program, answer = self._solve(Form("mixed", whole_cones=False), feeders, max(self.gap, 1e-3))
                if answer.status != "solved":
                    return
            self._follow_power_flow(program.point(), self.consider(program.schedules()), 0.5)
            if integral or self.best is start:
                return


def _injections_kw(candidate: Candidate) -> Array:
    """What each port on the feeder delivers: (scenarios, ports, steps)."""
    return np.array([model.feeder.injections_kw(model.horizon) for model in candidate.models if model.feeder])
