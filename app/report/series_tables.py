"""How series from files were understood, for `inspect` and for a run's report."""

from collections.abc import Mapping, Sequence
from typing import Any

from hearthgrid.report.crowds import crowd_label, gather, is_large, type_of
from hearthgrid.report.page import Table
from hearthgrid.sim.profiles import PROFILES
from hearthgrid.sim.site import Site

# A neighbourhood may have thousands of unlike series, which summary.json lists in full.
MOST_ROWS = 200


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


def _key_of_type(site: Site, name: str) -> str:
    """Such as `load.p_kw` for `home7.p_kw`."""
    owner, _, key = name.rpartition(".")
    if owner.startswith(f"{PROFILES}."):
        return owner
    return f"{type_of(site, owner)}.{key}"


def _named_or_counted(names: set[str], plural: str) -> str:
    return next(iter(names)) if len(names) == 1 else f"{len(names):,} {plural}"


def _as_one(alike: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """One record for several series that were read in the same way."""
    return {
        **alike[0],
        "file": _named_or_counted({own["file"] for own in alike}, "files"),
        "column": _named_or_counted({own["column"] for own in alike}, "columns"),
        "gaps": sum(own["gaps"] for own in alike),
        "least": min(own["least"] for own in alike),
        "mean": sum(own["mean"] for own in alike) / len(alike),
        "greatest": max(own["greatest"] for own in alike),
    }


def _gathered(site: Site, series: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, Mapping[str, Any]]]:
    """A series that was read otherwise than its like keeps a row of its own, since it may be a mistake."""

    def kind_of(name: str) -> tuple[str, ...]:
        return _key_of_type(site, name), _units(series[name]), *_times(series[name])

    entries = []
    for names in gather(series, kind_of):
        label = crowd_label(len(names), _key_of_type(site, names[0])) if len(names) > 1 else names[0]
        entries.append((label, _as_one([series[name] for name in names])))
    return entries


def file_series_table(site: Site, series: Mapping[str, Mapping[str, Any]]) -> Table:
    entries = _gathered(site, series) if is_large(site) or len(series) > MOST_ROWS else list(series.items())
    rows = [
        [name, own["file"], own["column"], _units(own), *_times(own), *_values(own)]
        for name, own in entries[:MOST_ROWS]
    ]
    caption = (
        "From and To are the file's. The gaps, all filled, and the values are the horizon's, after scale and offset."
    )
    if len(entries) < len(series):
        caption += f" Series that were read alike share a row. summary.json has each of the {len(series):,}."
    elif len(series) > MOST_ROWS:
        caption += f" summary.json has the other {len(series) - MOST_ROWS:,}."
    header = ["Series", "File", "Column", "Unit", *_TIME_HEADER, *_VALUE_HEADER]
    return Table("Series from files", header, rows, len(header) - len(_VALUE_HEADER), caption, on_terminal=False)
