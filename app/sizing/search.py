"""Finding the best design, by whichever means the site allows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hearthgrid.assets.kit.params import OnBus
from hearthgrid.controllers.catalogue import unformulated
from hearthgrid.controllers.exact.controller import SECONDS_FOR_A_DAY
from hearthgrid.controllers.exact.sizes.blend import NotLinear
from hearthgrid.controllers.exact.sizes.problem import Case, remembered
from hearthgrid.controllers.exact.solving.replies import SolverFailure
from hearthgrid.controllers.exact.windows import on_one_bus
from hearthgrid.controllers.request import Request, Status, interruption
from hearthgrid.sim.investment.ratings import Design
from hearthgrid.sim.site import Site
from hearthgrid.sizing.appraisal import Appraisal, Appraiser
from hearthgrid.sizing.boxes import BoxSearch
from hearthgrid.sizing.compass import FIRST_STRIDE, compass_search
from hearthgrid.sizing.hardening import Hardening, first_levels
from hearthgrid.sizing.project import Project

LONGEST_S = 400.0
# The pattern search is left this share of the time, and the search without outages gets this one.
COMPASS_SHARE, PLAIN_SHARE = 0.35, 0.3
# The joint program's design is near the best, so the pattern search starts from there with short strides.
NEAR_STRIDE = 0.125


@dataclass(frozen=True, eq=False)
class Found:
    best: Appraisal
    bound: float
    """On the net present cost of every design. It is infinite if none is feasible, and −inf if nothing is proven."""
    status: Status
    designs_tried: int
    notes: list[str]
    unprotected: Appraisal | None = None
    """The best design that need not survive outages, where the others must."""


def time_limit_s(project: Project, request: Request) -> float:
    """60 s for a day, growing with the square root of the days that are simulated."""
    days = project.site.clock.steps * project.site.clock.step_h / 24 * len(project.weights)
    return request.time_limit_s or float(np.clip(SECONDS_FOR_A_DAY * np.sqrt(days), SECONDS_FOR_A_DAY, LONGEST_S))


def best_design(project: Project, controller: str, request: Request) -> Found:
    seconds, protects = time_limit_s(project, request), bool(project.investment.survive)
    whole = Appraiser(project, controller, request, seconds, judges_outages=protects)
    plain = replace(whole, seconds=PLAIN_SHARE * seconds, judges_outages=False) if protects else whole
    years, notes = _year_cases(project), list(_obstacles(project))
    bound = _search_boxes(plain, years, notes) if years else -np.inf
    has_program = plain.best is not None
    if bound == np.inf and not has_program:
        plain.appraise(project.most)
    elif bound < np.inf:
        compass_search(plain, bound, first=NEAR_STRIDE if has_program else FIRST_STRIDE)
    assert plain.best
    is_cut_short = plain.seconds_left <= 0
    if protects:
        whole.count = plain.count
        _protect(whole, plain.best, years if has_program else [], bound)
        is_cut_short = whole.seconds_left <= 0
    assert whole.best
    status: Status = "feasible" if whole.best.holds else "infeasible"
    if whole.best.holds and whole.settles(bound):
        status = "optimal"
    elif is_cut_short:
        status = "interrupted" if interruption.is_set() else "time_limit"
    return Found(whole.best, bound, status, whole.count, notes, plain.best if protects else None)


def _search_boxes(appraiser: Appraiser, years: list[Case], notes: list[str]) -> float:
    """Returns the bound, which `notes` may already have ruled out."""
    search, proves = BoxSearch(appraiser, years, COMPASS_SHARE * appraiser.seconds), not notes
    try:
        bound = search.run()
    except NotLinear as error:
        bound = -np.inf
        notes.append(f"There is no bound, since the constraints of {error} are not linear in its size.")
    except SolverFailure as failure:
        bound = -np.inf
        notes.append(f"There is no bound, since the solvers gave up: {failure}.")
    notes += search.notes
    return bound if proves else -np.inf


def _protect(appraiser: Appraiser, unprotected: Appraisal, years: list[Case], bound: float) -> None:
    judged = appraiser.offer(appraiser.with_outages(unprotected))
    if judged.holds or judged.severity:
        return
    if years:
        with suppress(NotLinear, SolverFailure):
            Hardening(appraiser, years).run(judged, COMPASS_SHARE / 2 * appraiser.seconds)
    if not (appraiser.best and appraiser.best.holds):
        compass_search(appraiser, bound, first_levels)


def _year_cases(project: Project) -> list[Case]:
    """None if a device states no constraints. A network that has no relaxation is taken as one bus."""
    if unformulated(project.site):
        return []

    def site_at(year: int, design: Design) -> Site:
        site = project.site_in(year, design)
        return on_one_bus(site) if site.feeder and not site.feeder.network.radial else site

    return [Case(remembered(partial(site_at, year)), weight) for year, weight in enumerate(project.weights)]


def _obstacles(project: Project) -> Iterator[str]:
    """Why no bound can be proven."""
    site = project.site
    if names := unformulated(site):
        yield f"There is no bound, since exact cannot model {', '.join(names)}."
    if not site.feeder:
        return
    if not site.feeder.network.radial:
        yield "There is no bound, since the cone relaxation cannot model this network."
    for own in project.sized:
        if isinstance(own.asset.params, OnBus) and own.asset.params.reactive == "volt_var":
            yield f"There is no bound, since the volt-var curve of {own.name} moves with its size."
