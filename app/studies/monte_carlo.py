"""`montecarlo`: what forecast error and outages do to a plan."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, TypeAlias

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
from hearthgrid.controllers.policies import Policy, PolicyLike, as_policies
from hearthgrid.controllers.policy_loop import on_forecast
from hearthgrid.controllers.request import Progress, Request, silent
from hearthgrid.controllers.verdicts import infeasibility_note
from hearthgrid.results.folder import check_folder
from hearthgrid.scenarios import read_schedule
from hearthgrid.sim.closed_loop import column_ranges
from hearthgrid.sim.engines import choose_engine, fallback_notes, fastest_engine
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.replay import simulate, simulate_plants
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.site import Site
from hearthgrid.studies.checkpoint import Record
from hearthgrid.studies.chunks import ClosedLoop, Experiment, block_lanes, device_faults, most_workers, simulate_chunk
from hearthgrid.studies.fingerprint import fingerprint
from hearthgrid.studies.records import (
    gathered,
    notes_of,
    options_for,
    pack_schedules,
    request_identity,
    unpack_notes,
    unpack_schedules,
)
from hearthgrid.studies.risk import Risk, Tally
from hearthgrid.studies.runner import Runner

ScheduleLike: TypeAlias = Location | pd.DataFrame
RECOURSES = ("fixed", "balance", "mpc")
DEFAULT_SAMPLES, DEFAULT_MPC_SAMPLES = 1000, 20
MOST_SAMPLES = 10_000_000
DEFAULT_CHUNK_BLOCKS = 4


def _plan(site: Site, controller: str, request: Request) -> Record:
    proposal = controller_named(controller)(site, request)
    notes = notes_of(proposal)
    if not simulate(site, proposal.schedule).feasible:
        notes.append(f"On the forecast: {infeasibility_note(proposal.proven_infeasible, controller)}")
    return pack_schedules(proposal.schedule) | {"notes": json.dumps(notes)}


def _named(
    schedule: ScheduleLike | Sequence[ScheduleLike] | Mapping[str, ScheduleLike] | None,
) -> list[tuple[str, ScheduleLike]]:
    if isinstance(schedule, Mapping):
        return list(schedule.items())
    given = (
        []
        if schedule is None
        else [schedule]
        if isinstance(schedule, str | PathLike | pd.DataFrame)
        else list(schedule)
    )
    return [
        (f"schedule {index}" if isinstance(each, pd.DataFrame) else str(each), each)
        for index, each in enumerate(given, 1)
    ]


def _recourse_notes(recourse: str | None, policies: int, plans: int) -> list[str]:
    if policies and recourse not in (None, "fixed"):
        return [f"A policy is its own recourse, so it ran with fixed, not {recourse}."]
    if policies and plans and recourse is None:
        return ["All ran with the recourse fixed, as a policy does. --recourse gives the plans another."]
    return []


def _workers_for(policies: Sequence[Policy], workers: int | None, scheduler: str | None) -> int | None:
    """A policy that cannot be sent to another process stays in this one, unless others were asked for."""
    for policy in policies if workers != 1 else ():
        if cause := policy.why_it_cannot_travel():
            if workers or scheduler:
                raise InputError(f"policy {policy.name} cannot be sent to a worker: {cause}. Use one worker")
            return 1
    return workers


def _spans(experiment: Experiment, chunk_size: int | None) -> list[tuple[int, int]]:
    """Each chunk's first sample, and the one after its last."""
    replans, samples = experiment.recourse == "mpc", experiment.samples
    unit, usual = (1, 1) if replans else (experiment.lanes, DEFAULT_CHUNK_BLOCKS * block_lanes(experiment.site))
    size = unit * -(-(chunk_size or usual) // unit)
    return [(begin, min(begin + size, samples)) for begin in range(0, samples, size)]


def montecarlo(
    scenario: ScenarioLike,
    schedule: ScheduleLike | Sequence[ScheduleLike] | Mapping[str, ScheduleLike] | None = None,
    *,
    controller: str | Sequence[str] | None = None,
    policy: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    samples: int | None = None,
    seed: int = 0,
    recourse: str | None = None,
    column_map: Location | Mapping[str, Any] | None = None,
    objective: ObjectiveLike = "cost",
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    power_flow: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_size: int | None = None,
    out: Location | None = None,
    restart: bool = False,
    progress: Progress | None = None,
) -> Risk:
    """Carry out schedules, controllers' plans or policies on the same samples of the scenario's uncertainty.

    `recourse` is `fixed`, `balance` or `mpc`. A policy reacts by itself, so it always has `fixed`, as have by default
    the plans beside it. Otherwise the default is `balance`. The result depends on `seed`, but not on `workers`,
    `scheduler` or `chunk_size`. With `out`, an interrupted study resumes, unless `restart` is set.
    """
    scenario = as_scenario(scenario)
    site, sources = scenario.site, _named(schedule)
    controllers = [controller] if isinstance(controller, str) else list(controller or [])
    names = [*(name for name, _ in sources), *controllers]
    policies = as_policies(policy, names)
    names[len(sources) : len(sources)] = [own.name for own in policies]
    if not names or len(set(names)) < len(names):
        flags = "--schedule FILE or --controller NAME, or --policy MODULE:FUNCTION"
        raise InputError(f"montecarlo needs one or more different plans: give {flags}")
    recourse_notes = _recourse_notes(recourse, len(policies), len(names) - len(policies))
    if recourse is None:
        recourse = "fixed" if policies else "balance"
    if recourse not in RECOURSES:
        raise InputError(f"recourse {recourse} is unknown. {did_you_mean(recourse, RECOURSES)}")
    if len(policies) == len(names):
        recourse = "fixed"
    require_whole("samples", samples, 1, MOST_SAMPLES)
    require_whole("chunk size", chunk_size, 1)
    samples = int(samples or (DEFAULT_MPC_SAMPLES if recourse == "mpc" else DEFAULT_SAMPLES))
    request = make_request(
        site,
        objective=objective,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit_s,
        gap=gap,
        solver=solver,
        options=options,
    )
    own_options = options_for([*controllers, *(["mpc"] if recourse == "mpc" else [])], request.options)
    engine = choose_engine(site, power_flow, fastest_engine(site))
    file_notes = list(scenario.notes)
    plans = {name: read_schedule(source, site, column_map, file_notes) for name, source in sources}
    scenario = replace(scenario, notes=tuple(dict.fromkeys(file_notes)))
    for plan in plans.values():
        scenario = replace(scenario, digest=digest_with(scenario.digest, plan))
    scenario = replace(
        scenario, inputs=(*scenario.inputs, *files_among(column_map, *(source for _, source in sources)))
    )
    check_folder(out, Risk.FILES, scenario.inputs)

    notes = [] if site.uncertainty.series_keys else ["The scenario states no uncertainty, so all samples are the same."]
    notes += recourse_notes + fallback_notes(site)
    workers = _workers_for(policies, workers, scheduler)
    identity = {
        "input": scenario.digest,
        "plans": names,
        "samples": samples,
        "recourse": recourse,
        "power flow": engine,
    }
    codes = [fingerprint((own.source, own.function)) for own in policies if out is not None]
    observer = Observer(site)
    ordered = {own.name: on_forecast(observer, own, own.fresh(), engine, request.seed) for own in policies}
    if codes:
        # What a policy does on the forecast also tells of files that it reads.
        identity["policy"] = list(map(digest_with, codes, ordered.values()))
    with Runner(
        identity | request_identity(request),
        workers=workers,
        scheduler=scheduler,
        out=out,
        restart=restart,
        progress=progress,
        most_workers=most_workers(site),
    ) as runner:
        for index, name in enumerate(controllers):
            asked = replace(request, options=own_options[name], progress=silent if scheduler else progress or silent)
            (record,) = runner.run(f"planning with {name}", {f"plan-{index}": partial(_plan, site, name, asked)})
            plans[name] = unpack_schedules(record)[0]
            notes += gathered(name, [unpack_notes(record)])
        tallies, sampler = {}, Sampler(site)
        replanning = replace(request, options=own_options.get("mpc", {}))
        by_name = {own.name: own for own in policies}
        for index, name in enumerate(names):
            plan = ordered[name] if name in by_name else plans[name]
            expected = simulate(site, plan, engine)
            experiment = Experiment(
                site, plan, recourse, engine, samples, replanning, sampler, expected.traces, device_faults(expected)
            )
            if name in by_name:
                loop = ClosedLoop(by_name[name], observer, column_ranges(expected.model))
                experiment = replace(experiment, recourse="fixed", planned={}, faults=[], loop=loop)
            if site.plants:
                expected = simulate_plants(site, plan, engine, is_plan=name in controllers)
            chunks = {
                f"chunk-{index}-{begin}-{end}": partial(simulate_chunk, experiment, begin, end)
                for begin, end in _spans(experiment, chunk_size)
            }
            tallies[name] = Tally(experiment, expected, runner.run(f"sampling {name}", chunks))
            notes += gathered(f"re-planning {name}", tallies[name].notes, "samples")
        risk = Risk(scenario, tallies, notes)
        if out is not None:
            risk.save(out)
        runner.finish()
    return risk
