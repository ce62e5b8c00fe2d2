"""Schedules from tables: our own, and through a column map those of other tools."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.params import Section
from hearthgrid.scenarios.faults import Faults, refusal, validated
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.loading import mapping_document
from hearthgrid.scenarios.setpoints import Setpoints, Term
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.align import counted_rows, horizon_edges_s, namer
from hearthgrid.scenarios.tables.counters import find_counter
from hearthgrid.scenarios.tables.options import Column, StampOptions
from hearthgrid.scenarios.tables.selection import selected
from hearthgrid.scenarios.tables.table import Table, table_from_frame
from hearthgrid.scenarios.tables.timeline import Timeline, read_timeline
from hearthgrid.scenarios.tables.writing import inert
from hearthgrid.scenarios.text import folded, name_key
from hearthgrid.scenarios.yaml_reader import read_yaml
from hearthgrid.scenarios.zones import Seconds
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.schedule import Schedule, schedule_columns
from hearthgrid.sim.site import Site


def _terms(given: Any) -> list[Any]:
    terms = given if isinstance(given, list) else [given]
    return [term if isinstance(term, dict) else {"column": term} for term in terms]


class _Sum(Section):
    terms: Annotated[list[Term], Field(min_length=1), BeforeValidator(_terms)]


class ColumnMap(StampOptions):
    """How another tool's table becomes a schedule."""

    columns: dict[str, Any] | None = None
    """For each schedule column: a source column, `{column, unit, scale, offset}`, or a list of these to add up.
    Other source columns are then ignored. Left out, the table must use the schedule's own names."""
    step_column: Column | None = None
    """The column that numbers the steps."""
    first_step: int | None = None
    """The number of the first step: 1 for hours counted from 1. It defaults to 0."""


def read_schedule(
    source: str | os.PathLike[str] | pd.DataFrame,
    site: Site,
    column_map: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    notes: list[str] | None = None,
) -> Schedule:
    """Read setpoints for `site`, one per step. Raises `InputError` with every fault found.

    What was converted or assumed is added to `notes`.
    """
    sources, known = Sources(Path.cwd()), schedule_columns(site)
    options, sums = (None, {}) if column_map is None else _read_map(column_map, known, sources)
    if isinstance(source, pd.DataFrame):
        table = table_from_frame(_with_index(source, options is not None), "schedule", sources)
    else:
        table = read_table(os.fspath(source), sources, options or StampOptions())
    table = selected(table, options.where if options else None)
    reader = Setpoints(table, options.missing if options else None, site.clock.step_h)
    errors: list[str] = []

    def attempt(action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except InputError as error:
            errors.append(str(error))
            return None

    rows, axis = attempt(_row_order, table, options, site.clock) or (None, None)
    if options is None or options.columns is None:
        columns = _own_columns(table, known, axis, errors)
        schedule = {key: attempt(reader.own, column, key) for key, column in columns.items()}
    else:
        schedule = {key: attempt(reader.mapped, terms, key) for key, terms in sums.items()}
    if errors:
        raise InputError("\n".join(dict.fromkeys(errors)))
    if notes is not None:
        notes += sources.notes
    return {key: schedule[key][rows] for key in known if key in schedule}


def _with_index(frame: pd.DataFrame, is_mapped: bool) -> pd.DataFrame:
    """The frame with its index as a column, if the index tells the step or the time."""
    index, headers = frame.index, [folded(str(header)) for header in frame.columns]
    if isinstance(index, pd.PeriodIndex):
        return _with_index(frame.to_timestamp(), is_mapped)
    if any(name is not None for name in index.names):
        return frame.reset_index(drop=all(name in frame.columns for name in index.names), allow_duplicates=True)
    if isinstance(index, pd.DatetimeIndex) and "time" not in headers:
        return frame.rename_axis("time").reset_index()
    has_axis = {"step", "time"} & set(headers) or any(map(pd.api.types.is_datetime64_any_dtype, frame.dtypes))
    # pandas' own numbering must not outrank another tool's column of hours.
    if index.nlevels > 1 or has_axis or (is_mapped and index.equals(pd.RangeIndex(len(index)))):
        return frame
    return frame.rename_axis("step" if pd.api.types.is_numeric_dtype(index) else "time").reset_index(
        allow_duplicates=True
    )


def _read_map(
    source: str | os.PathLike[str] | Mapping[str, Any], known: Mapping[str, bool], sources: Sources
) -> tuple[ColumnMap, dict[str, list[Term]]]:
    if isinstance(source, Mapping):
        document = mapping_document(source, "column map")
    else:
        document = read_yaml(os.fspath(source), sources)
    faults, sums = document.faults, {}
    try:
        options = validated(ColumnMap, document.data)
    except Faults as error:
        raise refusal(document, faults + error.faults) from None
    for key, given in (options.columns or {}).items():
        if key not in known:
            faults.append((("columns", key), f"is no column of this site's schedule. {did_you_mean(key, known)}"))
        try:
            sums[key] = validated(_Sum, {"terms": _terms(given)}).terms
        except Faults as error:
            skip = 1 if isinstance(given, list) else 2
            faults += [(("columns", key, *path[skip:]), cause) for path, cause in error.faults]
    faults += [
        (("columns", key), "is missing")
        for key, required in known.items()
        if required and options.columns is not None and key not in options.columns
    ]
    if faults:
        raise refusal(document, faults)
    return options, sums


def _row_order(table: Table, options: ColumnMap | None, clock: Clock) -> tuple[Seconds, list[int]]:
    """The row of each step, and the columns that say so."""
    if len(table) != clock.steps:
        is_long = len(table) > clock.steps and len(table) % clock.steps == 0
        hint = ". If it holds several schedules, choose one with where in a column map" * is_long
        raise table.error(f"has {table.size()}, but the scenario has {clock.steps} steps{hint}")
    timeline = read_timeline(table, options or StampOptions(), clock)
    if options is not None and options.step_column is not None:
        step: int | None = table.find(options.step_column)
    else:
        step = next(iter(table.named("step")), None)
        if step is None and options is not None and timeline is None:
            step = find_counter(table)
    if step is None:
        if timeline is not None:
            return _rows_by_time(table, timeline, clock), list(timeline.columns)
        if options is None or options.first_step is not None:
            key = "a column step or time" if options is None else "step_column in the column map"
            raise table.error(f"does not say which step each row is. It needs {key}")
        return np.arange(clock.steps), []
    first = (options and options.first_step) or 0
    if first == 0 and table.complete_numbers(step).min() == 1:
        hint = "For a table that counts from 1, set first_step to 1 in a column map"
        raise table.error(f"{table.title(step)} begins at 1, but steps count from 0. {hint}")
    rows = counted_rows(table, step, first)
    if timeline is None:
        return rows, [step]
    _check_agreement(table, rows, _rows_by_time(table, timeline, clock), timeline, first)
    return rows, [step, *timeline.columns]


def _check_agreement(table: Table, by_step: Seconds, by_time: Seconds, timeline: Timeline, first: int) -> None:
    stamps = table.columns[timeline.columns[0]]
    for at in np.flatnonzero(by_step != by_time):
        # Where the clocks go back, two rows read alike, and the step column knows better.
        if stamps[by_step[at]] != stamps[by_time[at]]:
            due = int(np.argmax(by_time == by_step[at]))
            raise table.error(f"is step {at + first} by its number, but step {due + first} by its time", by_step[at])


def _rows_by_time(table: Table, timeline: Timeline, clock: Clock) -> Seconds:
    if timeline.skipped.size:
        raise table.error(f"has a time that the clocks skip in {timeline.zone}", timeline.skipped[0])
    due_s, when = horizon_edges_s(table, timeline, clock)[:-1], namer(timeline, clock)
    # A table with no year comes back once for each year near the horizon.
    first = min(int(np.searchsorted(timeline.begin_s, due_s[0])), len(timeline.rows) - len(due_s))
    if first < 0:
        raise table.error("has dates that the scenario's years do not have")
    begin_s, rows = timeline.begin_s[first:][: len(due_s)], timeline.rows[first:][: len(due_s)]
    if (wrong := np.flatnonzero(begin_s != due_s)).size:
        step = wrong[0]
        raise table.error(f"is at {when(begin_s[step])}, where step {step} at {when(due_s[step])} is due", rows[step])
    return rows


def _own_columns(table: Table, known: Mapping[str, bool], axis: list[int] | None, errors: list[str]) -> dict[str, int]:
    """The position of each schedule column. Faults join `errors`."""
    exact = {key: key for key in known} | {inert(key): key for key in known}
    loose: dict[str, list[str]] = {}
    for spelling, key in exact.items():
        loose.setdefault(name_key(spelling), []).append(key)
    columns: dict[str, int] = {}
    unknown: list[int] = []
    for column, header in enumerate(table.headers):
        bare = re.sub(r" ?[(\[]kw[)\]]$", "", name_key(header))
        keys = {exact[header]} if header in exact else set(loose.get(bare, ()))
        if len(keys) == 1:
            if columns.setdefault(keys.pop(), column) != column:
                errors.append(str(table.error(f"has {table.title(column)} twice")))
        elif column not in (axis or ()) and not _is_bookkeeping(table, column):
            unknown.append(column)
    absent = [key for key in known if key not in columns]
    hinted = set()
    for column in unknown:
        hint = did_you_mean(table.headers[column], absent or known)
        errors.append(str(table.error(f"{table.title(column)} is not a setpoint of this site. {hint}")))
        hinted.add(hint.removeprefix("Did you mean ").removesuffix("?"))
    errors += [str(table.error(f"has no column {key}")) for key in absent if known[key] and key not in hinted]
    return columns


def _is_bookkeeping(table: Table, column: int) -> bool:
    """Whether a column is empty and unnamed, numbers the rows, or tells the time."""
    if not table.headers[column].strip():
        return table.kinds[column] == "blank" or column == find_counter(table)
    return table.kinds[column] == "stamp" or column in table.named("step|time")[:2]
