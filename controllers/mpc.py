"""The `mpc` controller: a rolling horizon over any planning controller."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.params import Positive, Section
from hearthgrid.controllers.catalogue import controller_named, default_controller, unformulated
from hearthgrid.controllers.outlook import Outlook
from hearthgrid.controllers.request import Proposal, Request, interruption, read_options, silent
from hearthgrid.controllers.rolling import roll, valued_at_end
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.sampling import physical_range
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site

WINDOW_SECONDS, LATER_GAP = 10.0, 0.005
PLANNER_PREFIX = "planner."


class MpcOptions(Section):
    """Options that start with `planner.` go to the planner."""

    planner: str | None = None
    """The controller that plans each window. Left out: `exact` if it can model the site, else `fa`."""
    window_h: Positive = 24.0
    """How far each plan looks ahead."""
    every_h: Positive | None = None
    """The time between plans. Left out, every step."""
    outlook: bool = True
    """Whether windows take their end levels from a plan for the whole horizon. If false, they see no further."""


def mpc(site: Site, request: Request, actual: Mapping[str, Array] | None = None) -> Proposal:
    """Re-plan as the day unfolds. The planner is shown forecasts, corrected by what has happened so far."""
    passed = {key: value for key, value in request.options.items() if key.startswith(PLANNER_PREFIX)}
    options = read_options(
        MpcOptions, "mpc", {key: request.options[key] for key in request.options.keys() - passed.keys()}
    )
    name = options.planner or default_controller(site)
    if name == "mpc":
        raise InputError("mpc: option planner is mpc, but must be a controller that plans one window")
    planner, clock = controller_named(name), site.clock
    size, kept = clock.steps_in(options.window_h), clock.steps_in(options.every_h or clock.step_h)
    if kept > size:
        raise InputError(
            f"mpc: option every_h is {options.every_h:g}, which is longer than window_h ({options.window_h:g})"
        )
    own = {key.removeprefix(PLANNER_PREFIX): value for key, value in passed.items()}
    if name == "stochastic":
        own.setdefault("fresh_samples", 0)
    each = replace(request, options=own, time_limit_s=request.time_limit_s or WINDOW_SECONDS, progress=silent)
    later = replace(each, gap=LATER_GAP if request.gap is None else request.gap)
    revise: Callable[[Site], Site] = partial(corrected_forecast, site, actual) if actual else lambda window: window
    proposals: list[Proposal] = []
    whole_plans: list[Proposal] = []
    latest: Schedule = {}

    def plan_whole(rest: Site) -> Schedule:
        seconds = (each.time_limit_s or 0.0) * max(rest.clock.steps / size, 1.0)
        whole_plans.append(_whole_plan(name, rest, replace(later, time_limit_s=seconds)))
        return whole_plans[-1].schedule

    outlook = Outlook(site, plan_whole, revise) if options.outlook and size < clock.steps else None

    def plan(window: Site) -> Schedule:
        # What is left of the last plan is hard to beat, so a later window need not be proven as closely.
        asked = later if latest else each
        seed = int(np.random.SeedSequence([request.seed, window.clock.first]).generate_state(1)[0])
        rest = {column: np.resize(values[kept:], window.clock.steps) for column, values in latest.items()}
        asked = replace(asked, seed=seed, hint=outlook.schedule_for(window) if outlook else rest or None)
        posed = outlook.aimed(window) if outlook else valued_at_end(window)
        proposal = (rule if interruption.is_set() else planner)(posed, asked)
        proposals.append(replace(proposal, schedule={}, scenarios=[], rule_schedule=None))
        latest.update(outlook.safe_plan(window, proposal.schedule) if outlook else proposal.schedule)
        return latest | {column: values[window.clock.first :] for column, values in request.pinned.items()}

    with _feedback(site.with_series(actual or {})) as measure:
        schedule = roll(site, plan, size, kept, request.progress, actual, revise, measure)
    notes = [f"{name} planned {len(proposals)} windows of up to {size * clock.step_h:g} h."]
    if outlook:
        notes += ["Each took its end levels from an outlook over the whole horizon.", *whole_plans[0].notes]
    if outlook and outlook.refused:
        notes.append(f"In {outlook.refused} windows the outlook was followed, since their plans led to worse later.")
    # What a solver ran into is worth knowing once. That one window was infeasible is not.
    notes += dict.fromkeys(note for own in proposals if own.status != "infeasible" for note in own.notes)
    if cut := sum(proposal.status == "time_limit" for proposal in proposals):
        notes.append(f"{cut} windows reached the time limit of {each.time_limit_s:g} s.")
    return Proposal(
        schedule,
        "interrupted" if interruption.is_set() else "feasible",
        sum(proposal.evaluations or 0 for proposal in (*whole_plans, *proposals)) or None,
        # A first window that is infeasible proves the whole horizon so, unless it was given targets.
        proven_infeasible=(whole_plans or proposals)[0].proven_infeasible,
        notes=notes,
    )


def _feedback(site: Site) -> AbstractContextManager[Any]:
    """Each window starts from the levels that the FMUs have reached."""
    if not site.plants:
        return nullcontext()
    from hearthgrid.sim.plants.following import Feedback

    return closing(Feedback(site))


def _whole_plan(planner: str, site: Site, request: Request) -> Proposal:
    """The planner's own plan for all that is left, or else `exact`'s. Its notes say only which."""
    if planner not in ("exact", "stochastic"):
        own = replace(controller_named(planner)(site, request), notes=[])
        if unformulated(site) or simulate(site, own.schedule).feasible:
            return own
    notes = [] if planner in ("exact", "stochastic") else [f"exact made that outlook, since {planner}'s broke a limit."]
    return replace(controller_named("exact")(site, replace(request, options={})), notes=notes)


def corrected_forecast(site: Site, actual: Mapping[str, Array], window: Site) -> Site:
    """Let the last observed error fade at its autocorrelation, and an outage last its mean repair time."""
    last, clock, corrected = window.clock.first - site.clock.first - 1, window.clock, {}
    if last < 0:
        return window
    ahead_h = clock.step_h * np.arange(1, clock.steps + 1)
    for key, error in site.uncertainty.errors.items():
        forecast, miss = window.series[key], actual[key][last] - site.series[key][last]
        if error.absolute_std is None and error.absolute_range is None:
            miss = miss * np.abs(forecast) / (abs(site.series[key][last]) or np.inf)
        moved = forecast + miss * error.autocorrelation_1h**ahead_h
        corrected[key] = clip(moved[:, None], *physical_range(window, key))[:, 0]
    for key, outage in site.uncertainty.outages.items():
        if actual[key][last] < site.series[key][last]:
            corrected[key] = window.series[key] * (ahead_h > max(outage.mean_repair_h or np.inf, clock.step_h))
    return window.with_series(corrected)
