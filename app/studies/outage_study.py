"""`outage`: how long a site lasts without its grid, from every start."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from hearthgrid.api.argument_checks import (
    Location,
    ObjectiveLike,
    ScenarioLike,
    as_scenario,
    make_request,
    require_whole,
)
from hearthgrid.api.schedules import digest_with, files_among
from hearthgrid.controllers.catalogue import controller_named
from hearthgrid.controllers.request import Progress
from hearthgrid.results.folder import check_folder
from hearthgrid.scenarios import read_schedule
from hearthgrid.sim.engines import fallback_notes
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.outages.survival import Survival, outage_steps, survival_from
from hearthgrid.sim.replay import Outcome, simulate
from hearthgrid.studies.outage_result import Resilience

# The result has a row for each.
MOST_OUTAGES = 10_000_000


def outage(
    scenario: ScenarioLike,
    schedule: Location | pd.DataFrame | None = None,
    *,
    hours: float,
    controller: str | None = None,
    draws: int = 1,
    seed: int = 0,
    column_map: Location | Mapping[str, Any] | None = None,
    objective: ObjectiveLike = "cost",
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    out: Location | None = None,
    progress: Progress | None = None,
) -> Resilience:
    """Cut the grid for `hours` at every step in turn, from the state that a schedule or a controller's plan has then.

    Where the scenario states failures, they are drawn `draws` times for each start, from `seed`.
    """
    scenario = as_scenario(scenario)
    site = scenario.site
    steps = outage_steps(site, hours)
    if (schedule is None) == (controller is None):
        raise InputError("outage needs one plan to set out from: give either --schedule FILE or --controller NAME")
    if schedule is None and column_map is not None:
        raise InputError("--map says how to read a schedule, so it needs --schedule FILE")
    if controller is None and options:
        raise InputError("--option sets a controller's parameter, so it needs --controller NAME")
    require_whole("draws", draws, 1, max(MOST_OUTAGES // site.clock.steps, 1))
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
    notes = list(scenario.notes)
    if schedule is not None:
        name = "the schedule" if isinstance(schedule, pd.DataFrame) else str(schedule)
        setpoints = read_schedule(schedule, site, column_map, notes)
        inputs = (*scenario.inputs, *files_among(schedule, column_map))
        scenario = replace(scenario, inputs=inputs, digest=digest_with(scenario.digest, setpoints))
    check_folder(out, Resilience.FILES, scenario.inputs)
    if controller is not None:
        name, proposal = controller, controller_named(controller)(site, request)
        setpoints, notes = proposal.schedule, notes + proposal.notes
    plan = simulate(site, setpoints)
    found = survival_from(plan, steps, seed=request.seed, draws=int(draws), progress=request.progress)
    result = Resilience(scenario, name, plan, found, request.seed, [*notes, *_notes(plan, found, draws)])
    if out is not None:
        result.save(out)
    return result


def _notes(plan: Outcome, found: Survival, draws: int) -> Iterator[str]:
    site = plan.model.site
    if not plan.feasible:
        first = plan.violations[0]
        yield (
            f"The plan breaks limits with the grid in place, first in step {first.step}: {first.message}. Outages set "
            "out from what its devices could really do. validate lists every violation."
        )
    if found.most_steps > site.clock.steps:
        yield f"The horizon has {site.clock.steps * site.clock.step_h:g} h, so it repeats during each outage."
    if draws > 1 and not found.has_failures:
        yield "The scenario states no failures, other than of the grid, so one draw stands for all."
    if dropped := [name for name in site.limits if name not in found.island.limits]:
        yield f"Limits on the grid, on cost or on shedding do not hold in an outage: {', '.join(dropped)}."
    if strained := int(found.strained.sum()):
        yield f"In {strained:,} outages the feeder passes a limit on voltage or loading, which does not end them."
    if site.plants:
        yield f"Outages are simulated on the stand-in for {', '.join(site.plants)}, and not on the FMU."
    yield from fallback_notes(site)
