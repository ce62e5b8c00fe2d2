"""The figures of a design: those of its replays, and what they come to over the project."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hearthgrid.assets.bases.demand import Demand
from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.kit.arrays import FLOAT_SLACK
from hearthgrid.controllers.verdicts import checked_bound
from hearthgrid.results.schedule_result import relative_gap
from hearthgrid.sim.investment import money
from hearthgrid.sim.investment.money import KINDS, Flow
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import Outcome, replay
from hearthgrid.sizing.appraisal import Appraisal
from hearthgrid.sizing.project import Project
from hearthgrid.sizing.search import Found


@dataclass(frozen=True, eq=False)
class Figures:
    project: Project
    found: Found

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return self._replays(self.found.best)

    def _replays(self, appraisal: Appraisal) -> list[Outcome]:
        """For each simulated year."""
        return [
            replay(self.project.site_in(year, appraisal.design), own) for year, own in enumerate(appraisal.schedules)
        ]

    @property
    def feasible(self) -> bool:
        return all(outcome.feasible for outcome in self.outcomes) and not self.found.best.shortfall

    @cached_property
    def flows(self) -> list[Flow]:
        return self.project.flows(self.found.best.design, [outcome.objectives["cost"] for outcome in self.outcomes])

    @cached_property
    def net_present_cost(self) -> float:
        return money.present_value(self.flows, self.project.investment.discount_rate)

    def bound(self, notes: list[str]) -> float | None:
        if not (np.isfinite(self.found.bound) and self.feasible):
            return None
        bound = checked_bound(self.found.bound, self.net_present_cost, notes)
        # A schedule may use the tolerance to end a hair under the bound.
        return None if bound is None else min(bound, self.net_present_cost)

    def headline(self, notes: list[str]) -> dict[str, Any]:
        """What `--vary` keeps of each run."""
        sizes: dict[str, dict[str, float]] = {}
        for name, rating in self.project.ratings.items():
            sizes.setdefault(rating.asset, {})[rating.key] = self.found.best.design[name]
        factors, bound = money.discount_factors(self.project.investment), self.bound(notes)
        served_kwh = float(self.project.weights @ [_served_kwh(outcome.model) for outcome in self.outcomes])
        status = self.found.status
        if status in ("optimal", "feasible") and (bound is None or not self.feasible):
            status = "feasible" if self.feasible else "infeasible"
        return {
            "feasible": self.feasible,
            "status": status,
            "sizes": sizes,
            "capital": sum(flow.cost for flow in self.flows if flow.kind == "capital"),
            "net_present_cost": self.net_present_cost,
            "lower_bound": bound,
            "gap": relative_gap(self.net_present_cost, bound),
            "annual_cost": self.net_present_cost / factors.sum(),
            "cost_of_energy_per_kwh": self.net_present_cost / served_kwh if served_kwh > 0 else None,
        }

    def baseline_flows(self, baseline: Appraisal) -> list[Flow]:
        if baseline is self.found.best:
            return self.flows
        return self.project.flows(baseline.design, [outcome.objectives["cost"] for outcome in self._replays(baseline)])

    def against(self, baseline: list[Flow] | None) -> dict[str, Any]:
        """The same keys whether or not there is a feasible baseline."""
        keys = ("net_present_cost", "net_present_value", "payback_years", "discounted_payback_years", "rate_of_return")
        figures: dict[str, Any] = {"feasible": baseline is not None} | dict.fromkeys(keys)
        if baseline is None:
            return figures
        rate, saved = self.project.investment.discount_rate, money.savings(self.flows, baseline)
        figures["net_present_cost"] = money.present_value(baseline, rate)
        if self.feasible:
            figures["net_present_value"] = figures["net_present_cost"] - self.net_present_cost
        if self.feasible and self.found.best.design != self.project.least:
            figures["payback_years"] = money.payback_years(saved)
            figures["discounted_payback_years"] = money.payback_years(saved, rate)
            figures["rate_of_return"] = money.rate_of_return(saved)
        return figures


def yearly_table(flows: list[Flow], rate: float) -> pd.DataFrame:
    """Costs by year and kind. A replacement counts in the year in which it falls."""
    table = pd.DataFrame(flows).assign(discounted=lambda own: own["cost"] / (1 + rate) ** own["year"])
    table["year"] = np.ceil(table["year"] - FLOAT_SLACK).astype(int)
    by_kind = table.pivot_table("cost", "year", "kind", "sum").reindex(columns=KINDS).fillna(0.0) + 0.0
    totals = {"total": by_kind.sum(axis=1), "discounted": table.groupby("year")["discounted"].sum()}
    return by_kind.assign(**totals).rename_axis(columns=None)


def _served_kwh(model: SiteModel) -> float:
    """Power, heat and cooling together."""
    served_kw = float(model.feeder.load_kw.sum()) if model.feeder else 0.0
    for device in model.devices:
        is_demand = isinstance(device, Demand | Appliance) or getattr(device, "due_is_demand", False)
        for port in device.ports:
            if port.balance.unit == "kW" and (is_demand or (port.role == "fixed" and port.sign < 0)):
                served_kw -= float(port.delivered(model.horizon).sum())
    return served_kw * model.clock.step_h
