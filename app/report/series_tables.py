"""How series from files were understood, for `inspect` and for a run's report."""

from collections.abc import Mapping, Sequence
from typing import Any

from hearthgrid.report.page import Table

# A neighbourhood has thousands of series, which summary.json lists in full.
MOST_SERIES = 200


def _figure(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def _units(series: Mapping[str, Any]) -> str:
    own, result = series["unit_in_file"], series["unit"]
    if own is None:
        return "not stated" if result is None else f"taken as {result}"
    return own if result in (None, own) else f"{own}, read as {result}"


def _times(series: Mapping[str, Any]) -> list[str]:
    zone = series["zone"] or ("not stated" if series["stamps"] else "–")
    return [series["resolution"], series["stamps"] or "none", zone, series["begin"], series["end"]]


def _values(series: Mapping[str, Any]) -> list[str]:
    return [str(series["gaps"]), *(_figure(series[key]) for key in ("least", "mean", "greatest"))]


_TIME_HEADER = ["Resolution", "Stamps", "Zone", "From", "To"]
_VALUE_HEADER = ["Gaps", "Least", "Mean", "Greatest"]


def inspection_tables(series: Sequence[Mapping[str, Any]]) -> list[Table]:
    """The times, once for all the series that share them, and then the values."""
    by_times: dict[tuple[str, ...], list[str]] = {}
    for own in series:
        by_times.setdefault(tuple(_times(own)), []).append(own["column"])
    rows = [[*times] for times in by_times]
    header = _TIME_HEADER
    if len(by_times) > 1:
        header = ["Column", *header]
        rows = [[", ".join(names[:3]) + ", ..." * (len(names) > 3), *times] for times, names in by_times.items()]
    values = [[own["column"], _units(own), *_values(own)] for own in series]
    return [Table("Time", header, rows, len(header)), Table("Series", ["Column", "Unit", *_VALUE_HEADER], values, 2)]


def file_series_table(series: Mapping[str, Mapping[str, Any]]) -> Table:
    rows = [
        [name, own["file"], own["column"], _units(own), *_times(own), *_values(own)]
        for name, own in list(series.items())[:MOST_SERIES]
    ]
    caption = (
        "From and To are the file's. The gaps, all filled, and the values are the horizon's, after scale and offset."
    )
    if len(series) > MOST_SERIES:
        caption += f" summary.json has the other {len(series) - MOST_SERIES:,}."
    header = ["Series", "File", "Column", "Unit", *_TIME_HEADER, *_VALUE_HEADER]
    return Table("Series from files", header, rows, len(header) - len(_VALUE_HEADER), caption, on_terminal=False)
