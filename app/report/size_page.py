"""The verdict and tables of `size`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hearthgrid.report.notes import brief_notes
from hearthgrid.report.page import Headline, Page, Table, amount, percent
from hearthgrid.report.run_page import verdict_of
from hearthgrid.report.violation_lines import violation_lines
from hearthgrid.sim.investment.money import KINDS
from hearthgrid.sim.investment.ratings import Rating
from hearthgrid.sim.replay import Outcome

Summary = Mapping[str, Any]


def shown_size(size: float | None, unit: str = "") -> str:
    return "–" if size is None else f"{size:,.{0 if size >= 1e4 else 1 if size >= 100 else 2}f} {unit}".strip()


def shown_value(value: Any) -> str:
    return f"{value:.10g}" if type(value) in (int, float) else "null" if value is None else str(value)


def size_of(figures: Summary, rating: Rating) -> float | None:
    size: float | None = figures["sizes"].get(rating.asset, {}).get(rating.key)
    return size


def _years(value: float | None) -> str:
    return "never" if value is None else f"{value:.1f} years"


def _headlines(summary: Summary) -> Iterator[Headline]:
    currency, baseline, bound = summary["currency"], summary["baseline"], summary["lower_bound"]
    yield Headline("Net present cost", amount(summary["net_present_cost"], currency, 0))
    if summary["feasible"]:
        proven = "no bound is proven" if bound is None else f"no design beats {amount(bound, currency, 0)}"
        yield Headline("Gap to the bound", percent(summary["gap"]), proven)
    yield Headline("Capital", amount(summary["capital"], currency, 0))
    yield Headline("Annual cost", amount(summary["annual_cost"], currency, 0))
    if (per_kwh := summary["cost_of_energy_per_kwh"]) is not None:
        yield Headline("Cost of energy", amount(per_kwh, currency, 3), "per kWh served")
    if summary["unserved_kwh"]:
        yield Headline("Unserved", amount(summary["unserved_kwh"], "kWh"), "over the horizon, in the first year")
    if baseline["net_present_value"]:
        yield Headline(
            "Net present value", amount(baseline["net_present_value"], currency, 0), "against each size at its min"
        )
        discounted = f"{_years(baseline['discounted_payback_years'])} if discounted"
        yield Headline("Payback", _years(baseline["payback_years"]), discounted)
        yield Headline("Rate of return", percent(baseline["rate_of_return"]))
    if survival := summary["survival"]:
        asked = f"of starts, with {percent(survival['required_share'])} required"
        yield Headline(f"Survives {survival['hours']:g} h from", percent(survival["survival_probability"]), asked)
        if summary["feasible"] and (without := survival["net_present_cost_without"]) is not None:
            yield Headline(
                "Cost of surviving", amount(summary["net_present_cost"] - without, currency, 0), "in present value"
            )


def _sizes(summary: Summary, ratings: Sequence[Rating]) -> Table:
    rows = []
    for rating in ratings:
        size, keys = size_of(summary, rating) or 0.0, rating.keys
        remark = "not built" if not size else "at its max" if size == keys.most > keys.least else ""
        follows = ", ".join(".".join(map(str, path)) for path in rating.followers)
        capital = amount(keys.capital_cost * size + keys.fixed_cost * (size > 0), digits=0)
        span = f"{shown_size(keys.least)} to {shown_size(keys.most)}"
        rows.append([rating.name, follows, remark, shown_size(size, rating.unit), span, capital])
    return Table("Sizes", ["Rating", "In proportion", "", "Size", "Range", "Capital"], rows, 3)


def _cash_flows(summary: Summary) -> Table:
    columns = {**{kind: kind.capitalize() for kind in KINDS}, "total": "Total", "discounted": "Discounted"}
    columns |= {"baseline_total": "Total at each min"} if summary["baseline"]["feasible"] else {}
    rows = [[str(row["year"]), *(amount(row[key], digits=0) for key in columns)] for row in summary["cash_flows"]]
    present = [amount(summary["present_costs"][kind], digits=0) for kind in KINDS]
    totals = [
        amount(summary["net_present_cost"], digits=0),
        "",
        amount(summary["baseline"]["net_present_cost"], digits=0),
    ]
    rows.append(["Present value", *present, *totals][: len(columns) + 1])
    caption = "Costs are positive. A replacement is discounted at the very time at which a life ends."
    return Table("Cash flows", ["Year", *columns.values()], rows, 1, caption, False, (len(rows) - 1,))


def _varied(summary: Summary, ratings: Sequence[Rating]) -> Iterator[Table]:
    for key in dict.fromkeys(own["key"] for own in summary["varied"]):
        rows = [
            [
                shown_value(own["value"]),
                own["status"].replace("_", " "),
                *(shown_size(size_of(own, rating), rating.unit) for rating in ratings),
                amount(own["net_present_cost"] if own["feasible"] else None, digits=0),
                percent(own["gap"]),
            ]
            for own in summary["varied"]
            if own["key"] == key
        ]
        header = ["Value", "Status", *(rating.name for rating in ratings), "Net present cost", "Gap"]
        yield Table(f"With other values of {key}", header, rows, 2)


def size_page(summary: Summary, ratings: Sequence[Rating], outcome: Outcome) -> Page:
    unbroken = "Feasible" if summary["feasible"] else "Does not survive the outages required"
    return Page(
        f"{summary['scenario']}: sizes for the least net present cost, dispatched by {summary['controller']}",
        verdict_of(len(outcome.violations), summary["status"], unbroken),
        summary["feasible"],
        list(_headlines(summary)),
        violation_lines(outcome.model.site, outcome.violations),
        [_sizes(summary, ratings), *_varied(summary, ratings), _cash_flows(summary)],
        brief_notes(summary["notes"]),
    )
