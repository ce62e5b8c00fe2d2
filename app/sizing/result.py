"""The result of `size`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.results.base import ResultBase, step_file
from hearthgrid.results.folder import SUMMARY, Content
from hearthgrid.results.schedule_result import Result
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.investment import money
from hearthgrid.sim.replay import Outcome, replay
from hearthgrid.sizing.appraisal import Appraisal
from hearthgrid.sizing.documents import sized_scenario, sized_yaml
from hearthgrid.sizing.figures import Figures, yearly_table
from hearthgrid.sizing.project import Project
from hearthgrid.sizing.remarks import remarks
from hearthgrid.sizing.search import Found

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page


class Sizing(ResultBase):
    """A design, and the simulator's verdict on it."""

    FILES = (
        SUMMARY,
        "sized.yaml",
        "schedule.csv",
        "steps.csv",
        "violations.csv",
        "cash_flows.csv",
        "around.csv",
        "report.html",
        "dispatch.png",
    )

    def __init__(
        self,
        scenario: Scenario,
        project: Project,
        found: Found,
        controller: str,
        request: Request,
        baseline: Appraisal | None,
        varied: list[dict[str, Any]],
        around: Callable[[], pd.DataFrame] | None,
    ) -> None:
        self.scenario, self._project, self._found, self._figures = scenario, project, found, Figures(project, found)
        self._controller, self._request, self._varied, self._around = controller, request, varied, around
        self._baseline_flows = self._figures.baseline_flows(baseline) if baseline else None
        self.sized = sized_scenario(scenario, project, found.best.design)
        """The scenario with these sizes, for any other command."""

    @property
    def feasible(self) -> bool:
        return self._figures.feasible

    @property
    def sizes(self) -> pd.Series:
        """By `<asset>.<rating>`."""
        return pd.Series(self._found.best.design, dtype=float)

    @property
    def net_present_cost(self) -> float:
        return self._figures.net_present_cost

    @property
    def lower_bound(self) -> float | None:
        """No design in the ranges has a lower net present cost. None if no bound is proven."""
        return self._figures.bound([])

    @property
    def gap(self) -> float | None:
        gap: float | None = self.summary["gap"]
        return gap

    @cached_property
    def first_year(self) -> Result:
        """The design's schedule on the scenario's own horizon and tariff, as `validate` finds it."""
        schedule = self._found.best.schedules[0]
        outcome = replay(replace(self.sized.site, plants={}), schedule)
        return Result(self.sized, outcome, Proposal(schedule), None, self._request)

    @cached_property
    def cash_flows(self) -> pd.DataFrame:
        """Costs by year and kind, beside the total of the site with each size at its `min`. Income is negative."""
        rate, baseline = self._project.investment.discount_rate, self._baseline_flows
        table = yearly_table(self._figures.flows, rate)
        return table.assign(baseline_total=yearly_table(baseline, rate)["total"] if baseline else np.nan)

    @cached_property
    def around(self) -> pd.DataFrame:
        """The net present cost with one size moved at a time. These designs are dispatched when it is first read."""
        if self._around is None or not self.feasible:
            return pd.DataFrame(columns=["rating", "size", "chosen", "net_present_cost"])
        return self._around()

    @property
    def varied(self) -> pd.DataFrame:
        """A row for each value of each key in `vary`."""
        rows = []
        for own in self._varied:
            sizes = {f"{asset}.{key}": size for asset, keys in own["sizes"].items() for key, size in keys.items()}
            rows.append({key: value for key, value in own.items() if key != "sizes"} | sizes)
        return pd.DataFrame(rows)

    @property
    def _faulty(self) -> Outcome:
        """The first year that breaks a limit, or else the first of all."""
        outcomes = (self.first_year._outcome, *self._figures.outcomes)
        return next((outcome for outcome in outcomes if not outcome.feasible), outcomes[0])

    def _survival(self) -> dict[str, Any] | None:
        required, best, unprotected = self._project.investment.survive, self._found.best, self._found.unprotected
        if not (required and unprotected):
            return None
        worst = min(best.survivals, key=lambda found: found.probability)
        return {
            "hours": required.hours,
            "required_share": required.share,
            "survival_probability": worst.probability,
            "hours_survived": {"min": worst.hours.min(), "mean": worst.hours.mean(), "max": worst.hours.max()},
            "net_present_cost_without": unprotected.net_present_cost if unprotected.holds else None,
        }

    def _facts(self) -> dict[str, Any]:
        project, figures, found, notes = self._project, self._figures, self._found, list[str]()
        rate, first = project.investment.discount_rate, self.first_year
        by_kind = {kind: [flow for flow in figures.flows if flow.kind == kind] for kind in money.KINDS}
        return {
            "command": "size",
            "controller": self._controller,
            "seed": self._request.seed,
            **figures.headline(notes),
            "infeasibility_proven": None if self.feasible else found.bound == np.inf,
            "present_costs": {kind: money.present_value(flows, rate) for kind, flows in by_kind.items()},
            "baseline": figures.against(self._baseline_flows),
            "survival": self._survival(),
            "objectives": first._outcome.objectives,
            "cost_breakdown": first.cost_breakdown.to_dict(),
            "unserved_kwh": first._unserved_kwh(),
            "violations": [vars(violation) for violation in self._faulty.violations],
            "cash_flows": self.cash_flows.reset_index().to_dict(orient="records"),
            "simulated_years": project.years.numbers,
            "designs_tried": found.designs_tried,
            "varied": self._varied,
            "notes": [*self.scenario.notes, *remarks(self.scenario, figures, bool(self._baseline_flows)), *notes],
        }

    def _files(self) -> dict[str, Content]:
        first, clock = self.first_year, self.scenario.site.clock
        files: dict[str, Content] = {
            "sized.yaml": sized_yaml(self.sized),
            "schedule.csv": step_file(clock, first._outcome.schedule),
            "steps.csv": step_file(clock, first.steps),
            "violations.csv": pd.DataFrame(self.summary["violations"], columns=first.violations.columns),
            "cash_flows.csv": self.cash_flows.reset_index(),
            "around.csv": self.around,
        }
        return files | ({"varied.csv": self.varied} if self._varied else {})

    def _page(self) -> "Page":
        from hearthgrid.report.size_page import size_page

        return size_page(self.summary, list(self._project.ratings.values()), self._faulty)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.run_charts import run_charts
        from hearthgrid.report.size_charts import size_charts

        yield from size_charts(self.summary, self._project.ratings, self.cash_flows, self.around)
        yield from run_charts(self.first_year._outcome, self.first_year._proposal, self.summary)
