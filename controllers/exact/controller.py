"""The `exact` controller."""

import math
import time
from dataclasses import replace

import numpy as np

from hearthgrid.controllers.catalogue import unformulated
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.optimisation import NEGLIGIBLE, Optimisation
from hearthgrid.controllers.exact.solvers import SolverFailure, Solvers
from hearthgrid.controllers.request import Proposal, Request, Status, interruption, silent
from hearthgrid.controllers.rolling import roll
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site

DEFAULT_GAP = 1e-4
SECONDS_FOR_A_DAY = 60.0
# Beyond this many steps, integer decisions are made in rolling windows.
MOST_BRANCHING_STEPS = 400
# The feeder's cone over more bus-steps than this takes minutes and gigabytes, so no bound is tried.
MOST_BUS_STEPS = 60_000
WINDOW_STEPS, FEEDER_WINDOW_STEPS = 168, 48
WINDOW_GAP = 0.002


def time_limit_s(site: Site, request: Request) -> float:
    """60 s for a day, growing with the square root of the horizon."""
    days = site.clock.steps * site.clock.step_h / 24
    return request.time_limit_s or SECONDS_FOR_A_DAY * math.sqrt(max(1, math.floor(days)))


def start(goal: Goal, request: Request) -> Optimisation:
    site = goal.sites[0]
    if names := unformulated(site):
        raise InputError(
            f"exact cannot model {', '.join(names)}, whose type states no constraints. Use a search, such as fa"
        )
    gap = DEFAULT_GAP if request.gap is None else request.gap
    return Optimisation(goal, Solvers(request.solver), time_limit_s(site, request), gap, request.progress)


def too_large(site: Site) -> bool:
    if not site.feeder or site.clock.steps <= 2 * FEEDER_WINDOW_STEPS:
        return False
    return not site.feeder.network.radial or len(site.feeder.network.buses) * site.clock.steps > MOST_BUS_STEPS


def relaxation_bound(site: Site, request: Request) -> float | None:
    """The bound of stage 1 alone, which is quick."""
    search = start(Goal(request.objective, [site]), request)
    try:
        search.relax(polish=False)
    except SolverFailure:
        return None
    return search.bound if np.isfinite(search.bound) else None


def exact(site: Site, request: Request) -> Proposal:
    steps = slice(site.clock.first, site.clock.first + site.clock.steps)
    pinned = {column: values[steps] for column, values in request.pinned.items()}
    return conclude(solve(Goal(request.objective, [site], pinned=pinned), request))


def solve(goal: Goal, request: Request) -> Optimisation:
    """Optimise one site, by whichever route its size and its feasibility call for."""
    site, search = goal.sites[0], start(goal, request)
    notes = search.solvers.notes

    def fall_back_on_rule() -> None:
        search.consider([rule(site, request).schedule])

    try:
        if request.hint:
            search.consider([request.hint])
        if not too_large(site):
            search.relax()
        if not search.closed:
            fall_back_on_rule()
        if too_large(site) or (site.clock.steps > MOST_BRANCHING_STEPS and search.needs_integers):
            if not search.closed and search.bound < np.inf and search.seconds_left > 0:
                search.consider([_in_windows(site, request, search.seconds_left, notes)])
        else:
            search.branch()
        if (
            not search.feasible
            and not too_large(site)
            and (search.bound == np.inf or site.clock.steps <= MOST_BRANCHING_STEPS)
        ):
            proven = search.bound == np.inf
            if search.seconds_left > 0:
                search.find_least_violating()
            if not search.feasible:
                verdict = "No schedule keeps every limit" if proven else "No schedule that keeps every limit was found"
                notes.append(f"{verdict}. This one misses them by the least that was found.")
    except SolverFailure as failure:
        notes.append(f"The solvers gave up: {failure}. This is the best schedule found until then.")
        fall_back_on_rule()
    return search


def conclude(search: Optimisation) -> Proposal:
    assert search.best
    notes, value = search.solvers.notes, search.best.value
    bound = search.bound if search.feasible and np.isfinite(search.bound) else None
    if bound is not None and bound > value + 1e-4 * abs(value) + 100 * NEGLIGIBLE:
        notes.append(f"The solver's bound of {bound:g} lies above a real schedule, so it is withheld.")
        bound = None
    status: Status = "feasible" if search.feasible else "infeasible"
    if bound is not None and search.closed:
        status = "optimal"
    elif search.cut_short or search.seconds_left <= 0:
        status = "interrupted" if interruption.is_set() else "time_limit"
    if not search.provable:
        notes.append(
            "The cone relaxation cannot model this network, so it was linearised step by step: there is no bound."
        )
    elif search.loose and status == "feasible":
        notes.append(
            "Extra losses would pay here, so the cone relaxation is not tight and the gap may overstate what is left."
        )
    return Proposal(search.best.schedules[0], status, lower_bound=bound, notes=notes)


def _in_windows(site: Site, request: Request, seconds: float, notes: list[str]) -> Schedule:
    clock = site.clock
    size = FEEDER_WINDOW_STEPS if site.feeder else WINDOW_STEPS
    kept = size - min(size // 2, clock.steps_in(24 if not site.feeder else 12))
    deadline = time.monotonic() + seconds

    def plan(window: Site) -> Schedule:
        windows_left = math.ceil((clock.first + clock.steps - window.clock.first) / kept)
        share = max(deadline - time.monotonic(), 0.0) / windows_left
        if not share or interruption.is_set():
            return rule(window, request).schedule
        own = replace(request, time_limit_s=share, gap=max(request.gap or 0.0, WINDOW_GAP), hint=None, progress=silent)
        return exact(window, own).schedule

    schedule = roll(site, plan, size, kept, request.progress)
    notes.append(f"Solved in rolling windows of {size * clock.step_h:g} h, keeping {kept * clock.step_h:g} h of each.")
    return schedule
