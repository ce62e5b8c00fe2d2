"""The `exact` controller."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.controllers.catalogue import unformulated
from hearthgrid.controllers.exact import windows
from hearthgrid.controllers.exact.giants import proven_reach_kw, roomy, trial_reach_kw
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.solving.replies import SolverFailure
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.exact.stages.branching import branch
from hearthgrid.controllers.exact.stages.budget import Budget
from hearthgrid.controllers.exact.stages.counting import count_twins
from hearthgrid.controllers.exact.stages.least_violating import find_least_violating
from hearthgrid.controllers.exact.stages.ledger import Ledger
from hearthgrid.controllers.exact.stages.relaxing import Relaxed, relax, relax_once
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.controllers.request import Proposal, Request, Status, interruption, silent
from hearthgrid.controllers.rule import rule
from hearthgrid.controllers.verdicts import checked_bound
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site

DEFAULT_GAP = 1e-4
SECONDS_FOR_A_DAY, MANY_ASSETS = 60.0, 400
# However much of a time limit goes on loading and replaying, the search gets this share of it.
LEAST_SHARE = 0.2
# Beyond this many steps, integer decisions are made in rolling windows.
MOST_BRANCHING_STEPS = 400
# The windows' share of the time. The rest is for branching over the whole horizon, should they fail.
WINDOWS_SHARE = 0.7
# A site with giants first gets a rough schedule. That, and narrowing them, may each take this share of the time.
TRIAL_GAP, TRIAL_SHARE = 0.01, 0.25
# A bound this many times the solvers' rounding above the value is the value.
ROUNDINGS = 100


@dataclass(frozen=True)
class Finished:
    work: Workspace
    loose: bool = False
    """Whether the feeder's relaxation strayed from the real power flow."""
    rule_schedule: Schedule | None = None
    branched: bool = False
    """Whether it went on to branch over the whole horizon."""


def time_limit_s(site: Site, request: Request) -> float:
    """60 s for a day, growing with the square roots of the horizon and of a large site's size."""
    if request.time_limit_s:
        return max(request.time_limit_s - request.set_aside_s, LEAST_SHARE * request.time_limit_s)
    days, sizes = math.floor(site.clock.steps * site.clock.step_h / 24), len(site.assets) // MANY_ASSETS
    return SECONDS_FOR_A_DAY * math.sqrt(max(1, days) * max(1, sizes))


def start(goal: Goal, request: Request) -> Workspace:
    """A workspace in which any giants are narrowed."""
    site = goal.sites[0]
    if names := unformulated(site):
        raise InputError(
            f"exact cannot model {', '.join(names)}, whose type states no constraints. Use a search, such as fa"
        )
    budget, solvers = Budget(time_limit_s(site, request), request.progress), Solvers(request.solver)
    work = Workspace(goal, solvers, budget, Ledger(DEFAULT_GAP if request.gap is None else request.gap))
    # Longer horizons branch in windows, which narrow their own giants.
    rolls = site.clock.steps > MOST_BRANCHING_STEPS or _only_in_windows(site)
    if rolls or not (trial_kw := trial_reach_kw(work.models)):
        return work
    narrowed = replace(goal, most_kw=trial_kw)
    trial = Workspace(narrowed, Solvers(request.solver), budget.share(TRIAL_SHARE), Ledger(TRIAL_GAP))
    with suppress(SolverFailure):
        if not trial.provable:
            trial.consider([rule(own, request).schedule for own in goal.sites])
        branch(trial, relax(trial))
    best = work.ledger.best = trial.ledger.best
    if work.provable:
        most_kw = proven_reach_kw(goal, trial.ledger.incumbent, time.monotonic() + TRIAL_SHARE * budget.seconds_left)
    else:
        # Nothing is proven on such a network, so the trial's ranges stand wherever they proved roomy.
        most_kw = roomy(trial_kw, best.models) if best else {}
    return Workspace(replace(goal, most_kw=most_kw), solvers, budget, work.ledger)


def _only_in_windows(site: Site) -> bool:
    """A network that is not radial has no relaxation, and linearising it over a long horizon takes too long."""
    return bool(site.feeder and not site.feeder.network.radial and site.clock.steps > 2 * windows.FEEDER_WINDOW_STEPS)


def relaxation_bound(site: Site, request: Request) -> float:
    """The bound of stage 1 alone, which is quick. It is infinite if that proves the site infeasible."""
    work = start(Goal(request.objective, [site]), request)
    with suppress(SolverFailure):
        relax_once(work)
    return work.ledger.bound


def exact(site: Site, request: Request) -> Proposal:
    steps = slice(site.clock.first, site.clock.first + site.clock.steps)
    pinned = {column: values[steps] for column, values in request.pinned.items()}
    return conclude(solve(Goal(request.objective, [site], pinned=pinned), request))


def solve(goal: Goal, request: Request, like: Finished | None = None) -> Finished:
    """Optimise one site, by whichever route its size and its feasibility call for.

    `like` is the search of the same site under other series. If that had to branch, this one does so at once.
    """
    site, work = goal.sites[0], start(goal, request)
    # With a schedule in hand first, the search can stop at any time.
    if request.hint:
        work.consider([request.hint])
    finished = Finished(work)
    if not (request.hint and work.ledger.feasible):
        finished = Finished(work, rule_schedule=(baseline := rule(site, request).schedule))
        work.consider([baseline])
    try:
        relaxed = _first_stage(work, like)
        long = site.clock.steps > MOST_BRANCHING_STEPS and (relaxed.needs_integers or not work.cone_fits)
        if long or _only_in_windows(site):
            finished = replace(finished, loose=relaxed.loose)
            _solve_in_windows(work, relaxed, request)
        else:
            if branched := relaxed.needs_integers and not work.done:
                count_twins(work)
            finished = replace(finished, loose=branch(work, relaxed).loose, branched=branched)
        if not (work.ledger.feasible or _only_in_windows(site)):
            find_least_violating(work)
            if not work.ledger.feasible:
                work.solvers.note("This schedule misses the limits by the least that was found.")
    except SolverFailure as failure:
        work.solvers.note(f"The solvers gave up: {failure}. This is the best schedule found until then.")
    return finished


def _first_stage(work: Workspace, like: Finished | None) -> Relaxed:
    if not (like and like.branched) or work.views:
        return relax(work)
    work.borrow_tangents(like.work)
    return Relaxed(needs_integers=True)


def conclude(finished: Finished) -> Proposal:
    work, ledger, notes = finished.work, finished.work.ledger, finished.work.solvers.notes
    assert ledger.best
    value, bound = ledger.best.value, ledger.bound if ledger.feasible and np.isfinite(ledger.bound) else None
    if bound is not None and -ledger.negligible <= bound - value <= ROUNDINGS * ledger.negligible:
        bound = value
    bound = checked_bound(bound, value, notes)
    status: Status = "feasible" if ledger.feasible else "infeasible"
    if bound is not None and ledger.closed:
        status = "optimal"
    elif work.budget.branching_seconds_left <= 0:
        status = "interrupted" if interruption.is_set() else "time_limit"
    if not work.provable:
        notes.append(
            "The cone relaxation cannot model this network, so it was linearised step by step: there is no bound."
        )
    elif status != "optimal" and bound is not None and work.has_curves:
        notes.append("The bound holds volt-var devices only near their curves, so the gap may overstate what is left.")
    elif finished.loose and status == "feasible":
        notes.append(
            "Extra losses would pay here, so the cone relaxation is not tight and the gap may overstate what is left."
        )
    # Under a cap or a given bid, the proof would be about those too.
    proven = ledger.bound == np.inf and not (ledger.feasible or work.goal.objective.caps or work.goal.pinned)
    return Proposal(
        ledger.best.schedules[0],
        status,
        lower_bound=bound,
        proven_infeasible=proven,
        notes=notes,
        rule_schedule=finished.rule_schedule,
    )


def _solve_in_windows(work: Workspace, relaxed: Relaxed, request: Request) -> None:
    site, ledger, levels = work.goal.sites[0], work.ledger, relaxed.levels
    request = replace(request, set_aside_s=0.0)
    assert ledger.best
    if work.done or (not relaxed.needs_integers and ledger.gap_reached < windows.WINDOW_GAP):
        return
    if not work.provable:
        one_bus = Goal(request.objective, [windows.on_one_bus(site, ledger.best.schedules[0])])
        levels = relax_once(start(one_bus, replace(request, progress=silent))).levels
    rolled = windows.in_windows(exact, site, levels, request, WINDOWS_SHARE * work.budget.seconds_left)
    work.solvers.notes.extend(rolled.notes)
    if work.consider([rolled.schedule]).violation and work.provable:
        # The relaxation's levels can fall short of what whole units need, and only the whole horizon shows that.
        work.solvers.note("The windows broke a limit, so the whole horizon was then solved as one.")
        asked, ledger.gap = ledger.gap, max(ledger.gap, windows.WINDOW_GAP)
        try:
            branch(work, relaxed)
        finally:
            ledger.gap = asked
