"""The result of `montecarlo`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.results.base import ResultBase, step_file
from hearthgrid.results.folder import SUMMARY, Content
from hearthgrid.scenarios import Scenario, dump_scenario
from hearthgrid.sim.estimates import distribution, mean_with_interval, wilson_interval
from hearthgrid.sim.replay import Outcome
from hearthgrid.sim.schedule import Schedule
from hearthgrid.studies.checkpoint import Record
from hearthgrid.studies.chunks import CARRIERS, Experiment, block_lanes, worst_of
from hearthgrid.studies.records import unpack_notes, unpack_schedules

if TYPE_CHECKING:
    from hearthgrid.report.page import Chart, Page


class Tally:
    """One plan's chunks, added up as they stream in."""

    def __init__(self, experiment: Experiment, on_forecast: Outcome, records: Iterable[Record]) -> None:
        self.experiment, self.on_forecast = experiment, on_forecast
        columns: dict[str, list[Array]] = defaultdict(list)
        fans: dict[str, list[Array]] = defaultdict(list)
        counts: dict[tuple[str, str], Array] = {}
        gravest: tuple[float, ...] = ()
        self.worst_schedule: Schedule = {}
        self.notes: list[list[str]] = []
        """Those of each sample that was planned again."""
        for record in records:
            self.notes += unpack_notes(record)
            own = {
                name.removeprefix("sample_"): values for name, values in record.items() if name.startswith("sample_")
            }
            for name, values in own.items():
                columns[name].append(values)
            for kind, row in zip(json.loads(str(record["kinds"])), record["counts"], strict=True):
                counts[tuple(kind)] = counts.get(tuple(kind), 0) + row
            for name, values in zip(json.loads(str(record["fan_names"])), record["fans"], strict=True):
                fans[name].append(values)
            if (rank := worst_of(own)[1]) > gravest:
                gravest, self.worst_schedule = rank, unpack_schedules(record)[0]
        self.table = pd.DataFrame({name: np.concatenate(parts) for name, parts in columns.items()}).rename_axis(
            "sample"
        )
        self.table["unserved_kwh"] = sum(self.table[f"unserved_{carrier}_kwh"] for carrier in CARRIERS)
        self.worst = worst_of(self.table)[0]
        self.counts = dict(sorted(counts.items(), key=lambda pair: (-pair[1][-1], pair[0])))
        self.fans = {name: np.hstack(parts) for name, parts in fans.items()}

    def facts(self) -> dict[str, Any]:
        table, samples = self.table, len(self.table)
        violated = int(table["violated"].sum())
        amounts = [
            "cost",
            "unserved_kwh",
            *(f"unserved_{carrier}_kwh" for carrier in CARRIERS),
            "emissions_kg",
            "loss_kwh",
        ]
        return {
            **{name: distribution(table[name].to_numpy()) for name in amounts},
            "recourse": self.experiment.recourse,
            "violation_probability": violated / samples,
            "violation_probability_ci95": wilson_interval(violated, samples),
            "diverged": int(table["diverged"].sum()),
            "violations": [
                {
                    "asset": asset,
                    "constraint": constraint,
                    "probability": row[-1] / samples,
                    "ci95": wilson_interval(row[-1], samples),
                    "likeliest_step": int(row[:-1].argmax()),
                }
                for (asset, constraint), row in self.counts.items()
            ],
            "on_forecast": {"feasible": self.on_forecast.feasible, "cost": self.on_forecast.objectives["cost"]},
            "worst_sample": {"sample": self.worst, **table.loc[self.worst].to_dict()},
        }


class Risk(ResultBase):
    """How one or more plans fare on the same samples. Unless a plan is named, figures are the first one's."""

    FILES = (
        SUMMARY,
        "samples.csv",
        "violation_probabilities.csv",
        "plan.csv",
        "report.html",
        "worst_scenario.yaml",
        "worst_schedule.csv",
    )

    def __init__(self, scenario: Scenario, tallies: dict[str, Tally], notes: list[str]) -> None:
        self.scenario, self._tallies, self._notes = scenario, tallies, notes
        self._first = next(iter(tallies.values()))

    @property
    def samples(self) -> pd.DataFrame:
        """One row per plan and sample."""
        tables = {name: tally.table for name, tally in self._tallies.items()}
        return pd.concat(tables, names=["plan"]).reset_index()

    @property
    def violation_probabilities(self) -> pd.DataFrame:
        """For each plan, asset, constraint and step that saw a violation: its probability, with a 95% interval."""
        clock, samples = self.scenario.site.clock, len(self._first.table)
        rows = [
            (
                name,
                *kind,
                step,
                clock.label(step),
                row[step] / samples,
                *map(float, wilson_interval(row[step], samples)),
            )
            for name, tally in self._tallies.items()
            for kind, row in tally.counts.items()
            for step in np.flatnonzero(row[:-1]).tolist()
        ]
        return pd.DataFrame(
            rows, columns=["plan", "asset", "constraint", "step", "time", "probability", "ci95_low", "ci95_high"]
        )

    def _facts(self) -> dict[str, Any]:
        experiment, plans = (self._first.experiment, {name: tally.facts() for name, tally in self._tallies.items()})
        for name, tally in list(self._tallies.items())[1:]:
            plans[name]["cost_over_first"] = mean_with_interval(
                (tally.table["cost"] - self._first.table["cost"]).to_numpy()
            )
        return {
            "command": "montecarlo",
            "samples": experiment.samples,
            "seed": experiment.request.seed,
            "recourse": experiment.recourse,
            "power_flow": experiment.engine if experiment.site.feeder else None,
            "plan": next(iter(plans)),
            **next(iter(plans.values())),
            "plans": plans,
            "notes": [*self.scenario.notes, *self._notes],
        }

    def _files(self) -> dict[str, Content]:
        first, site = self._first, self.scenario.site
        block, lane = divmod(first.worst, block_lanes(site))
        day = {key: values[:, lane] for key, values in first.experiment.actual(block).items()}
        return {
            "samples.csv": self.samples,
            "violation_probabilities.csv": self.violation_probabilities,
            "plan.csv": step_file(site.clock, first.on_forecast.schedule),
            "worst_scenario.yaml": dump_scenario(self.scenario, day),
            "worst_schedule.csv": step_file(site.clock, first.worst_schedule),
        }

    def _page(self) -> "Page":
        from hearthgrid.report.study_pages import risk_page

        return risk_page(self.summary, self.scenario.site)

    def _charts(self) -> Iterator["Chart"]:
        from hearthgrid.report.risk_charts import risk_charts

        costs = {name: tally.table["cost"].to_numpy() for name, tally in self._tallies.items()}
        return risk_charts(self.scenario.site, costs, self._first.fans, self._first.counts, self.summary)
