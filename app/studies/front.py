"""`pareto`: the trade-off between objectives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.api.argument_checks import Location, ScenarioLike, as_scenario, make_request, require_whole
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.catalogue import default_controller, is_search
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.controllers.request import Progress, Proposal, Request
from hearthgrid.controllers.search import nsga2_front
from hearthgrid.results.base import ResultBase, step_file, step_frame
from hearthgrid.results.folder import SUMMARY, Content, check_folder
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.objective import RESULT_KEYS, Objective
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.studies.checkpoint import Record
from hearthgrid.studies.dominance import lattice, memberships, non_dominated
from hearthgrid.studies.records import (
    Trial,
    attempt,
    gathered,
    judged,
    options_for,
    own_seed,
    pack_schedules,
    request_identity,
    trial_of,
    unpack_schedules,
)
from hearthgrid.studies.runner import Runner

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page

METHODS = ("weighted", "epsilon", "nsga2")
POINT_GAP, POINT_SECONDS = 0.005, 30.0
# Every objective keeps this much weight, so that none is left needlessly bad where the others tie.
LEAST_WEIGHT = 0.01
NSGA2_POPULATION = 64
# An objective that barely differs between the anchors must not get a weight without limit.
LEAST_SPREAD_SHARE, LEAST_SPREAD = 1e-3, 1e-9


class Front(ResultBase):
    """The non-dominated feasible schedules that were found."""

    FILES = (SUMMARY, "front.csv", "compromise_schedule.csv", "report.html")

    def __init__(self, scenario: Scenario, names: list[str], trials: list[Trial], about: dict[str, Any]) -> None:
        self.scenario, self._about = scenario, about | {"objectives": names, "tried": len(trials)}
        self._notes = gathered(about["controller"] or about["method"], [trial.notes for trial in trials])
        self._keys = [RESULT_KEYS[name] for name in names]
        feasible = sorted(
            (trial for trial in trials if trial.feasible), key=lambda trial: trial.objectives[self._keys[0]]
        )
        self._trials = [feasible[row] for row in non_dominated(_values(feasible, names))]
        self.points: pd.DataFrame = pd.DataFrame(
            [trial.objectives for trial in self._trials], columns=list(RESULT_KEYS.values())
        ).rename_axis("point")
        """One row per point: its objectives, its least fuzzy membership, and whether it is the compromise."""
        least = memberships(_values(self._trials, names)).min(axis=1) if self._trials else np.zeros(0)
        self.compromise: int | None = int(least.argmax()) if self._trials else None
        """The point whose least satisfied objective is best satisfied."""
        self.points["membership"], self.points["compromise"] = least, self.points.index == self.compromise

    def schedule(self, point: int) -> pd.DataFrame:
        return step_frame(self.scenario.site.clock, self._trials[point].schedule)

    def _listed(self) -> pd.DataFrame:
        return self.points.reset_index().assign(schedule=[f"point_{point:02d}.csv" for point in self.points.index])

    def _facts(self) -> dict[str, Any]:
        points = self._listed().to_dict(orient="records")
        found = {"feasible": bool(points), "compromise": self.compromise, "points": points}
        return {"command": "pareto", **self._about, **found, "notes": [*self.scenario.notes, *self._notes]}

    def _files(self) -> dict[str, Content]:
        listed = self._listed()
        schedules = [step_file(self.scenario.site.clock, trial.schedule) for trial in self._trials]
        chosen = {} if self.compromise is None else {"compromise_schedule.csv": schedules[self.compromise]}
        return {"front.csv": listed, **chosen, **dict(zip(listed["schedule"], schedules, strict=True))}

    def _page(self) -> "Page":
        from hearthgrid.report.study_pages import front_page

        return front_page(self.summary)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.study_charts import front_charts

        return front_charts(self.points, self.summary)


def _values(trials: Sequence[Trial], names: Sequence[str]) -> Array:
    return np.array([[trial.objectives[RESULT_KEYS[name]] for name in names] for trial in trials]).reshape(
        -1, len(names)
    )


def _between_anchors(method: str, names: list[str], anchors: Array, points: int) -> list[Objective]:
    """Objectives that fill in the front, each scaled by its range over the single-objective optima."""
    best, worst = anchors.min(axis=0), anchors.max(axis=0)
    spread = np.maximum(worst - best, np.maximum(LEAST_SPREAD_SHARE * np.abs(worst), LEAST_SPREAD))

    def weighted(shares: Array) -> dict[str, float]:
        return dict(zip(names, (np.maximum(shares, LEAST_WEIGHT) * spread[0] / spread).tolist(), strict=True))

    if method == "weighted":
        return [Objective(weighted(shares)) for shares in lattice(len(names), points)]
    levels = max(1, round(points ** (1 / (len(names) - 1))))
    grid = product((np.arange(levels) + 1) / (levels + 1), repeat=len(names) - 1)
    caps = [
        dict(zip(names[1:], (best[1:] + shares * spread[1:]).tolist(), strict=True)) for shares in np.array(list(grid))
    ]
    return [Objective(weighted(np.eye(len(names))[0]), own) for own in caps]


def _evolve(site: Site, names: list[str], request: Request, points: int) -> Record:
    decoder = Decoder(site)

    def score(genes: Array) -> tuple[Array, Array]:
        objectives, severity = decoder.score(genes)
        return np.column_stack([objectives[RESULT_KEYS[name]] for name in names]), severity

    found = np.zeros((1, 0))
    if decoder.dimension:
        found = nsga2_front(score, decoder.dimension, request.evaluations, max(points, NSGA2_POPULATION), request.seed)
    return pack_schedules(*(schedule_of(decoder.run(genes[None])) for genes in found))


def pareto(
    scenario: ScenarioLike,
    objectives: str | Sequence[str] | None = None,
    *,
    method: str = "weighted",
    controller: str | None = None,
    points: int = 10,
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
) -> Front:
    """Trace the trade-off by `weighted` sums, `epsilon` constraints on all objectives but the first, or `nsga2`.

    About `points` problems are solved after the single-objective ones, each with the whole budget.
    Left out, the objectives are cost, loss and voltage on a network, and otherwise cost and emissions.
    """
    scenario = as_scenario(scenario)
    site = scenario.site
    objectives = objectives or ("cost,loss,voltage" if site.feeder else "cost,emissions")
    text = objectives if isinstance(objectives, str) else ",".join(objectives)
    request = make_request(
        site,
        objective=text,
        seed=seed,
        evaluations=evaluations,
        time_limit_s=time_limit_s,
        gap=POINT_GAP if gap is None else gap,
        solver=solver,
        options=options,
    )
    names = list(request.objective.weights)
    if len(names) < 2 or "=" in text:
        raise InputError(f"objectives is {text}, but must name two or more, without weights, such as cost,emissions")
    if method not in METHODS:
        raise InputError(f"method {method} is unknown. {did_you_mean(method, METHODS)}")
    if method == "nsga2" and (controller or options):
        raise InputError("the method nsga2 is its own search, and takes no controller or options")
    require_whole("points", points, 1, 1000)
    name = controller or default_controller(site)
    if name == "rule":
        raise InputError("rule follows cost alone, so it cannot trace a front. Use exact or a search")
    request = replace(request, options=options_for([name], request.options)[name])
    if not is_search(name):
        request = replace(
            request,
            time_limit_s=time_limit_s or POINT_SECONDS * max(1.0, site.clock.steps * site.clock.step_h / 24) ** 0.5,
        )
    check_folder(out, Front.FILES, scenario.inputs)
    about = {"method": method, "controller": None if method == "nsga2" else name, "seed": seed}
    identity = {"input": scenario.digest, "points": points} | about | request_identity(request)
    with Runner(identity, workers=workers, scheduler=scheduler, out=out, restart=restart, progress=progress) as runner:

        def solve_each(stage: str, goals: list[Objective]) -> list[Trial]:
            asked = [
                replace(request, objective=goal, seed=own_seed(seed, stage, index)) for index, goal in enumerate(goals)
            ]
            tasks = {f"{stage}-{index}": partial(attempt, site, name, own) for index, own in enumerate(asked)}
            return [trial_of(record) for record in runner.run(f"solving {stage}", tasks, heavy=site.feeder is not None)]

        if method == "nsga2":
            (evolved,) = runner.run("evolving", {"evolved": partial(_evolve, site, names, request, points)})
            schedules = unpack_schedules(evolved)
            checks = {f"check-{index}": partial(judged, site, Proposal(own)) for index, own in enumerate(schedules)}
            trials = [trial_of(record) for record in runner.run("replaying", checks)]
        else:
            trials = solve_each("anchors", [Objective({each: 1.0}) for each in names])
            if anchors := [trial for trial in trials if trial.feasible]:
                trials += solve_each("points", _between_anchors(method, names, _values(anchors, names), points))
        front = Front(scenario, names, trials, about)
        if out is not None:
            front.save(out)
        runner.finish()
    return front
