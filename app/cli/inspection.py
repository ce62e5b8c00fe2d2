"""What `inspect` prints."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from hearthgrid.cli.terminal import MOST_ROWS, print_table
from hearthgrid.report.network_tables import network_tables
from hearthgrid.report.series_tables import inspection_tables
from hearthgrid.scenarios.text import printable

if TYPE_CHECKING:
    from rich.console import Console


def print_inspection(screen: "Console", summary: Mapping[str, Any]) -> None:
    series = [own | {"column": printable(own["column"])} for own in summary["series"]]
    network = summary.get("network")
    rows = f", {summary['rows']:,} rows" if summary["rows"] != 1 and not network else ""
    screen.print(printable(f"{summary['file']}: {summary['form']}{rows}"), soft_wrap=True)
    for table in network_tables(network) if network else inspection_tables(series[:MOST_ROWS]):
        print_table(screen, table)
    if len(series) > MOST_ROWS:
        screen.print(f"... and {len(series) - MOST_ROWS:,} more, which --json gives")
    parts = {
        "To paste into a scenario": [own["yaml"] for own in ([network] if network else series)],
        "Not read": summary["problems"],
        "Notes": summary["notes"],
    }
    for title, lines in parts.items():
        if lines:
            screen.print(f"\n{title}", style="bold")
            screen.print(*lines[:MOST_ROWS], sep="\n", soft_wrap=True)
    if summary["problems"]:
        screen.print("\nTo try a key here, add it as in --set unit=kWh.")
