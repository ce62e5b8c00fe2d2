"""The `stochastic` controller: first-stage decisions shared by all scenarios, and a dispatch for each."""

import os
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, Positive, Section
from hearthgrid.controllers.exact.candidates import Candidate
from hearthgrid.controllers.exact.controller import Finished, conclude, solve, start
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.solving.replies import SolverFailure
from hearthgrid.controllers.exact.stages.branching import branch
from hearthgrid.controllers.exact.stages.relaxing import relax
from hearthgrid.controllers.intentions import overridden_steps
from hearthgrid.controllers.merit_order import SCARCITY, MeritOrder
from hearthgrid.controllers.reduction import forward_selection
from hearthgrid.controllers.request import Proposal, Request, read_options, silent
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.estimates import mean_with_interval
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.schedule import Schedule, schedule_columns, schedule_of
from hearthgrid.sim.site import Site

DISPATCH_GAP, JOINT_GAP = 0.001, 0.002
# A time limit covers everything, and the joint program gets this share of it.
JOINT_SHARE = 0.25
# A time limit of zero would mean none at all.
LEAST_SECONDS = 1e-3
MOST_SCENARIO_STEPS = 20_000
# The part of a solve that is Python runs on one thread at a time, so more would not help.
MOST_THREADS = 4

Stage = Literal["bids", "commitment", "storage"]


class StochasticOptions(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 8
    """The scenarios to plan on."""
    samples: Annotated[int, Field(ge=1, le=5000)] = 500
    """The samples that they are reduced from."""
    fresh_samples: Annotated[int, Field(ge=0, le=10_000)] = 20
    """Further samples on which the plan is tested, each with its own dispatch."""
    first_stage: (
        Annotated[list[Stage], BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given)]
        | None
    ) = None
    """Which of `bids`, `commitment` and `storage` are fixed in advance. Left out: bids if any, else commitment."""
    cvar_weight: Fraction = 0.0
    """The weight of the worst tail against the expected value."""
    cvar_level: Annotated[Fraction, Field(lt=1)] = 0.95
    """Where that tail begins."""
    imbalance_price_per_kwh: Positive | None = None
    """The penalty on energy that a scenario cannot balance. Left out: 50 times the dearest source in use."""


class _Task(NamedTuple):
    site: Site
    pinned: Schedule
    hint: Candidate | None = None


class _Dispatcher:
    """Solves single scenarios. Under a time limit, what is left of it is shared among the solves to come."""

    def __init__(self, forecast: Site, goal: Goal, request: Request, solves: int) -> None:
        self._forecast = forecast
        self._goal, self._request, self._total, self._left = goal, request, solves, solves
        self._seconds_left = request.time_limit_s and (1 - JOINT_SHARE) * request.time_limit_s
        self.cut_short = 0
        self._first: Finished | None = None
        # HiGHS lets other threads run. Plug-ins and other solvers may not be safe among them.
        safe = not request.solver and all(asset.device.is_built_in() for asset in forecast.assets.values())
        self._threads = min(os.cpu_count() or 1, MOST_THREADS) if safe else 1

    def one(self, task: _Task) -> Candidate:
        return self.all([task])[0]

    def all(self, tasks: Sequence[_Task]) -> list[Candidate]:
        began, threads, found = time.monotonic(), min(self._threads, len(tasks)), []
        share_s = None if self._seconds_left is None else max(threads * self._seconds_left / self._left, LEAST_SECONDS)
        with ThreadPoolExecutor(threads) as pool:
            for finished in (pool.map if threads > 1 else map)(partial(self._solve, share_s, self._first), tasks):
                assert finished.work.ledger.best
                found.append(finished.work.ledger.best)
                self._first = self._first or finished
                self.cut_short += conclude(finished).status in ("time_limit", "interrupted")
                self._left = max(self._left - 1, 1)
                self._request.progress("dispatching scenarios", 1 - self._left / self._total)
        if self._seconds_left is not None:
            self._seconds_left -= time.monotonic() - began
        return found

    def _solve(self, seconds: float | None, like: Finished | None, task: _Task) -> Finished:
        site, pinned, hint = task
        asked = replace(self._request, time_limit_s=seconds, hint=hint.schedules[0] if hint else None, progress=silent)
        goal = Goal(self._goal.objective, [site], pinned=pinned, imbalance_price=self._goal.imbalance_price)
        overridden = [overridden_steps(self._forecast, site, list(pinned))]
        return solve(replace(goal, overridden=overridden), asked, like)


def _first_stage(site: Site, stages: Sequence[str] | None) -> list[str]:
    kinds = {
        f"{name}.{column}": kind
        for name, asset in site.assets.items()
        for column, kind in asset.device.first_stage.items()
        if not (column == "on" and asset.params.always_on)
    }
    stages = stages or ["bids" if "bids" in kinds.values() else "commitment"]
    return [column for column in schedule_columns(site) if kinds.get(column) in stages]


def _lanes(site: Site, samples: Mapping[str, Array], lanes: Sequence[int]) -> list[Site]:
    return [site.with_series({key: values[:, lane].copy() for key, values in samples.items()}) for lane in lanes]


def stochastic(site: Site, request: Request) -> Proposal:
    options = read_options(StochasticOptions, "stochastic", request.options)
    if not site.uncertainty.series_keys:
        raise InputError(f"stochastic needs an uncertainty section, and {site.name} has none")
    if options.scenarios * site.clock.steps > MOST_SCENARIO_STEPS:
        cause = f"{options.scenarios} scenarios of {site.clock.steps} steps pass the limit of {MOST_SCENARIO_STEPS}"
        raise InputError(f"stochastic: {cause}. Use fewer, or --controller mpc --option planner=stochastic")
    joint_gap, dispatch_gap = (JOINT_GAP, DISPATCH_GAP) if request.gap is None else (request.gap, request.gap)
    request = replace(request, gap=dispatch_gap, options={})
    sampler, shared = Sampler(site), _first_stage(site, options.first_stage)
    samples = sampler.draw(request.seed, 0, options.samples, "planning")
    lanes, chances = forward_selection(samples, options.scenarios)
    price = options.imbalance_price_per_kwh or SCARCITY * MeritOrder(site).dearest_meant_to_run()
    sites = _lanes(site, samples, lanes)
    if any(overridden_steps(site, own, shared) for own in sites):
        # No scenario shows the whole intention. The forecast holds it, and adds nothing to the value.
        sites, chances = [site, *sites], np.append(0.0, chances)
    goal = Goal(request.objective, sites, list(chances), shared, {}, price, options.cvar_weight, options.cvar_level)
    goal = replace(goal, overridden=[overridden_steps(site, own, shared) for own in sites])
    dispatch = _Dispatcher(site, goal, request, 2 + 3 * len(sites) + 2 * options.fresh_samples)

    def decisions(schedule: Schedule) -> Schedule:
        return {column: np.round(schedule[column]) if column.endswith(".on") else schedule[column] for column in shared}

    def dispatch_all(pinned: Schedule) -> list[Schedule]:
        tasks = [_Task(own, pinned, hint) for own, hint in zip(sites, informed, strict=True)]
        return [found.schedules[0] for found in dispatch.all(tasks)]

    on_forecast = dispatch.one(_Task(site, {}))
    naive, informed = decisions(on_forecast.schedules[0]), dispatch.all([_Task(own, {}, on_forecast) for own in sites])
    joint_s = request.time_limit_s and JOINT_SHARE * request.time_limit_s
    scale = float(np.abs(on_forecast.value)) / site.clock.steps or 1.0
    joint = start(replace(goal, cvar_scale=scale), replace(request, gap=joint_gap, time_limit_s=joint_s))
    with joint.budget.paused():
        forecast_only = joint.consider(dispatch_all(naive))
    loose = False
    try:
        relaxed = relax(joint)
        # The relaxation's first stage is usually good, and its scenarios are far quicker solved one by one.
        if relaxed.schedules and not joint.ledger.closed:
            with joint.budget.paused():
                joint.consider(dispatch_all(decisions(relaxed.schedules[0])))
        loose = branch(joint, relaxed).loose
    except SolverFailure as failure:
        joint.solvers.note(f"The solvers gave up: {failure}. This is the best plan found until then.")
    proposal, best = conclude(Finished(joint, loose)), joint.ledger.best
    assert best
    chosen = decisions(best.schedules[0])
    # Any dispatch of the plan is open to a planner who knows the future.
    perfect = goal.combined(
        [
            min(own.value if not own.violation else np.inf, value)
            for own, value in zip(informed, best.values, strict=True)
        ]
    )
    naive_value = None if forecast_only.violation else forecast_only.value
    details: dict[str, Any] = {
        "scenarios": len(lanes),
        "first_stage": shared,
        "imbalance_price_per_kwh": price,
        "feasible_in_all_scenarios": not best.violation,
        "value": best.value,
        "lower_bound": proposal.lower_bound,
        "expected": float(chances @ best.values),
        "expected_profit": -float(chances @ [model.objectives()["cost"][0] for model in best.models]),
        "forecast_only": naive_value,
        "perfect_information": perfect,
        "value_of_stochastic_solution": None if naive_value is None else naive_value - best.value,
        "value_of_perfect_information": best.value - perfect,
    }
    on_forecast = dispatch.one(_Task(site, _open_where_moot(chosen, goal, best), on_forecast))
    chosen = decisions(on_forecast.schedules[0])
    if options.fresh_samples:
        fresh = _lanes(
            site, sampler.draw(request.seed, 0, options.fresh_samples, "fresh"), range(options.fresh_samples)
        )
        planned = dispatch.all([_Task(own, chosen, on_forecast) for own in fresh])
        # The forecast-only plan starts from this plan's dispatch, so that an early stop cannot flatter this plan.
        unplanned = dispatch.all([_Task(own, naive, hint) for own, hint in zip(fresh, planned, strict=True)])
        details["fresh"] = _fresh_results(planned, unplanned)
    notes = proposal.notes + ([] if shared else ["Nothing is decided in advance here. See the option first_stage."])
    if dispatch.cut_short:
        notes.append(f"{dispatch.cut_short} scenarios' dispatches were cut short, so the values compared are rough.")
    scenarios = [
        (float(chance), schedule_of(model)) for chance, model in zip(chances, best.models, strict=True) if chance
    ]
    # "Optimal" would be read as a claim about this schedule on the forecast, which it is not.
    status = "feasible" if proposal.status == "optimal" else proposal.status
    return Proposal(on_forecast.schedules[0], status, notes=notes, details=details, scenarios=scenarios)


def _open_where_moot(chosen: Schedule, goal: Goal, best: Candidate) -> Schedule:
    """Where a failure keeps a unit off in every scenario, they have no say in its commitment, so the forecast has."""
    real = [(case, schedule) for case, schedule in enumerate(best.schedules) if goal.probabilities[case]]
    return {
        column: np.where(
            np.all([goal.overridden_steps(case, column) & (own[column] == 0) for case, own in real], axis=0),
            np.nan,
            values,
        )
        for column, values in chosen.items()
    }


def _fresh_results(planned: list[Candidate], naive: list[Candidate]) -> dict[str, Any]:
    values = np.array([[candidate.value for candidate in found] for found in (planned, naive)])
    return {
        "samples": len(planned),
        "stochastic": mean_with_interval(values[0]),
        "forecast_only": mean_with_interval(values[1]),
        "gain": mean_with_interval(values[1] - values[0]),
        "share_with_violations": float(np.mean([bool(candidate.models[0].books.findings) for candidate in planned])),
    }
