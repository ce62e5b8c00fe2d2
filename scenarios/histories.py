"""Tables of past forecasts and actuals, to whole days of errors."""

from datetime import tzinfo

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.params import KeyFault
from hearthgrid.scenarios.limits import MAX_TABLE_CELLS
from hearthgrid.scenarios.sections import History, HistoryEntry
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.align import value_column
from hearthgrid.scenarios.tables.options import Column
from hearthgrid.scenarios.tables.resample import averages
from hearthgrid.scenarios.tables.table import read_table
from hearthgrid.scenarios.tables.timeline import Timeline, read_timeline
from hearthgrid.scenarios.zones import DAY_S, Seconds, offsets_s, zone_of
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.uncertainty import ErrorHistory

# A relative error is taken against at least this share of the mean forecast: near zero it has no bound.
SMALL_FORECAST = 0.1


def read_history(entry: HistoryEntry, clock: Clock, sources: Sources) -> ErrorHistory:
    spec, step_s = entry.history, round(clock.step_h * 3600)
    if DAY_S % step_s:
        raise KeyFault("history", f"is drawn in whole days, which steps of {clock.step_h:g} h do not divide")
    actual_column = spec.forecast_column if spec.actual_column is None and spec.actual_file else spec.actual_column
    forecast = _record(spec, spec.file, spec.forecast_column, "forecast_column", clock, sources)
    actual = _record(spec, spec.actual_file or spec.file, actual_column, "actual_column", clock, sources)
    if forecast[0] is actual[0] and np.array_equal(forecast[1], actual[1], equal_nan=True):
        raise KeyFault("history", "has the same values as forecasts and as actuals")
    if (forecast[0].zone is None) != (actual[0].zone is None):
        raise KeyFault("history", "has UTC offsets in one file and none in the other. Set its timezone")

    dates, midnights_s, days_with_change = _local_days(forecast[0], zone_of(clock) or forecast[0].zone)
    if len(dates) * DAY_S // step_s > MAX_TABLE_CELLS:
        raise KeyFault("history", f"spans more than the limit of {MAX_TABLE_CELLS:,} steps")
    forecasts, actuals = (_by_day(*record, midnights_s, step_s) for record in (forecast, actual))
    whole = np.isfinite(forecasts + actuals).all(axis=1)
    if not whole.any():
        raise InputError(f"{spec.file}: has no whole local day with both a forecast and an actual throughout.")
    skipped = f"skipped {np.sum(~whole)} incomplete and {days_with_change} with a clock change"
    sources.note(f"{spec.file}: gave {whole.sum()} whole days of forecast errors; {skipped}.")
    errors = _errors(forecasts[whole] * spec.scale, actuals[whole] * spec.scale, entry, sources)
    return ErrorHistory(errors, tuple(map(str, dates[whole])), entry.relative)


def _record(
    spec: History, name: str, wanted: Column | None, key: str, clock: Clock, sources: Sources
) -> tuple[Timeline, Array]:
    """A column on its timeline. Rows that share a stamp count as unknown, which costs only their day."""
    table = read_table(name, sources, spec)
    timeline = read_timeline(table, spec, clock)
    if timeline is None or not timeline.dated:
        raise table.error("has no dates, which a history needs to find its days. Set time_column")
    column = value_column(table, wanted, timeline.columns, key)
    values, unreadable = table.numbers(column)
    if unreadable.any():
        raise table.no_number(column, int(np.argmax(unreadable)))
    if timeline.skipped.size and not np.isnan(values[timeline.skipped]).all():
        table.note("has values at times that the clocks skip. If it ignores clock changes, set timezone")
    values = values[timeline.rows]
    repeats = np.flatnonzero(np.diff(timeline.begin_s) == 0)
    values[np.concatenate([repeats, repeats + 1])] = np.nan
    return timeline, values


def _local_days(timeline: Timeline, zone: tzinfo | None) -> tuple[np.ndarray, Seconds, int]:
    """The 24-hour local days that rows touch, when they begin, and how many other days rows touch."""
    near = np.unique(np.concatenate([timeline.begin_s // DAY_S + shift for shift in (-1, 0, 1)]))
    begin_s, end_s = (
        wall_s if zone is None else wall_s - offsets_s(wall_s, zone)[0] for wall_s in (near * DAY_S, (near + 1) * DAY_S)
    )
    touched = (end_s > timeline.begin_s[0]) & (begin_s < timeline.end_s[-1])
    ordinary = touched & (end_s - begin_s == DAY_S)
    return near[ordinary].astype("datetime64[D]"), begin_s[ordinary], int(np.sum(touched & ~ordinary))


def _by_day(timeline: Timeline, values: Array, midnights_s: Seconds, step_s: int) -> Array:
    """One row per day and one column per step, NaN where a step is not wholly covered."""
    starts_s = midnights_s[:, None] + np.arange(0, DAY_S, step_s)
    if not starts_s.size:
        return starts_s.astype(float)
    edges_s = np.union1d(starts_s, midnights_s + DAY_S)
    return averages(timeline.begin_s, timeline.end_s, values, edges_s)[np.searchsorted(edges_s, starts_s)]


def _errors(forecasts: Array, actuals: Array, entry: HistoryEntry, sources: Sources) -> Array:
    if not entry.relative:
        return actuals - forecasts
    floor = SMALL_FORECAST * np.abs(forecasts).mean()
    if not floor:
        raise KeyFault("relative", "is true, but every forecast is 0")
    if small := np.sum((np.abs(forecasts) < floor) & (actuals != forecasts)):
        cause = f"{small} forecasts are near zero, so their errors were taken relative to {floor:.4g}"
        sources.note(f"{entry.history.file}: {cause}. Absolute errors may suit it better.")
    return np.asarray((actuals - forecasts) / np.copysign(np.maximum(np.abs(forecasts), floor), forecasts + 0.0))
