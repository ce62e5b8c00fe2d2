"""Further designs: for other values of a key, and round the chosen sizes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hearthgrid.controllers.request import Request, silent
from hearthgrid.results.folder import to_json
from hearthgrid.scenarios import Scenario, parse_overrides
from hearthgrid.scenarios.loading import reloaded
from hearthgrid.scenarios.overrides import plain
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.investment.ratings import Design
from hearthgrid.sizing.appraisal import Appraisal, Appraiser, FloorsOf
from hearthgrid.sizing.compass import stride_of
from hearthgrid.sizing.figures import Figures
from hearthgrid.sizing.project import Project
from hearthgrid.sizing.search import best_design, time_limit_s
from hearthgrid.studies.checkpoint import Record
from hearthgrid.studies.runner import Runner

Vary = str | Sequence[str] | Mapping[str, Sequence[Any]]

# Each size is tried this many quarters of itself up and down, or this many units.
AROUND, AROUND_SHARE = (-2, -1, 1, 2), 0.25
# Those designs are dispatched to this gap, each within this share of the time limit.
AROUND_GAP, AROUND_TIME_SHARE = 1e-3, 0.2


class Variant(NamedTuple):
    key: str
    value: Any
    project: Project


def variants_of(scenario: Scenario, vary: Vary | None) -> list[Variant]:
    """Each key is varied on its own. All are loaded now, so that a bad value is met before any work."""
    variants = []
    for key, values in _lists(vary or {}).items():
        if not isinstance(values := plain(values), list) or not values:
            raise InputError(f"--vary {key}: needs a list of values, such as {key}=1,2,3")
        for value in values:
            try:
                variants.append(Variant(key, value, Project.of(reloaded(scenario, {key: value}))))
            except InputError as error:
                raise InputError(str(error).replace(f"--set {key}", f"--vary {key}")) from None
    return variants


def _lists(vary: Vary) -> Mapping[str, Any]:
    if isinstance(vary, Mapping):
        return vary
    lists: dict[str, list[Any]] = {}
    for text in [vary] if isinstance(vary, str) else vary:
        key, _, values = text.partition("=")
        if not (key.strip() and values.strip()):
            raise InputError(f"--vary {text}: write key.path=a,b,c")
        for own, parsed in parse_overrides([f"{key}=[{values}]"], "--vary").items():
            lists.setdefault(own, []).extend(parsed)
    return lists


def _sized_again(project: Project, controller: str, request: Request) -> Record:
    found = best_design(project, controller, request)
    return {"figures": to_json(Figures(project, found).headline([]))}


def size_variants(runner: Runner, variants: list[Variant], controller: str, request: Request) -> list[dict[str, Any]]:
    quiet = replace(request, progress=silent)
    tasks = {f"vary-{at}": partial(_sized_again, own.project, controller, quiet) for at, own in enumerate(variants)}
    records = runner.run("sizing again", tasks, heavy=any(own.project.site.clock.steps > 1000 for own in variants))
    return [
        {"key": own.key, "value": own.value, **json.loads(str(record["figures"]))}
        for own, record in zip(variants, records, strict=True)
    ]


def _neighbours(project: Project, design: Design) -> Iterator[tuple[str, float]]:
    for name, size in design.items():
        stride = stride_of(project, name, size, AROUND_SHARE)
        yield from ((name, own) for own in sorted({project.allowed(name, size + n * stride) for n in AROUND} - {size}))


def _cost_at(project: Project, controller: str, request: Request, design: Design, floors: FloorsOf | None) -> Record:
    seconds = AROUND_TIME_SHARE * time_limit_s(project, request)
    appraiser = Appraiser(project, controller, request, seconds, judges_outages=bool(project.investment.survive))
    appraisal = appraiser.appraise_if_promising(design, floors)
    return {"cost": appraisal.net_present_cost if appraisal and appraisal.holds else np.nan}


def costs_around(
    runner: Runner, project: Project, controller: str, request: Request, chosen: Appraisal
) -> pd.DataFrame:
    """One size is moved at a time. A design that does not hold has no cost."""
    quiet, moves = (
        replace(request, gap=max(request.gap or 0.0, AROUND_GAP), progress=silent),
        list(_neighbours(project, chosen.design)),
    )
    tasks = {
        f"around-{at}": partial(_cost_at, project, controller, quiet, {**chosen.design, name: size}, chosen.floors)
        for at, (name, size) in enumerate(moves)
    }
    costs = [float(record["cost"]) for record in runner.run("trying sizes nearby", tasks)]
    rows = [(name, size, False, cost) for (name, size), cost in zip(moves, costs, strict=True)]
    rows += [(name, size, True, chosen.net_present_cost) for name, size in chosen.design.items()]
    rows.sort(key=lambda row: (list(chosen.design).index(row[0]), row[1]))
    return pd.DataFrame(rows, columns=["rating", "size", "chosen", "net_present_cost"])
