"""Branch and bound over the sizes. Each box of sizes gets the joint program, whose design is then appraised."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK
from hearthgrid.controllers.exact.controller import MOST_BRANCHING_STEPS
from hearthgrid.controllers.exact.sizes.joint import JointProgram, Proposed
from hearthgrid.controllers.exact.sizes.problem import Box, Case
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.exact.stages.budget import Budget
from hearthgrid.sim.model import SiteModel
from hearthgrid.sizing.appraisal import Appraiser
from hearthgrid.sizing.project import Project

# A max beyond this many times the site's size may stand for "no limit". A store's may be a day of that.
GIANT_SIZES, GIANT_HOURS = 100.0, 24.0
# The least size, as a share of the greatest, of something that is built.
JUST_BUILT = 1e-12
MOST_ROUNDS = 8
# One program may take this share of the time that is left.
PROGRAM_SHARE = 0.6
# A box is halved while that closes this share of the gap, or did so the time before, and until it is this narrow.
HEADWAY, NARROW = 0.1, 0.02
WHOLE = 1e-4


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    box: Box = field(compare=False)
    stalls: int = field(default=0, compare=False)
    """How many halvings in a row have done little for its bound."""


class BoxSearch:
    """It leaves `spare_s` of the appraiser's time unused."""

    def __init__(self, appraiser: Appraiser, cases: Sequence[Case], spare_s: float = 0.0) -> None:
        self._appraiser, self._project, self._cases, self._spare_s = appraiser, appraiser.project, cases, spare_s
        steps = self._project.site.clock.steps * len(self._project.weights)
        self._can_branch, self._numbers = steps <= MOST_BRANCHING_STEPS, count()
        self._appraised: set[tuple[float, ...]] = set()
        self.notes: list[str] = []

    @property
    def _seconds_left(self) -> float:
        return self._appraiser.seconds_left - self._spare_s

    def run(self) -> float:
        """Returns a bound on the net present cost of the cases: infinite if no design can serve them."""
        waiting = [_Node(-np.inf, next(self._numbers), box) for box in _first_boxes(self._project)]
        finished = np.inf
        while waiting and self._seconds_left > 0 and not self._appraiser.settles(waiting[0].bound):
            node = heapq.heappop(waiting)
            if not (parts := self._explore(node)):
                finished = min(finished, node.bound)
            for box in parts:
                heapq.heappush(waiting, _Node(node.bound, next(self._numbers), box, node.stalls))
        return min([finished, *(node.bound for node in waiting)])

    def _explore(self, node: _Node) -> Sequence[Box]:
        """Raise the node's bound, and return the parts that are to take its place."""
        project, appraiser, inherited = self._project, self._appraiser, node.bound
        solvers = Solvers(appraiser.request.solver, self.notes)
        seconds = self._seconds_left * (PROGRAM_SHARE if self._can_branch else 1.0)
        budget = Budget(seconds, appraiser.request.progress)
        program = JointProgram(self._cases, project.investment, project.sized, node.box, solvers, budget, appraiser.gap)
        point, last, branched = program.relax(), None, False
        for _ in range(MOST_ROUNDS):
            node.bound = max(node.bound, point.bound)
            if not point.sizes or appraiser.settles(node.bound):
                break
            last, open_size = point, self._between_units(point)
            if not (open_size and appraiser.best):
                self._appraise(point, node.bound)
            if appraiser.settles(node.bound) or budget.seconds_left <= 0:
                break
            if self._can_branch and (point.tightened or not branched):
                point, branched = program.branch(), True
            elif point.tightened and not (point.has_choices or open_size):
                point = program.relax()
            else:
                break
        return () if last is None or appraiser.settles(node.bound) else self._parts(node, last, inherited)

    def _between_units(self, point: Proposed) -> str | None:
        for name, keys in self._project.investment.sizes.items():
            if keys.step and abs((units := point.sizes[name] / keys.step) - round(units)) > WHOLE:
                return name
        return None

    def _appraise(self, point: Proposed, bound: float) -> None:
        design = {name: self._allowed(name, size) for name, size in point.sizes.items()}
        # On a long horizon a dispatch takes long, and another hint would change little.
        if (key := tuple(design.values())) not in self._appraised or self._can_branch:
            self._appraised.add(key)
            floors = (lambda year, _: point.floors[year]) if any(point.floors) else None
            self._appraiser.appraise(design, point.schedules, bound, floors)

    def _allowed(self, name: str, size: float) -> float:
        keys = self._project.investment.sizes[name]
        return self._project.allowed(name, round(size / keys.step, 4) * keys.step if keys.step else size)

    def _parts(self, node: _Node, point: Proposed, inherited: float) -> Sequence[Box]:
        box, best = node.box, self._appraiser.best
        if name := self._between_units(point):
            return _split(self._project, box, name, point.sizes[name])
        for name, (low, _) in box.items():
            if low == 0 < point.sizes[name] and point.built[name] < 1 - WHOLE and name in point.hinges:
                return _split(self._project, box, name, 0.0)
        room = best.net_present_cost - inherited if best and best.holds else np.inf
        node.stalls = node.stalls + 1 if node.bound - inherited < HEADWAY * room else 0
        widths = {name: 1 - low / high for name, (low, high) in box.items() if name in point.products}
        if node.stalls > len(widths) or max(widths.values(), default=0.0) < NARROW:
            return ()
        name = max(widths, key=widths.__getitem__)
        low, high = box[name]
        return _split(
            self._project, box, name, float(np.clip(point.sizes[name], (4 * low + high) / 5, (low + 4 * high) / 5))
        )


def _split(project: Project, box: Box, name: str, at: float) -> tuple[Box, Box]:
    (low, high), step = box[name], project.investment.sizes[name].step
    below = min(step * np.floor(at / step + FLOAT_SLACK), high - step) if step else at
    above = below + step if step else at or JUST_BUILT * high
    return {**box, name: (low, float(below))}, {**box, name: (float(above), high)}


def _first_boxes(project: Project) -> Iterator[Box]:
    """Beside a giant range, the sizes that matter would vanish in the solvers' tolerances, so it gets its own box."""
    box: Box = {name: (keys.least, keys.most) for name, keys in project.investment.sizes.items()}
    size_kw, giants = SiteModel(project.site).size_kw, []
    for name, rating in project.ratings.items():
        usual = max(
            size_kw * (1 if rating.unit in ("kW", "kVA") else GIANT_HOURS), 0 if rating.unit else rating.given or 0
        )
        if box[name][0] < GIANT_SIZES * usual < box[name][1]:
            box, giant = _split(project, box, name, GIANT_SIZES * usual)
            giants.append(giant)
    yield from (box, *giants)
