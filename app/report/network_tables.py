"""How a network's file was understood, for `inspect`."""

from collections.abc import Mapping
from typing import Any

from hearthgrid.report.page import Table, amount
from hearthgrid.scenarios.text import listed, printable

MOST_NAMES = 8


def network_tables(network: Mapping[str, Any]) -> list[Table]:
    buses = network["buses"]
    rows = [
        ["Buses", f"{len(buses):,}: {listed([str(bus) for bus in buses], MOST_NAMES)}"],
        ["Their names", listed(list(network["bus_names"]), MOST_NAMES)],
        ["Grid at", f"bus {network['slack_bus']}"],
        ["Branches", f"{network['branches']:,}"],
        ["Own load", amount(network["load_kw"], "kW", 1)],
        ["Own generation", amount(network["generation_kw"], "kW", 1)],
        ["Can take profiles", ", ".join(f"{count:,} × {table}" for table, count in network["elements"].items())],
        ["Fastest engine", network["engine"]],
        ["exact has a bound", "yes" if network["has_bound"] else "no"],
    ]
    tables = [_table("Network", rows)]
    if flow := network["flow"]:
        rows = [
            ["Losses", amount(flow["loss_kw"], "kW")],
            ["Lowest voltage", f"{flow['vm_min_pu']:.4f} p.u., at bus {flow['vm_min_bus']}"],
            ["Highest voltage", f"{flow['vm_max_pu']:.4f} p.u."],
            ["Highest loading", f"{flow['loading_percent']:.1f}%" if flow["loading_percent"] else ""],
        ]
        tables.append(_table("Power flow, with no assets", rows))
    return tables


def _table(title: str, rows: list[list[str]]) -> Table:
    return Table(title, ["What", "As read"], [[label, printable(value)] for label, value in rows if value], 2)
