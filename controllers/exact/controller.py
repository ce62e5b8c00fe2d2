"""The `exact` controller."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hearthgrid.controllers.catalogue import unformulated
from hearthgrid.controllers.exact import windows
from hearthgrid.controllers.exact.candidates import Candidate
from hearthgrid.controllers.exact.giants import proven_reach_kw, roomy, trial_reach_kw
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.optimisation import Optimisation
from hearthgrid.controllers.exact.solver_calls import SolverFailure
from hearthgrid.controllers.exact.solvers import Solvers
from hearthgrid.controllers.request import Proposal, Request, Status, interruption, silent
from hearthgrid.controllers.rule import rule
from hearthgrid.controllers.verdicts import checked_bound
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.site import Site

DEFAULT_GAP = 1e-4
SECONDS_FOR_A_DAY = 60.0
# Beyond this many steps, integer decisions are made in rolling windows.
MOST_BRANCHING_STEPS = 400
# The feeder's cone over more bus-steps than this takes minutes and gigabytes, so no bound is tried.
MOST_BUS_STEPS = 60_000
# The windows' share of the time. The rest is for branching over the whole horizon, should they fail.
WINDOWS_SHARE = 0.7
# A site with giants first gets a rough schedule. That, and narrowing them, may each take this share of the time.
TRIAL_GAP, TRIAL_SHARE = 0.01, 0.25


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
    began, seconds, best = time.monotonic(), time_limit_s(site, request), None
    # Longer horizons branch in windows, which narrow their own giants.
    if site.clock.steps <= MOST_BRANCHING_STEPS and not too_large(site) and (trial_kw := trial_reach_kw(goal)):
        best = _rough_schedule(replace(goal, most_kw=trial_kw), request, TRIAL_SHARE * seconds)
        if site.feeder and not site.feeder.network.radial:
            # Nothing is proven on such a network, so the trial's ranges stand wherever they proved roomy.
            goal = replace(goal, most_kw=roomy(trial_kw, best.models) if best else {})
        else:
            value = best.value if best and not best.violation else np.inf
            goal = replace(goal, most_kw=proven_reach_kw(goal, value, time.monotonic() + TRIAL_SHARE * seconds))
    seconds_left = max(seconds - (time.monotonic() - began), 1e-3)
    search = Optimisation(goal, Solvers(request.solver), seconds_left, gap, request.progress)
    search.best = best
    return search


def _rough_schedule(goal: Goal, request: Request, seconds: float) -> Candidate | None:
    search = Optimisation(goal, Solvers(request.solver), seconds, TRIAL_GAP)
    with suppress(SolverFailure):
        search.relax()
        if not search.provable:
            search.consider([rule(site, request).schedule for site in goal.sites])
        search.branch()
    return search.best


def too_large(site: Site) -> bool:
    if not site.feeder or site.clock.steps <= 2 * windows.FEEDER_WINDOW_STEPS:
        return False
    return not site.feeder.network.radial or len(site.feeder.network.buses) * site.clock.steps > MOST_BUS_STEPS


def relaxation_bound(site: Site, request: Request) -> float:
    """The bound of stage 1 alone, which is quick. It is infinite if that proves the site infeasible."""
    search = start(Goal(request.objective, [site]), request)
    with suppress(SolverFailure):
        search.relax(polish=False)
    return search.bound


def exact(site: Site, request: Request) -> Proposal:
    steps = slice(site.clock.first, site.clock.first + site.clock.steps)
    pinned = {column: values[steps] for column, values in request.pinned.items()}
    return conclude(solve(Goal(request.objective, [site], pinned=pinned), request))


def solve(goal: Goal, request: Request) -> Optimisation:
    """Optimise one site, by whichever route its size and its feasibility call for."""
    site, search = goal.sites[0], start(goal, request)
    notes = search.solvers.notes

    def fall_back_on_rule() -> None:
        search.rule_schedule = search.rule_schedule or rule(site, request).schedule
        search.consider([search.rule_schedule])

    try:
        if request.hint:
            search.consider([request.hint])
        if not too_large(site):
            search.relax()
        if not search.closed:
            fall_back_on_rule()
        if too_large(site) or (site.clock.steps > MOST_BRANCHING_STEPS and search.needs_integers):
            if not search.closed and search.bound < np.inf and search.seconds_left > 0:
                _solve_in_windows(search, request)
        else:
            search.branch()
        if not search.feasible and not too_large(site):
            search.find_least_violating()
            if not search.feasible:
                notes.append("This schedule misses the limits by the least that was found.")
    except SolverFailure as failure:
        notes.append(f"The solvers gave up: {failure}. This is the best schedule found until then.")
        fall_back_on_rule()
    return search


def conclude(search: Optimisation) -> Proposal:
    assert search.best
    notes, value = search.solvers.notes, search.best.value
    bound = search.bound if search.feasible and np.isfinite(search.bound) else None
    if bound is not None and -search.solvers.negligible <= bound - value <= 100 * search.solvers.negligible:
        # So close that only the solver's rounding tells them apart.
        bound = value
    bound = checked_bound(bound, value, notes)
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
    # Under a cap or a given bid, the proof would be about those too.
    proven = search.proven_infeasible and not (search.feasible or search.goal.objective.caps or search.goal.pinned)
    return Proposal(
        search.best.schedules[0],
        status,
        lower_bound=bound,
        proven_infeasible=proven,
        notes=notes,
        rule_schedule=search.rule_schedule,
    )


def _solve_in_windows(search: Optimisation, request: Request) -> None:
    site, gap, guide = search.goal.sites[0], search.gap, search
    if too_large(site):
        guide = start(
            Goal(request.objective, [windows.on_one_bus(site, search.rule_schedule or {})]),
            replace(request, progress=silent),
        )
        guide.relax(polish=False)
    rolled = windows.in_windows(exact, site, guide.levels, request, WINDOWS_SHARE * search.seconds_left)
    search.solvers.notes.extend(rolled.notes)
    if search.consider([rolled.schedule]).violation and not too_large(site):
        # The relaxation's levels can fall short of what whole units need, and only the whole horizon shows that.
        search.solvers.note("The windows broke a limit, so the whole horizon was then solved as one.")
        search.gap = max(gap, windows.WINDOW_GAP)
        search.branch()
        search.gap = gap
