"""The `stochastic` controller: first-stage decisions shared by all scenarios, and a dispatch for each."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.params import Fraction, Positive, Section
from hearthgrid.controllers.exact.candidates import Candidate
from hearthgrid.controllers.exact.controller import conclude, solve, start, time_limit_s
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.solvers import SolverFailure
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.reduction import forward_selection
from hearthgrid.controllers.request import Proposal, Request, read_options, silent
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.estimates import mean_with_interval
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.schedule import Schedule, schedule_columns, schedule_of
from hearthgrid.sim.site import Site

DEFAULT_GAP = 1e-3
# The default time limit is this many times that of `exact`, and the joint program gets this share of it.
TIME_FACTOR, JOINT_SHARE = 3.0, 0.25
MOST_SCENARIO_STEPS = 20_000

Stage = Literal["bids", "commitment", "storage"]


class StochasticOptions(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 8
    """The scenarios to plan on."""
    samples: Annotated[int, Field(ge=1, le=5000)] = 500
    """The samples that they are reduced from."""
    fresh_samples: Annotated[int, Field(ge=0, le=10_000)] = 20
    """Further samples on which the plan is tested, each with its own dispatch."""
    first_stage: (
        Annotated[
            list[Stage], BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given)
        ]
        | None
    ) = None
    """Which of `bids`, `commitment` and `storage` are decided in advance. Left out: bids if there is a market, else commitment."""
    cvar_weight: Fraction = 0.0
    """The weight of the worst tail against the expected value."""
    cvar_level: Annotated[Fraction, Field(lt=1)] = 0.95
    """Where that tail begins."""
    imbalance_price_per_kwh: Positive | None = None
    """The penalty on energy that a scenario cannot balance. Left out: 50 times the dearest source."""


class _Dispatcher:
    """Solves single scenarios, sharing the time that is left among the solves still to come."""

    def __init__(self, goal: Goal, request: Request, solves: int, seconds: float) -> None:
        self._goal, self._request, self._total, self._left = goal, request, solves, solves
        self.deadline = time.monotonic() + seconds

    def __call__(self, sites: Sequence[Site], pinned: Schedule) -> list[Candidate]:
        found = []
        for site in sites:
            self._request.progress("dispatching scenarios", 1 - self._left / self._total)
            share_s = max((self.deadline - time.monotonic()) * min(1, 2 / self._left), 1e-3)
            goal = Goal(
                self._goal.objective, [site], pinned=pinned, imbalance_price=self._goal.imbalance_price
            )
            best = solve(goal, replace(self._request, time_limit_s=share_s, progress=silent)).best
            assert best
            found.append(best)
            self._left = max(self._left - 1, 1)
        return found


def _first_stage(site: Site, stages: Sequence[str] | None) -> list[str]:
    kinds = {
        f"{name}.{column}": kind
        for name, asset in site.assets.items()
        for column, kind in asset.device.first_stage.items()
        if not (column == "on" and getattr(asset.params, "must_run", False))
    }
    stages = stages or ["bids" if "bids" in kinds.values() else "commitment"]
    return [column for column in schedule_columns(site) if kinds.get(column) in stages]


def _lanes(site: Site, samples: Mapping[str, Array], lanes: Sequence[int]) -> list[Site]:
    return [
        site.with_series({key: values[:, lane].copy() for key, values in samples.items()}) for lane in lanes
    ]


def stochastic(site: Site, request: Request) -> Proposal:
    options = read_options(StochasticOptions, "stochastic", request.options)
    if not site.uncertainty.series_keys:
        raise InputError(f"stochastic needs an uncertainty section, and {site.name} has none")
    if options.scenarios * site.clock.steps > MOST_SCENARIO_STEPS:
        cause = f"{options.scenarios} scenarios of {site.clock.steps} steps are over the limit of {MOST_SCENARIO_STEPS} in all"
        raise InputError(f"stochastic: {cause}. Use fewer, or --controller mpc --option planner=stochastic")
    request = replace(request, gap=DEFAULT_GAP if request.gap is None else request.gap, options={})
    seconds = request.time_limit_s or TIME_FACTOR * time_limit_s(site, request)
    sampler, shared = Sampler(site), _first_stage(site, options.first_stage)
    samples = sampler.draw(request.seed, 0, options.samples, "planning")
    lanes, chances = forward_selection(samples, options.scenarios)
    price = options.imbalance_price_per_kwh or MeritOrder(site).scarcity
    sites = _lanes(site, samples, lanes)
    goal = Goal(
        request.objective, sites, list(chances), shared, {}, price, options.cvar_weight, options.cvar_level
    )
    dispatch = _Dispatcher(
        goal, request, 2 + 3 * len(sites) + 2 * options.fresh_samples, (1 - JOINT_SHARE) * seconds
    )

    def decisions(schedule: Schedule) -> Schedule:
        return {
            column: np.round(schedule[column]) if column.endswith(".on") else schedule[column]
            for column in shared
        }

    def each_schedule(found: list[Candidate]) -> list[Schedule]:
        return [candidate.schedules[0] for candidate in found]

    naive = decisions(dispatch([site], {})[0].schedules[0])
    with_naive, informed = each_schedule(dispatch(sites, naive)), dispatch(sites, {})
    began = time.monotonic()
    joint = start(goal, replace(request, time_limit_s=JOINT_SHARE * seconds))
    forecast_only = joint.consider(with_naive)
    try:
        joint.relax()
        joint.branch()
    except SolverFailure as failure:
        joint.solvers.notes.append(f"The solvers gave up: {failure}. This is the best plan found until then.")
    proposal = conclude(joint)
    dispatch.deadline += time.monotonic() - began
    # The joint program may have stopped early, and its scenarios are quick to finish one by one.
    if not joint.closed and joint.relaxed:
        joint.consider(each_schedule(dispatch(sites, decisions(joint.relaxed[0]))))
    assert joint.best
    best, chosen = joint.best, decisions(joint.best.schedules[0])
    # Any dispatch of the plan is open to a planner who knows the future.
    perfect = goal.combined(
        [
            min(own.value if not own.violation else np.inf, value)
            for own, value in zip(informed, best.values, strict=True)
        ]
    )
    naive_value = None if forecast_only.violation else forecast_only.value
    details: dict[str, Any] = {
        "scenarios": len(sites),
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
    on_forecast = dispatch([site], chosen)[0]
    if options.fresh_samples:
        fresh = _lanes(
            site, sampler.draw(request.seed, 0, options.fresh_samples, "fresh"), range(options.fresh_samples)
        )
        details["fresh"] = _fresh_results(dispatch(fresh, chosen), dispatch(fresh, naive))
    notes = proposal.notes + (
        [] if shared else ["Nothing is decided in advance here. See the option first_stage."]
    )
    scenarios = [
        (float(chance), schedule_of(model)) for chance, model in zip(chances, best.models, strict=True)
    ]
    # "Optimal" would be read as a claim about this schedule on the forecast, which it is not.
    status = "feasible" if proposal.status == "optimal" else proposal.status
    return Proposal(on_forecast.schedules[0], status, notes=notes, details=details, scenarios=scenarios)


def _fresh_results(planned: list[Candidate], naive: list[Candidate]) -> dict[str, Any]:
    values = np.array([[candidate.value for candidate in found] for found in (planned, naive)])
    return {
        "samples": len(planned),
        "stochastic": mean_with_interval(values[0]),
        "forecast_only": mean_with_interval(values[1]),
        "gain": mean_with_interval(values[1] - values[0]),
        "share_with_violations": float(
            np.mean([bool(candidate.models[0].findings) for candidate in planned])
        ),
    }
