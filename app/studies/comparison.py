"""`compare`: controllers against each other, and against the proven bound."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.api.argument_checks import (
    Location,
    ObjectiveLike,
    ScenarioLike,
    as_scenario,
    make_request,
    require_whole,
)
from hearthgrid.controllers.catalogue import is_search, unformulated
from hearthgrid.controllers.request import Progress, Request
from hearthgrid.controllers.verdicts import checked_bound
from hearthgrid.results.base import ResultBase, step_file
from hearthgrid.results.folder import SUMMARY, Content, check_folder
from hearthgrid.results.schedule_result import relative_gap
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.errors import InputError
from hearthgrid.studies.ranking import pairwise_tests
from hearthgrid.studies.records import Trial, attempt, gathered, options_for, own_seed, request_identity, trial_of
from hearthgrid.studies.runner import Runner, Task

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page


class Comparison(ResultBase):
    """Repeated runs of several controllers at equal budgets."""

    FILES = (SUMMARY, "table.csv", "table.md", "table.tex", "runs.csv", "tests.csv", "best_schedule.csv", "report.html")

    def __init__(
        self,
        scenario: Scenario,
        request: Request,
        trials: dict[str, list[Trial]],
        lower_bound: float | None,
        notes: Sequence[str] = (),
    ) -> None:
        self.scenario, self.lower_bound, self._request, self._trials = scenario, lower_bound, request, trials
        self._notes = notes

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row per run. `run(..., seed=<its seed>)` repeats it."""
        request = self._request
        return pd.DataFrame(
            {"controller": name, "run": run, "seed": own_seed(request.seed, name, run), "feasible": trial.feasible}
            | {"value": request.objective.value(trial.objectives), **trial.objectives}
            | {"evaluations": trial.evaluations, "seconds": trial.seconds}
            for name, trials in self._trials.items()
            for run, trial in enumerate(trials)
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per controller, best first. The values are those of its feasible runs."""
        rows = {}
        for name, runs in self.runs.groupby("controller", sort=False):
            values = runs["value"][runs["feasible"]]
            row = {"runs": len(runs), "feasible_share": runs["feasible"].mean()}
            row |= {"best": values.min(), "mean": values.mean(), "worst": values.max(), "std": values.std()}
            for key in ("best", "mean"):
                gap = relative_gap(row[key], self.lower_bound) if len(values) else None
                row[f"{key}_gap"] = np.nan if gap is None else gap
            rows[name] = row | {"seconds": runs["seconds"].mean(), "hybrid": name == "qea-uc"}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("controller")
        return table.sort_values(["feasible_share", "mean"], ascending=[False, True], kind="stable")

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A rank test for each pair of searches, with Holm's correction. Infeasible runs rank last."""
        scores = self.runs["value"].where(self.runs["feasible"], np.inf)
        return pairwise_tests({name: scores[self.runs["controller"] == name].to_numpy() for name in self.table.index})

    def _facts(self) -> dict[str, Any]:
        return {
            "command": "compare",
            "objective": str(self._request.objective),
            "seed": self._request.seed,
            "evaluations": self._request.evaluations,
            "feasible": bool(self.runs["feasible"].any()),
            "lower_bound": self.lower_bound,
            "controllers": self.table.to_dict(orient="index"),
            "tests": self.tests.to_dict(orient="records"),
            "notes": [*self.scenario.notes, *self._notes],
        }

    def _files(self) -> dict[str, Content]:
        from hearthgrid.report.tables import latex, markdown

        best = self.runs.sort_values(["feasible", "value"], ascending=[False, True], kind="stable").iloc[0]
        shown = self._page().tables[0]
        return {
            "table.csv": self.table.reset_index(),
            "table.md": markdown(shown),
            "table.tex": latex(shown),
            "runs.csv": self.runs,
            "tests.csv": self.tests,
            "best_schedule.csv": step_file(
                self.scenario.site.clock, self._trials[best["controller"]][best["run"]].schedule
            ),
        }

    def _page(self) -> "Page":
        from hearthgrid.report.study_pages import comparison_page

        return comparison_page(self.summary)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.study_charts import comparison_charts

        histories = {name: [trial.convergence for trial in self._trials[name]] for name in self.table.index}
        return comparison_charts(self.runs, histories, self.summary)


def compare(
    scenario: ScenarioLike,
    controllers: str | Sequence[str] = ("fa", "mrfo", "hoa", "qea"),
    *,
    runs: int = 20,
    objective: ObjectiveLike = "cost",
    seed: int = 0,
    evaluations: int | None = None,
    options: Mapping[str, Any] | None = None,
    bound: bool = True,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Location | None = None,
    restart: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run each search `runs` times with its own seeds and the same `evaluations`, and other controllers once.

    `time_limit_s`, `gap` and `solver` are for `exact`, which also supplies the bound unless `bound` is False.
    """
    scenario = as_scenario(scenario)
    site = scenario.site
    names = [name.strip() for name in (controllers.split(",") if isinstance(controllers, str) else controllers)]
    if not names or len(set(names)) < len(names):
        raise InputError(f"controllers is {','.join(names)!r}, but must name one or more controllers, each once")
    require_whole("runs", runs, 1, 100_000)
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
    own_options = options_for(names, request.options)
    check_folder(out, Comparison.FILES, scenario.inputs)
    # The longest task goes first, so that no worker is left alone with it at the end.
    everyone = dict.fromkeys([*(["exact"] if "exact" in names or (bound and not unformulated(site)) else []), *names])
    jobs = [(name, run) for name in everyone for run in range(runs if is_search(name) else 1)]
    tasks: dict[str, Task] = {}
    for name, run in jobs:
        # A time limit would make the searches' budgets unequal.
        limit_s = None if is_search(name) else request.time_limit_s
        asked = replace(
            request, seed=own_seed(seed, name, run), options=own_options.get(name, {}), time_limit_s=limit_s
        )
        tasks[f"run-{len(tasks)}"] = partial(attempt, site, name, asked)
    identity = {"input": scenario.digest, "controllers": list(everyone), "runs": runs} | request_identity(request)
    with Runner(identity, workers=workers, scheduler=scheduler, out=out, restart=restart, progress=progress) as runner:
        trials: dict[str, list[Trial]] = {name: [] for name in everyone}
        for (name, _), record in zip(jobs, runner.run("comparing", tasks, heavy=len(jobs) > 4), strict=True):
            trials[name].append(trial_of(record))
        lower_bound = trials["exact"][0].lower_bound if "exact" in trials else None
        notes = [note for name, own in trials.items() for note in gathered(name, [trial.notes for trial in own])]
        values = [request.objective.value(own.objectives) for name in trials for own in trials[name] if own.feasible]
        lower_bound = checked_bound(lower_bound, min(values, default=np.inf), notes)
        comparison = Comparison(scenario, request, {name: trials[name] for name in names}, lower_bound, notes)
        if out is not None:
            comparison.save(out)
        runner.finish()
    return comparison
