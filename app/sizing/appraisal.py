"""What a design is worth: it is dispatched over each simulated year's whole horizon, and the simulator scores that."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.catalogue import controller_named, unformulated
from hearthgrid.controllers.exact.controller import start
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.sizes.joint import Floors
from hearthgrid.controllers.exact.solving.replies import SolverFailure
from hearthgrid.controllers.exact.stages.relaxing import relax_once
from hearthgrid.controllers.request import Request, interruption, silent
from hearthgrid.sim.investment.ratings import Design
from hearthgrid.sim.outages.survival import Survival, survival
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.rules.keys import LimitKeys
from hearthgrid.sim.schedule import Schedule, schedule_columns
from hearthgrid.sim.site import Site
from hearthgrid.sizing.project import Project

FloorsOf = Callable[[int, Site], Floors]
"""For a simulated year and its site."""

# The dispatch aims at this share of the gap.
DISPATCH_GAP = 0.3
# Unless it is the first, a design may take this share of the time that is left.
DISPATCH_SHARE = 0.4
# Shares of outages that differ by less than this are the same.
SAME_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Appraisal:
    design: Design
    schedules: list[Schedule]
    """For each simulated year, as is the next."""
    survivals: list[Survival]
    net_present_cost: float
    severity: float
    """Of all violations together."""
    shortfall: float = 0.0
    """How far it is from surviving the outages that it must."""
    floors: FloorsOf | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def holds(self) -> bool:
        return not (self.severity or self.shortfall)

    @property
    def rank(self) -> tuple[float, float, float]:
        return self.severity, self.shortfall, self.net_present_cost


@dataclass
class Appraiser:
    """It keeps the best design that it has seen. With `judges_outages`, `investment.survive` counts."""

    project: Project
    controller: str
    request: Request
    seconds: float
    judges_outages: bool = False
    best: Appraisal | None = None
    count: int = 0

    def __post_init__(self) -> None:
        self._deadline = time.monotonic() + self.seconds

    @property
    def seconds_left(self) -> float:
        return 0.0 if interruption.is_set() else max(self._deadline - time.monotonic(), 0.0)

    @property
    def gap(self) -> float:
        assert self.request.gap is not None
        return self.request.gap

    def settles(self, bound: float) -> bool:
        """Whether no design with this bound can beat the best by more than the gap."""
        if not (self.best and self.best.holds):
            return bound == np.inf
        return self._is_near(self.best.net_present_cost, bound)

    def _is_near(self, cost: float, bound: float) -> bool:
        return cost - bound <= self.gap * abs(cost) + SAME_SHARE

    def offer(self, appraisal: Appraisal) -> Appraisal:
        if self.best is None or appraisal.rank < self.best.rank:
            self.best = appraisal
        return appraisal

    def _sites(self, design: Design, floors: FloorsOf | None) -> list[Site]:
        sites = [self.project.site_in(year, design) for year in range(len(self.project.weights))]
        return [with_floors(site, floors(year, site)) if floors else site for year, site in enumerate(sites)]

    def _request_for_a_year(self) -> Request:
        seconds = DISPATCH_SHARE * (self.seconds_left if self.best else self.seconds) / len(self.project.weights)
        return replace(self.request, gap=DISPATCH_GAP * self.gap, time_limit_s=max(seconds, 1e-3), progress=silent)

    def appraise(
        self, design: Design, hints: Sequence[Schedule] = (), bound: float = -np.inf, floors: FloorsOf | None = None
    ) -> Appraisal:
        """`hints` are taken as they are if they hold and come near `bound`. The dispatch keeps the `floors`."""
        self.count += 1
        self.request.progress(f"dispatching design {self.count}", 1 - self.seconds_left / self.seconds)
        sites = self._sites(design, floors)
        hinted: Sequence[Schedule | None] = [None] * len(sites)
        if hints and self.controller == "exact":
            tried = self._scored(design, sites, list(map(_columns_of, sites, hints)), floors, [])
            hinted = tried.schedules
            if not tried.severity and self._is_near(tried.net_present_cost, bound):
                return self._offered(tried)
        propose, request = controller_named(self.controller), self._request_for_a_year()
        proposals = [propose(site, replace(request, hint=hint)) for site, hint in zip(sites, hinted, strict=True)]
        notes = list(dict.fromkeys(note for own in proposals for note in own.notes))
        # A floor that is missed is no violation. It shows in the outages.
        plain = self._sites(design, None) if floors else sites
        return self._offered(self._scored(design, plain, [own.schedule for own in proposals], floors, notes))

    def appraise_if_promising(self, design: Design, floors: FloorsOf | None = None) -> Appraisal | None:
        """None if its relaxation proves it infeasible, or no better than the best. That spares a long dispatch."""
        if unformulated(self.project.site):
            return self.appraise(design, floors=floors)
        hints, bounds, request = [], [], self._request_for_a_year()
        for site in self._sites(design, floors):
            work = start(Goal(request.objective, [site]), request)
            with suppress(SolverFailure):
                hints += solution.schedules() if (solution := relax_once(work).solution) else []
            if work.ledger.bound == np.inf:
                return None
            bounds.append(work.ledger.bound)
        bound = self.project.net_present_cost(design, bounds) if np.isfinite(bounds).all() else -np.inf
        if self.settles(bound):
            return None
        return self.appraise(design, hints if len(hints) == len(bounds) else (), bound, floors)

    def _offered(self, appraisal: Appraisal) -> Appraisal:
        return self.offer(self.with_outages(appraisal) if self.judges_outages else appraisal)

    def _scored(
        self, design: Design, sites: list[Site], schedules: list[Schedule], floors: FloorsOf | None, notes: list[str]
    ) -> Appraisal:
        outcomes = [simulate(*pair) for pair in zip(sites, schedules, strict=True)]
        costs = [outcome.objectives["cost"] for outcome in outcomes]
        severity = sum(float(outcome.model.books.severity[0]) for outcome in outcomes)
        cost = self.project.net_present_cost(design, costs)
        return Appraisal(design, schedules, [], cost, severity, floors=floors, notes=notes)

    def with_outages(self, appraisal: Appraisal) -> Appraisal:
        required, survivals, shortfall = self.project.investment.survive, [], 0.0
        assert required
        for year, schedule in enumerate(appraisal.schedules):
            site = self.project.site_in(year, appraisal.design)
            survivals.append(found := survival(site, schedule, required.hours, seed=self.request.seed))
            if found.probability < required.share - SAME_SHARE:
                # The hours show a search the way where no start is survived yet.
                shortfall += required.share - found.probability + 1 - found.hours.mean() / required.hours
        return replace(appraisal, survivals=survivals, shortfall=shortfall)


def _columns_of(site: Site, schedule: Schedule) -> Schedule:
    """Without those of the devices that are not built."""
    columns = schedule_columns(site)
    return {column: values for column, values in schedule.items() if column in columns}


def with_floors(site: Site, floors: Floors) -> Site:
    """The site with a limit under each of these levels, which every controller then keeps."""
    limits, series = dict(site.limits), dict[str, Array]()
    for (asset, key), floor in floors.items():
        if asset in site.assets and floor.any():
            name = f"outage reserve of {asset}"
            limits[name] = LimitKeys.model_validate({"sum": {f"{asset}.{key}": 1.0}, "min": floor})
            series |= {f"limits.{name}.{own}": values for own, values in limits[name].profiles(site.clock).items()}
    return replace(site.with_series(series), limits=limits)
