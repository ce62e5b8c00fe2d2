"""The bill in a run's report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hearthgrid.report.page import Table, amount

MOST_LINES = 600
_KIND_NAMES = {
    "import": "Import",
    "export": "Export",
    "net_metering": "Net metering",
    "energy_tiers": "Tiers",
    "demand_charge": "Demand",
    "fixed_charge": "Fixed",
    "minimum_charge": "Minimum",
    "emissions": "Emissions",
}


def bill_tables(bill: pd.DataFrame, currency: str, *, beside_rule: bool) -> Iterator[Table]:
    """For each grid: its months by kind of line, and then every line, unless each month has only the one."""
    money = f" ({currency})" if currency else ""
    for asset, own in bill.groupby("asset", sort=False):
        title = "Bill" if bill["asset"].nunique() == 1 else f"Bill of {asset}"
        if own["month"].nunique() > 1:
            yield _by_month(own, f"{title} by month{money}", beside_rule)
        if own["month"].nunique() == 1 or own["line"].nunique() > 1:
            yield _by_line(own, f"{title} by line{money}", beside_rule)


def _money(value: float) -> str:
    return amount(round(value, 4))


def _beside_rule(lines: pd.DataFrame) -> list[str]:
    return [_money(lines["rule_cost"].sum()), _money(lines["rule_cost"].sum() - lines["cost"].sum())]


def _by_month(bill: pd.DataFrame, title: str, beside_rule: bool) -> Table:
    kinds = [kind for kind in _KIND_NAMES if kind in set(bill["kind"])]
    rows = []
    for month, lines in [*list(bill.groupby("month", sort=False))[:MOST_LINES], ("Total", bill)]:
        costs = [lines["cost"].to_numpy()[lines["kind"].to_numpy() == kind].sum() for kind in kinds]
        rows.append([month, *map(_money, [*costs, lines["cost"].sum()]), *_beside_rule(lines) * beside_rule])
    header = ["Month", *(_KIND_NAMES[kind] for kind in kinds), "Total", *["rule", "Saving"] * beside_rule]
    # Energy alone needs no table beside the cost.
    on_terminal = not set(kinds) <= {"import", "export", "emissions"}
    caption = "The grid's bill alone, without fuel or other costs."
    return Table(title, header, rows, caption=caption, on_terminal=on_terminal, totals=(len(rows) - 1,))


def _by_line(bill: pd.DataFrame, title: str, beside_rule: bool) -> Table:
    def quantity(value: float, unit: str) -> str:
        return "" if np.isnan(value) else amount(round(value, 3), unit, 1)

    rows: list[list[str]] = []
    totals, caption = [], "Earnings are negative. bill.csv has the same lines."
    for month, lines in bill.groupby("month", sort=False):
        if len(rows) > MOST_LINES:
            caption += f" It also has those from {month} on."
            break
        for line in lines.itertuples():
            by_rule = [
                quantity(line.rule_quantity, line.unit),
                *map(_money, (line.rule_cost, line.rule_cost - line.cost)),
            ]
            rows.append(
                [month, line.line, quantity(line.quantity, line.unit), _money(line.cost), *by_rule * beside_rule]
            )
        rows.append([month, "Total", "", _money(lines["cost"].sum()), *["", *_beside_rule(lines)] * beside_rule])
        totals.append(len(rows) - 1)
    header = ["Month", "Line", "Quantity", "Cost", *["rule: quantity", "rule: cost", "Saving"] * beside_rule]
    return Table(title, header, rows, 2, caption, on_terminal=False, totals=tuple(totals))
