"""The verdicts and tables of `montecarlo`, `compare` and `pareto`."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from hearthgrid.report.crowds import gather_failures
from hearthgrid.report.notes import brief_notes
from hearthgrid.report.page import Headline, Page, Table, amount, objective_unit, percent
from hearthgrid.sim.objective import RESULT_KEYS
from hearthgrid.sim.site import Site

Summary = Mapping[str, Any]


def _interval(ends: list[float] | None, show: Any = amount) -> str:
    return f"{show(ends[0])} to {show(ends[1])}" if ends else "–"


def _failures_table(failures: list[Summary], site: Site) -> Table:
    """`failures` come with the likeliest first, which then speaks for its crowd."""
    rows = [
        [
            f"{first['asset']}, likeliest of {len(others) + 1:,}" if others else first["asset"],
            first["constraint"],
            percent(first["probability"]),
            _interval(first["ci95"], percent),
            f"{first['likeliest_step']} ({site.clock.label(first['likeliest_step'])})",
        ]
        for first, *others in gather_failures(site, failures, itemgetter("asset", "constraint"))
    ]
    return Table("What fails", ["Asset", "Constraint", "Probability", "95% interval", "Likeliest step"], rows, 2)


def risk_page(summary: Summary, site: Site) -> Page:
    cost, currency, chance = summary["cost"], summary["currency"], summary["violation_probability"]
    headlines = [
        Headline("Mean cost", amount(cost["mean"], currency), f"95% interval {_interval(cost['ci95']['mean'])}"),
        Headline(
            "Cost, 5% to 95%",
            _interval([cost["p05"], cost["p95"]]),
            f"{amount(summary['on_forecast']['cost'])} on the forecast",
        ),
        Headline("CVaR 95%", amount(cost["cvar95"], currency), "mean of the worst 5%"),
        Headline(
            "Chance of a violation",
            percent(chance),
            f"95% interval {_interval(summary['violation_probability_ci95'], percent)}",
        ),
        Headline("Mean unserved power", amount(summary["unserved_power_kwh"]["mean"], "kWh")),
        Headline("Mean unserved heat", amount(summary["unserved_heat_kwh"]["mean"], "kWh")),
    ]
    if summary["diverged"]:
        headlines.append(Headline("No power-flow solution", f"{summary['diverged']:,} samples", "counted as failures"))
    tables = []
    if len(summary["plans"]) > 1:
        rows = [
            [
                name,
                *(amount(plan["cost"][key]) for key in ("mean", "p95", "cvar95")),
                percent(plan["violation_probability"]),
                _interval(plan.get("cost_over_first", {}).get("ci95")),
            ]
            for name, plan in summary["plans"].items()
        ]
        header = ["Plan", "Mean cost", "95%", "CVaR 95%", "Violation", "Cost over the first"]
        tables.append(
            Table(
                "Plans on the same samples",
                header,
                rows,
                caption="The last column is a 95% interval of the paired difference.",
            )
        )
    if summary["violations"]:
        tables.append(_failures_table(summary["violations"], site))
    notes = [
        *brief_notes(summary["notes"]),
        *([] if summary["on_forecast"]["feasible"] else ["The plan breaks limits on the forecast already."]),
    ]
    verdict = (
        f"{percent(chance)} of {summary['samples']:,} samples break a limit"
        if chance
        else f"None of {summary['samples']:,} samples breaks a limit"
    )
    return Page(
        f"{summary['scenario']}: risk of {summary['plan']}, with recourse {summary['recourse']}",
        verdict,
        not chance,
        headlines,
        [],
        tables,
        notes,
    )


def comparison_page(summary: Summary) -> Page:
    unit, controllers = objective_unit(summary["objective"], summary["currency"]), summary["controllers"]
    rows = [
        [
            name + " (hybrid)" * row["hybrid"],
            *(amount(row[key]) for key in ("best", "mean", "worst", "std")),
            f"{round(row['feasible_share'] * row['runs'])}/{row['runs']}",
            percent(row["best_gap"]),
            percent(row["mean_gap"]),
            f"{row['seconds']:.1f}",
        ]
        for name, row in controllers.items()
    ]
    header = ["Controller", "Best", "Mean", "Worst", "Std", "Feasible", "Best gap", "Mean gap", "Time (s)"]
    tables = [
        Table(
            f"Objective: {summary['objective']}" + f" ({unit})" * bool(unit),
            header,
            rows,
            caption="Values are those of the feasible runs.",
        )
    ]
    if tests := summary["tests"]:
        pairs = [
            [test["first"], test["second"], test["better"] or "no clear difference", f"{test['p_holm']:.2g}"]
            for test in tests
        ]
        caption = "Mann–Whitney tests at 5%, with Holm's correction. Infeasible runs rank last."
        tables.append(Table("Rank tests", ["First", "Second", "Better", "p"], pairs, 3, caption, len(pairs) <= 10))
    leader, lead = next(iter(controllers.items()))
    headlines = [
        Headline(f"Mean of {leader}", amount(lead["mean"], unit)),
        Headline("Its gap to the bound", percent(lead["mean_gap"])),
        Headline("Proven bound", amount(summary["lower_bound"], unit)),
        Headline("Evaluations per run", f"{summary['evaluations']:,}"),
    ]
    peers = [test["second"] for test in tests if test["first"] == leader and not test["better"]]
    doubt = f", but not clearly ahead of {', '.join(peers)}" * bool(peers)
    verdict = f"{leader} leads{doubt}" if summary["feasible"] else "No run found a feasible schedule"
    return Page(
        f"{summary['scenario']}: controllers compared",
        verdict,
        summary["feasible"],
        headlines,
        [],
        tables,
        brief_notes(summary["notes"]),
    )


def front_page(summary: Summary) -> Page:
    units = {name: objective_unit(name, summary["currency"]) for name in summary["objectives"]}
    points, how = summary["points"], " with ".join(filter(None, (summary["method"], summary["controller"])))
    title = f"{summary['scenario']}: Pareto front by {how}"
    if not points:
        return Page(title, "No feasible schedule was found", False, [], notes=brief_notes(summary["notes"]))
    chosen = points[summary["compromise"]]
    headlines = [
        Headline(
            f"Compromise: {name}",
            amount(chosen[RESULT_KEYS[name]], unit),
            f"best alone {amount(min(point[RESULT_KEYS[name]] for point in points))}",
        )
        for name, unit in units.items()
    ]
    rows = [
        [
            f"{point['point']}" + " (compromise)" * point["compromise"],
            *(amount(point[RESULT_KEYS[name]]) for name in units),
            f"{point['membership']:.2f}",
        ]
        for point in points
    ]
    header = ["Point", *(name.capitalize() + f" ({unit})" * bool(unit) for name, unit in units.items()), "Membership"]
    caption = "Membership is that of the least satisfied objective: 1 at the front's best value, 0 at its worst."
    verdict = f"{len(points)} feasible, non-dominated schedule{'s' * (len(points) > 1)} of {summary['tried']} tried"
    return Page(
        title,
        verdict,
        True,
        headlines,
        [],
        [Table("The front", header, rows, caption=caption)],
        brief_notes(summary["notes"]),
    )
