"""The result of `outage`."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.results.base import ResultBase, step_file
from hearthgrid.results.folder import SUMMARY, Content
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.estimates import wilson_interval
from hearthgrid.sim.outages.causes import Cause
from hearthgrid.sim.outages.course import SURVIVED
from hearthgrid.sim.outages.survival import Survival
from hearthgrid.sim.replay import Outcome

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page


class Resilience(ResultBase):
    """How long a site lasts without its grid, from every start."""

    FILES = (SUMMARY, "outages.csv", "survival.csv", "plan.csv", "report.html", "survival.png", "calendar.png")

    def __init__(
        self, scenario: Scenario, plan_name: str, plan: Outcome, found: Survival, seed: int, notes: list[str]
    ) -> None:
        self.scenario, self._plan_name, self._plan, self._found = scenario, plan_name, plan, found
        self._seed, self._notes, self._clock = seed, notes, scenario.site.clock

    @property
    def survival_probability(self) -> float:
        """The share of the outages that are survived to their end."""
        return self._found.probability

    @property
    def outages(self) -> pd.DataFrame:
        """One row per start and draw: the hours survived, and if that was not to the end, why."""
        found, (draws, starts) = self._found, self._found.steps.shape
        # The last row is where the number of a survived outage points.
        causes = np.array([*found.causes, Cause("", "")], dtype=object)[found.cause_numbers.T.ravel()]
        return pd.DataFrame(
            {
                "step": np.arange(starts).repeat(draws),
                "time": np.repeat(self._clock.labels, draws),
                "draw": np.tile(np.arange(draws), starts),
                "hours_survived": found.steps.T.ravel() * self._clock.step_h,
                "survived": found.cause_numbers.T.ravel() == SURVIVED,
                **dict(zip(("carrier", "cause", "asset"), causes.T, strict=True)),
                "strategy": np.repeat(found.strategies, draws),
            }
        )

    @property
    def survival(self) -> pd.DataFrame:
        """For each duration in `hours`, the `probability` of lasting at least that long."""
        found = self._found
        ended = np.bincount(found.steps.ravel(), minlength=found.most_steps + 1).cumsum()[:-1]
        hours = np.arange(1, found.most_steps + 1) * self._clock.step_h
        return pd.DataFrame({"hours": hours, "probability": (found.steps.size - ended) / found.steps.size})

    @cached_property
    def _hours_by_cause(self) -> dict[Cause, Array]:
        """How long the outages lasted that each cause ended, the commonest first."""
        found = self._found
        hours = {cause: found.steps[found.cause_numbers == number] for number, cause in enumerate(found.causes)}
        ranked = sorted(hours, key=lambda cause: (-len(hours[cause]), cause))
        return {cause: hours[cause] * self._clock.step_h for cause in ranked if len(hours[cause])}

    def _spread(self, steps: Array) -> dict[str, float]:
        return {name: float(getattr(steps, name)() * self._clock.step_h) for name in ("min", "mean", "max")}

    def _facts(self) -> dict[str, Any]:
        found, worst = self._found, int(self._found.hours.argmin())
        count, survived = found.steps.size, int(np.sum(found.cause_numbers == SURVIVED))
        unfailing = {
            "hours_survived": self._spread(found.unfailing_steps),
            "survival_probability": np.mean(found.unfailing_steps == found.most_steps),
        }
        return {
            "command": "outage",
            "plan": self._plan_name,
            "plan_feasible": self._plan.feasible,
            "hours": found.most_steps * self._clock.step_h,
            "starts": self._clock.steps,
            "draws": len(found.steps),
            "seed": self._seed,
            "hours_survived": self._spread(found.steps),
            "survival_probability": found.probability,
            "survival_probability_ci95": wilson_interval(survived, count) if found.has_failures else None,
            "without_failures": unfailing if found.has_failures else None,
            "worst_start": {"step": worst, "time": self._clock.label(worst), "hours_survived": found.hours[worst]},
            "causes": [
                {
                    "carrier": cause.carrier,
                    "cause": cause.kind,
                    "asset": cause.asset or None,
                    "message": cause.sentence,
                    "probability": len(hours) / count,
                    "mean_hours_survived": hours.mean(),
                }
                for cause, hours in self._hours_by_cause.items()
            ],
            "survival_by_duration": self.survival.to_dict("list"),
            "notes": self._notes,
        }

    def _files(self) -> dict[str, Content]:
        plan = step_file(self._clock, self._plan.schedule)
        return {"outages.csv": self.outages, "survival.csv": self.survival, "plan.csv": plan}

    def _page(self) -> "Page":
        from hearthgrid.report.outage_page import outage_page

        return outage_page(self.summary)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.outage_charts import outage_charts

        return outage_charts(self._clock, self._found, self._hours_by_cause)
