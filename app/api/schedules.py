"""`run` and `validate`."""

import hashlib
import math
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hearthgrid.api.argument_checks import (
    Location,
    ObjectiveLike,
    ScenarioLike,
    as_scenario,
    loading_s,
    make_request,
    require_between,
)
from hearthgrid.controllers.catalogue import controller_named, default_controller, is_search, unformulated
from hearthgrid.controllers.policies import Policy, PolicyLike, as_policy
from hearthgrid.controllers.policy_loop import on_forecast
from hearthgrid.controllers.request import Progress, Proposal, Request, interruptible
from hearthgrid.controllers.verdicts import checked_bound, infeasibility_note
from hearthgrid.networks.power_flow import Engine
from hearthgrid.results.folder import check_folder
from hearthgrid.results.schedule_result import Result
from hearthgrid.scenarios import read_schedule
from hearthgrid.sim.engines import choose_engine, fastest_engine
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.replay import prepare_replay, replay
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site
from hearthgrid.sim.tolerance import TOLERANCE

# Up to this many steps the relaxation takes a moment, so a search's result gets a bound unasked.
CHEAP_BOUND_STEPS = 200
POLICY = "policy"


def run(
    scenario: ScenarioLike,
    controller: str | None = None,
    *,
    policy: PolicyLike | None = None,
    objective: ObjectiveLike = "cost",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    bound: bool | None = None,
    power_flow: str | None = None,
    out: Location | None = None,
    progress: Progress | None = None,
) -> Result:
    """Let a controller propose a schedule, and return the simulator's replay of it.

    Without a `controller`, `exact` is used if it can model every device, and otherwise `fa`.
    A `policy` takes the controller's place: a function from each step's observation to its setpoints.
    `objective` is cost, loss, voltage or emissions, or a mapping of those to weights.
    `bound` asks for the tightest lower bound beside another controller's result, or with False for none.
    `out` is a folder for the result files. `progress` is called with a task and the share of it done.
    """
    began = time.monotonic() - loading_s.get()
    loading_s.set(0.0)
    scenario = as_scenario(scenario)
    if policy is not None and (controller or options):
        raise InputError("a policy takes the place of a controller and its options, so give only one of them")
    site = scenario.site
    name = POLICY if policy is not None else controller or default_controller(site)
    request = make_request(
        site,
        objective=objective,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit_s,
        gap=gap,
        solver=solver,
        options=options,
        progress=progress,
    )
    engine = choose_engine(site, power_flow, fastest_engine(site))
    propose = controller_named(name) if policy is None else partial(_follow, as_policy(policy), engine)
    check_folder(out, Result.FILES, scenario.inputs)
    if time_limit_s and name == "exact":
        replay_s = prepare_replay(site, power_flow)
        request = replace(request, set_aside_s=time.monotonic() - began + replay_s)
    with interruptible() if policy is None else nullcontext():
        proposal = propose(site, request)
        if name != "exact" and proposal.status != "interrupted" and not site.plants:
            _add_bound(site, request, proposal, bound, policy is None and is_search(name))
    if controller is None and policy is None:
        reason = f"exact cannot model {', '.join(unformulated(site))}" if name == "fa" else "it can model every device"
        proposal.notes.insert(0, f"Used {name}, since {reason}.")
    request.progress("replaying", 1.0)
    outcome = replay(site, proposal.schedule, power_flow, is_plan=policy is None)
    if outcome.feasible:
        value = request.objective.value(outcome.objectives)
        proposal.lower_bound = checked_bound(proposal.lower_bound, value, proposal.notes)
    elif policy is None or proposal.proven_infeasible:
        proposal.notes.append(infeasibility_note(proposal.proven_infeasible, name, bool(site.plants)))
    result = Result(scenario, outcome, proposal, name, request)
    if out is not None:
        result.save(out)
    return result


def _follow(policy: Policy, engine: Engine, site: Site, request: Request) -> Proposal:
    schedule = on_forecast(Observer(site), policy, policy.function, engine, request.seed)
    return Proposal(schedule, details={"name": policy.name})


def _add_bound(site: Site, request: Request, proposal: Proposal, asked: bool | None, searched: bool) -> None:
    cheap = searched and site.clock.steps <= CHEAP_BOUND_STEPS and not (site.feeder and not site.feeder.network.radial)
    if not (asked or (asked is None and cheap)):
        return
    if names := unformulated(site):
        proposal.notes += [f"There is no bound, since exact cannot model {', '.join(names)}."] if asked else []
        return
    from hearthgrid.controllers.exact.controller import exact, relaxation_bound

    if asked:
        best = exact(site, replace(request, options={}))
        proposal.lower_bound, proposal.proven_infeasible = best.lower_bound, best.proven_infeasible
        proposal.rule_schedule = best.rule_schedule
        return
    bound = relaxation_bound(site, replace(request, time_limit_s=None))
    proposal.proven_infeasible = bound == math.inf
    if math.isfinite(bound):
        proposal.lower_bound = bound
        proposal.notes.append("The bound is a quick one, with on/off decisions relaxed. --bound tightens it.")


def validate(
    scenario: ScenarioLike,
    schedule: Location | pd.DataFrame,
    *,
    column_map: Location | Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    power_flow: str | None = None,
    out: Location | None = None,
) -> Result:
    """Audit a schedule, from any tool, against the site's physics.

    `column_map` says how to read another tool's table. `tolerance` is a share of each device's rating.
    """
    scenario = as_scenario(scenario)
    require_between("tolerance", tolerance, 1e-12, 0.5, "a share of each rating, above 0 and at most 0.5")
    notes = list(scenario.notes)
    setpoints = read_schedule(schedule, scenario.site, column_map, notes)
    scenario = replace(
        scenario,
        inputs=(*scenario.inputs, *files_among(schedule, column_map)),
        digest=digest_with(scenario.digest, setpoints),
        notes=tuple(notes),
    )
    check_folder(out, Result.FILES, scenario.inputs)
    outcome = replay(scenario.site, setpoints, power_flow, tolerance or TOLERANCE)
    result = Result(scenario, outcome, Proposal(setpoints), None, Request())
    if out is not None:
        result.save(out)
    return result


def files_among(*sources: object) -> list[Path]:
    return [Path(source).resolve() for source in sources if isinstance(source, str | PathLike)]


def digest_with(digest: str, schedule: Schedule) -> str:
    """The hash of the inputs, extended by a schedule."""
    combined = hashlib.sha256(digest.encode())
    for column in sorted(schedule):
        combined.update(column.encode() + schedule[column].tobytes())
    return combined.hexdigest()
