"""Tables of past forecasts and actuals, to whole days of errors."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import KeyFault
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.limits import MAX_TABLE_CELLS
from hearthgrid.scenarios.sections import HistoryEntry
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.conversion import key_for, own_unit
from hearthgrid.scenarios.tables.locating import locate
from hearthgrid.scenarios.tables.options import Column, SeriesOptions, Where
from hearthgrid.scenarios.tables.resample import averages
from hearthgrid.scenarios.tables.spans import Spans, Wanted
from hearthgrid.scenarios.tables.values import read_spans
from hearthgrid.scenarios.zones import DAY_S, Seconds, iso, offsets_s, zone_of
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.uncertainty import ErrorHistory

# A relative error is taken against at least this share of the mean forecast: near zero it has no bound.
SMALL_FORECAST = 0.1


@dataclass(frozen=True)
class _Record:
    spans: Spans
    zone: tzinfo | None


def read_history(entry: HistoryEntry, key: str, clock: Clock, sources: Sources) -> ErrorHistory:
    """The errors of the series `key`."""
    spec, step_s = entry.history, round(clock.step_h * 3600)
    if DAY_S % step_s:
        raise KeyFault("history", f"is drawn in whole days, which steps of {clock.step_h:g} h do not divide")
    is_elsewhere = spec.actual_file or spec.actual_where
    actual_column = spec.forecast_column if spec.actual_column is None and is_elsewhere else spec.actual_column
    reader = _Reader(entry, key, clock, sources)
    forecast = reader.record(spec.file, spec.forecast_column, spec.where, "forecast_column")
    actual = reader.record(
        spec.actual_file or spec.file, actual_column, spec.actual_where or spec.where, "actual_column"
    )
    is_one_file = sources.locate(spec.file) == sources.locate(spec.actual_file or spec.file)
    if is_one_file and np.array_equal(forecast.spans.values, actual.spans.values, equal_nan=True):
        raise KeyFault("history", "has the same values as forecasts and as actuals")
    if (forecast.zone is None) != (actual.zone is None):
        raise KeyFault("history", "has UTC offsets in one file and none in the other. Set its timezone")

    dates, midnights_s, days_with_change = _local_days(forecast.spans, zone_of(clock) or forecast.zone)
    if len(dates) * DAY_S // step_s > MAX_TABLE_CELLS:
        raise KeyFault("history", f"spans more than the limit of {MAX_TABLE_CELLS:,} steps")
    forecasts, actuals = (_by_day(record.spans, midnights_s, step_s) for record in (forecast, actual))
    whole = np.isfinite(forecasts + actuals).all(axis=1)
    if not whole.any():
        raise InputError(f"{spec.file}: has no whole local day with both a forecast and an actual throughout.")
    skipped = f"skipped {np.sum(~whole)} incomplete and {days_with_change} with a clock change"
    sources.note(f"{spec.file}: gave {whole.sum()} whole days of forecast errors; {skipped}.")
    errors = _errors(forecasts[whole] * spec.scale, actuals[whole] * spec.scale, entry, sources)
    return ErrorHistory(errors, tuple(map(str, dates[whole])), entry.relative)


@dataclass(frozen=True)
class _Reader:
    entry: HistoryEntry
    key: str
    clock: Clock
    sources: Sources

    def record(self, name: str, wanted: Column | None, where: Where | None, column_key: str) -> _Record:
        """A column over time. Rows that share a stamp count as unknown, which costs only their day."""
        history = self.entry.history
        given = {key: getattr(history, key) for key in history.model_fields_set & SeriesOptions.model_fields.keys()}
        spec = SeriesOptions.model_validate(given | {"where": where})
        table = read_table(name, self.sources, spec)
        located = locate(table, wanted, spec, self.clock, key=column_key, infer=not spec.cumulative)
        table, column, timeline = located.table, located.column, located.timeline
        if timeline is None or not timeline.dated:
            raise table.error("has no dates, which a history needs to find its days. Set time_column")
        if not np.isnan(table.numbers(column, spec.missing)[0][timeline.skipped]).all():
            table.note("has values at times that the clocks skip. If it ignores clock changes, set timezone")
        # A share has no unit, so relative errors may be those of any quantity.
        key = key_for(own_unit(table, column, spec), self.key) if self.entry.relative else self.key
        when = partial(iso, zone=timeline.zone)
        return _Record(read_spans(Wanted(table, column, timeline, key, spec, when)), timeline.zone)


def _local_days(spans: Spans, zone: tzinfo | None) -> tuple[np.ndarray, Seconds, int]:
    """The 24-hour local days that rows touch, when they begin, and how many other days rows touch."""
    near = np.unique(np.concatenate([spans.begin_s // DAY_S + shift for shift in (-1, 0, 1)]))
    begin_s, end_s = (
        wall_s if zone is None else wall_s - offsets_s(wall_s, zone)[0] for wall_s in (near * DAY_S, (near + 1) * DAY_S)
    )
    touched = (end_s > spans.begin_s[0]) & (begin_s < spans.end_s[-1])
    ordinary = touched & (end_s - begin_s == DAY_S)
    return near[ordinary].astype("datetime64[D]"), begin_s[ordinary], int(np.sum(touched & ~ordinary))


def _by_day(spans: Spans, midnights_s: Seconds, step_s: int) -> Array:
    """One row per day and one column per step, NaN where a step is not wholly covered."""
    starts_s = midnights_s[:, None] + np.arange(0, DAY_S, step_s)
    if not starts_s.size:
        return starts_s.astype(float)
    edges_s = np.union1d(starts_s, midnights_s + DAY_S)
    return averages(spans.begin_s, spans.end_s, spans.values, edges_s)[np.searchsorted(edges_s, starts_s)]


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
