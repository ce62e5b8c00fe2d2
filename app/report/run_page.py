"""The verdict and tables of `run` and `validate`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hearthgrid.report.bill_tables import bill_tables
from hearthgrid.report.notes import brief_notes
from hearthgrid.report.page import Headline, Page, Table, amount, objective_unit, percent
from hearthgrid.report.series_tables import file_series_table
from hearthgrid.report.violation_lines import violation_lines
from hearthgrid.sim.replay import Outcome

_ENDINGS = {
    "optimal": ", and proven optimal within the gap",
    "time_limit": ": the best found within the time limit",
    "interrupted": ": the best found until interrupted",
}


def verdict_of(violations: int, status: str, unbroken: str = "Feasible") -> str:
    """`unbroken` is what is said where there is no violation."""
    broken = f"Not feasible, with {violations:,} violation{'s' * (violations > 1)}"
    return (broken if violations else unbroken) + _ENDINGS.get(status, "")


def _saving(summary: Mapping[str, Any], unit: str) -> Headline:
    label, rule = "Saving against rule", summary["rule"]
    if summary["saving"] is None:
        return Headline(label, "–", "rule breaks a limit here" if not rule["feasible"] else "not feasible")
    return Headline(label, amount(summary["saving"], unit), percent(summary["saving_share"]))


def _how(summary: Mapping[str, Any]) -> str:
    if "policy" in summary:
        return f"policy {summary['policy']['name']}"
    if summary["controller"]:
        return f"{summary['controller']}, minimising {summary['objective']}"
    return "audit of a schedule"


def run_page(summary: Mapping[str, Any], outcome: Outcome, bill: pd.DataFrame) -> Page:
    objectives, currency, count = summary["objectives"], summary["currency"], len(outcome.violations)
    site, unit = outcome.model.site, objective_unit(summary["objective"], currency)
    headlines = [Headline("Cost", amount(objectives["cost"], currency), "a profit" if objectives["cost"] < 0 else "")]
    if summary["controller"] != "rule":
        headlines.append(_saving(summary, unit))
    if summary["lower_bound"] is not None:
        headlines.append(
            Headline(
                "Gap to the bound", percent(summary["gap"]), f"no schedule beats {amount(summary['lower_bound'], unit)}"
            )
        )
    elif summary["controller"] not in (None, "rule"):
        headlines.append(Headline("Gap to the bound", "–", "no bound is proven"))
    if summary["unserved_kwh"]:
        headlines.append(Headline("Unserved", amount(summary["unserved_kwh"], "kWh")))
    if summary["power_flow"]:
        headlines.append(Headline("Losses", amount(objectives["loss_kwh"], "kWh", 1), f"by {summary['power_flow']}"))
        headlines.append(Headline("Voltage deviation", amount(objectives["voltage_deviation"], "p.u.·h", 3)))
    if objectives["emissions_kg"]:
        headlines.append(Headline("Emissions", amount(objectives["emissions_kg"], "kg", 1)))
    if summary["evaluations"]:
        headlines.append(Headline("Evaluations", f"{summary['evaluations']:,}", f"seed {summary['seed']}"))
    tables = _stochastic_tables(summary["stochastic"], unit) if "stochastic" in summary else []
    tables += bill_tables(bill, currency, beside_rule=summary["controller"] != "rule")
    tables += [file_series_table(site, summary["file_series"])] if summary["file_series"] else []
    return Page(
        f"{summary['scenario']}: {_how(summary)}",
        verdict_of(count, summary["status"]),
        not count,
        headlines,
        violation_lines(site, outcome.violations),
        tables,
        brief_notes(summary["notes"]),
    )


def _stochastic_tables(plan: Mapping[str, Any], unit: str) -> list[Table]:
    labels = {
        "perfect_information": "With perfect information",
        "lower_bound": "Bound on any two-stage plan",
        "value": "This plan",
        "forecast_only": "The plan for the forecast alone",
        "value_of_stochastic_solution": "Value of the stochastic solution",
        "value_of_perfect_information": "Value of perfect information",
        "expected_profit": "This plan's expected profit",
    }
    header = ["", f"Expected ({unit})" if unit else "Expected"]
    tables = [
        Table(
            f"On the {plan['scenarios']} planning scenarios",
            header,
            [[label, amount(plan[key])] for key, label in labels.items()],
        )
    ]
    if fresh := plan.get("fresh"):
        rows = [
            [label, amount(fresh[key]["mean"]), " to ".join(map(amount, fresh[key]["ci95"] or [None]))]
            for key, label in (
                ("stochastic", labels["value"]),
                ("forecast_only", labels["forecast_only"]),
                ("gain", "Gain"),
            )
        ]
        tables.append(
            Table(
                f"On {fresh['samples']} fresh samples",
                [*header, "95% interval"],
                rows,
                caption="Each sample gets its own dispatch.",
            )
        )
    return tables
