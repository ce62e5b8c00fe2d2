"""A column of meter readings, to the mean power between them."""

import re

import numpy as np

from hearthgrid.scenarios.tables.conversion import quietly_stated
from hearthgrid.scenarios.tables.register_shape import looks_like_register, register_rises
from hearthgrid.scenarios.tables.spans import Spans, Wanted
from hearthgrid.scenarios.tables.stand_ins import likely_stand_ins
from hearthgrid.scenarios.units import RATES, key_units
from hearthgrid.scenarios.zones import HOUR_S, Seconds, duration
from hearthgrid.sim.errors import InputError


def is_register(wanted: Wanted) -> bool:
    """Whether a column looks like a meter register. One that stands still does if its neighbours do."""
    table, timeline, missing = wanted.table, wanted.timeline, wanted.spec.missing

    def climbs(column: int) -> bool:
        readings = table.numbers(column, missing)[0][timeline.rows]
        if np.sum(np.diff(readings) < 0) > len(readings) / 3:  # as in most loads, which spares reading their units
            return False
        readings[likely_stand_ins(readings, -1)] = np.nan
        stated = quietly_stated(table, column, wanted.key, missing)
        span_h = (timeline.end_s[-1] - timeline.begin_s[0]) / HOUR_S
        return looks_like_register(readings, span_h, table.headers[column], stated.unit if stated else None)

    readings = wanted.numbers()
    if len(levels := np.unique(readings[~np.isnan(readings)])) != 1:
        return climbs(wanted.column)
    stated = quietly_stated(table, wanted.column, wanted.key, missing)
    if not (levels[0] > 0 and stated and stated.unit.kind in RATES):
        return False
    others = (column for column in table.number_columns if column not in timeline.columns)
    return table.once(("has a register", timeline), lambda: any(map(climbs, others)))


def undeclared_register(wanted: Wanted) -> InputError:
    table, spec = wanted.table, wanted.spec
    first, last = map(wanted.cell, wanted.timeline.rows[~np.isnan(wanted.numbers())][[0, -1]])
    cause = f"{wanted.title} looks like a meter register: it runs from {first} to {last}, and hardly ever falls"
    unit_hint = ""
    if spec.unit is None and "scale" in spec.model_fields_set:
        unit_hint = ", with its unit in place of scale"
    elif spec.unit is None and quietly_stated(table, wanted.column, wanted.key, spec.missing) is None:
        unit_hint = ", and unit to what it counts"
    hint = f"To read its rise, set cumulative to true{unit_hint}. If it is no register, set cumulative to false"
    return table.error(f"{cause}. {hint}")


def rises(wanted: Wanted, readings: Spans) -> Spans:
    """Mean power from each reading to the next. Across a few missing readings the energy is still known."""
    table, max_gap_h = wanted.table, wanted.spec.max_gap_h
    _check_unit(wanted, readings)
    known = np.flatnonzero(~np.isnan(readings.values))
    if len(known) < 2:
        raise table.error(f"{wanted.title} has fewer than two readings, so no rise")
    stamp_s, rows, own_h = _reading_times_s(wanted, readings)[known], readings.rows[known], readings.lengths_h[known]
    rise, broken = register_rises(readings.values[known], stamp_s)
    begin_s, end_s, between_h = stamp_s[:-1], stamp_s[1:], np.diff(stamp_s) / HOUR_S
    is_bridged = (between_h > np.maximum(own_h[:-1], own_h[1:])) & wanted.needs(begin_s, end_s) & ~broken
    if wanted.horizon_s is None:
        rise[is_bridged] = np.nan
    elif (too_long := np.flatnonzero(is_bridged & (between_h > max_gap_h))).size:
        at = too_long[0]
        silence = f"{between_h[at]:g} h from {wanted.when(begin_s[at])}"
        cause = f"has no reading for {silence}, but max_gap_h is {max_gap_h:g}"
        raise table.error(f"{cause}. Raise it to spread the rise evenly over that time", rows[at + 1])
    elif is_bridged.any():
        first = wanted.when(begin_s[np.argmax(is_bridged)])
        table.note(f"readings are missing in {is_bridged.sum()} places from {first}, where the rise was spread evenly")
    return Spans(begin_s, end_s, rise / between_h, rows[1:], broken, readings.unit)


def _reading_times_s(wanted: Wanted, readings: Spans) -> Seconds:
    marks = wanted.timeline.marks
    if wanted.timeline.has_intervals and (marks := wanted.spec.stamps) not in ("start", "end"):
        hint = "Set stamps to end if it is read as each ends, or to start if as each begins"
        raise wanted.table.error(f"{wanted.title} is a register, but its rows are intervals. {hint}")
    if marks in ("middle", "within"):
        return (readings.begin_s + readings.end_s) // 2
    return readings.end_s if marks == "end" else readings.begin_s


def _check_unit(wanted: Wanted, readings: Spans) -> None:
    table, title, unit = wanted.table, wanted.title, readings.unit
    if not wanted.takes_rate:
        raise table.error(f"cumulative gives a rise per hour, but {wanted.key} is no power")
    if unit is not None and unit.kind not in RATES:
        raise table.error(f"{title} is in {unit.name}, but a register counts energy. Set unit, such as kWh")
    if unit is None and "scale" not in wanted.spec.model_fields_set:
        counted = re.sub("W|var", r"\g<0>h", key_units(wanted.key)[0].name)
        table.note(f"{title} states no unit, and was taken to count {counted}", "a register was taken likewise")
    elif unit is None and (length_h := np.median(readings.lengths_h)) != 1:
        doubt = f"scale could apply to the rise per {duration(length_h * HOUR_S)} or per hour"
        raise table.error(f"{doubt}. Set unit to what {title} counts, and keep scale only for a meter factor")
