"""`size`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from hearthgrid.api.argument_checks import Location, ScenarioLike, as_scenario, make_request
from hearthgrid.controllers.catalogue import check_options, default_controller
from hearthgrid.controllers.exact.controller import DEFAULT_GAP
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.request import Progress, Request, interruptible
from hearthgrid.results.folder import check_folder
from hearthgrid.sim.errors import InputError
from hearthgrid.sizing.appraisal import Appraisal, Appraiser
from hearthgrid.sizing.project import Project
from hearthgrid.sizing.result import Sizing
from hearthgrid.sizing.search import Found, best_design, time_limit_s
from hearthgrid.sizing.variations import Vary, costs_around, size_variants, variants_of
from hearthgrid.studies.records import request_identity
from hearthgrid.studies.runner import Runner


def size(
    scenario: ScenarioLike,
    *,
    vary: Vary | None = None,
    controller: str | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Location | None = None,
    restart: bool = False,
    progress: Progress | None = None,
) -> Sizing:
    """Choose the sizes under `investment` for the least net present cost, and replay that design.

    `vary` maps key paths to lists of values, and the site is sized again for each. `controller` dispatches each design:
    `exact` where it can. `gap` is on the net present cost, and `time_limit_s` is for each search.
    """
    scenario = as_scenario(scenario)
    project, variants = Project.of(scenario), variants_of(scenario, vary)
    name, gap = controller or default_controller(scenario.site), DEFAULT_GAP if gap is None else gap
    if name == "stochastic":
        raise InputError("size dispatches on the forecast, so it cannot use stochastic. Run that on sized.yaml")
    request = make_request(
        scenario.site,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit_s,
        gap=gap,
        solver=solver,
        options=options,
        progress=progress,
    )
    check_options(name, request.options)
    Solvers(solver)
    check_folder(out, [*Sizing.FILES, *["varied.csv"] * bool(variants)], scenario.inputs)
    runner_for = partial(Runner, workers=workers, scheduler=scheduler, progress=progress)
    identity = {"input": scenario.digest, "controller": name, "vary": [own[:2] for own in variants]}

    def around() -> pd.DataFrame:
        with runner_for({}, out=None, restart=False) as nearby:
            return costs_around(nearby, project, name, request, found.best)

    with runner_for(identity | request_identity(request), out=out if variants else None, restart=restart) as runner:
        with interruptible():
            found = best_design(project, name, request)
        is_cut_short = found.status == "interrupted"
        baseline = None if is_cut_short else _baseline(project, name, request, found)
        varied = [] if is_cut_short else size_variants(runner, variants, name, request)
        result = Sizing(scenario, project, found, name, request, baseline, varied, None if is_cut_short else around)
        if out is not None:
            result.save(out)
        if not is_cut_short:
            runner.finish()
    return result


def _baseline(project: Project, controller: str, request: Request, found: Found) -> Appraisal | None:
    """The site with each size at its least, if that is feasible. It need not survive outages."""
    for known in (found.unprotected, found.best):
        if known and known.design == project.least:
            return None if known.severity else known
    appraiser = Appraiser(project, controller, request, time_limit_s(project, request))
    baseline = appraiser.appraise_if_promising(project.least)
    return baseline if baseline and baseline.holds else None
