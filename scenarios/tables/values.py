"""The last stage of reading a column: one value, in the key's unit, for each span of time."""

from dataclasses import replace

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.scenarios.tables.conversion import find_conversion
from hearthgrid.scenarios.tables.marks import MEANINGS
from hearthgrid.scenarios.tables.registers import is_register, rises, undeclared_register
from hearthgrid.scenarios.tables.repeats import repeat_error, repeated, series_columns, several_series
from hearthgrid.scenarios.tables.spans import Spans, Wanted
from hearthgrid.scenarios.tables.stand_ins import check_stand_ins
from hearthgrid.scenarios.units import key_units
from hearthgrid.scenarios.zones import HOUR_S, Seconds, duration


def read_spans(wanted: Wanted) -> Spans:
    table, timeline, spec = wanted.table, wanted.timeline, wanted.spec
    # Whoever asks to interpolate between irregular rows does not want them held.
    is_held = timeline.marks == "changes" or (timeline.is_irregular and spec.fill_gaps in (None, "hold"))
    end_s = _held_ends_s(wanted) if is_held else timeline.end_s
    reach_s = bool(spec.cumulative)  # the readings at both ends of the horizon count too
    needed = wanted.needs(timeline.begin_s - reach_s, end_s + reach_s)
    _check_one_series(wanted)
    _check_cells(wanted, needed)
    if spec.cumulative is None and wanted.takes_rate and is_register(wanted):
        raise undeclared_register(wanted)

    conversion = find_conversion(table, wanted.column, wanted.key, spec, spec.missing)
    values = conversion.applied(table.numbers(wanted.column, spec.missing)[0])[timeline.rows]
    spans = replace(_one_per_stamp(wanted, values, end_s, needed), unit=conversion.source, is_held=is_held)
    if spec.cumulative:
        return rises(wanted, spans)
    if not conversion.per_hour:
        _note_assumptions(wanted, spans)
        return spans
    if is_held or timeline.is_irregular:
        hint = "If it is a meter register, set cumulative to true"
        raise table.error(f"{wanted.title} holds energies, but its rows have no fixed interval. {hint}")
    return replace(spans, values=spans.values / spans.lengths_h)


def _held_ends_s(wanted: Wanted) -> Seconds:
    timeline = wanted.timeline
    if timeline.marks == "changes":
        return timeline.end_s
    following_s = np.append(timeline.begin_s, timeline.end_s[-1])
    end_s = following_s[np.searchsorted(timeline.begin_s, timeline.begin_s, side="right")]
    # A longer silence may be a logger that was off.
    return np.where(end_s - timeline.begin_s > wanted.spec.max_gap_h * HOUR_S, timeline.end_s, end_s)


def _check_one_series(wanted: Wanted) -> None:
    table, timeline = wanted.table, wanted.timeline
    columns = series_columns(table, wanted.column, timeline, wanted.spec.where)
    if columns and wanted.spec.duplicates and repeated(timeline).any() and not table.stated.series_columns:
        names = " and ".join(map(table.title, columns))
        table.note(f"duplicates chose between rows that differ in {names}. To read one series, use where")
    elif columns:
        raise several_series(table, timeline, columns)


def _check_cells(wanted: Wanted, needed: Mask) -> None:
    table, rows = wanted.table, wanted.timeline.rows
    if (faulty := table.numbers(wanted.column, wanted.spec.missing)[1][rows] & needed).any():
        hint = "" if table.stated.caveat else "If that marks a gap, list it under missing"
        raise table.no_number(wanted.column, rows[np.argmax(faulty)], hint)
    if wanted.spec.missing != []:
        check_stand_ins(wanted, needed)


def _one_per_stamp(wanted: Wanted, values: Array, end_s: Seconds, needed: Mask) -> Spans:
    table, timeline, choice = wanted.table, wanted.timeline, wanted.spec.duplicates
    is_repeat = repeated(timeline)
    repeats, first = np.flatnonzero(needed & is_repeat), np.flatnonzero(~is_repeat)
    if repeats.size and choice:
        earlier = table.row_name(timeline.rows[repeats[0] - 1])
        table.note(f"took the {choice} value for {len(repeats)} repeated stamps, from {earlier}")
    elif timeline.marks == "changes":  # two changes within a second
        choice = "last"
    elif repeats.size and wanted.horizon_s is not None:
        raise repeat_error(table, wanted.column, timeline, repeats, wanted.when)
    counts = np.diff(first, append=len(values))
    chosen = first + (counts - 1) * (choice == "last")
    values = np.add.reduceat(values, first) / counts if choice == "mean" else values[chosen]
    if not choice:
        values[counts > 1] = np.nan
    begin_s, end_s, rows = timeline.begin_s[chosen], end_s[chosen], timeline.rows[chosen]
    if (overlaps := np.flatnonzero((end_s[:-1] > begin_s[1:]) & needed[chosen][1:])).size:
        at = overlaps[0]
        cause = f"begins at {wanted.when(begin_s[at + 1])}, before {table.row_name(rows[at])} ends"
        raise table.error(cause, rows[at + 1])
    return Spans(begin_s, end_s, values, rows, np.zeros(len(rows), dtype=bool))


def _note_assumptions(wanted: Wanted, spans: Spans) -> None:
    table, timeline = wanted.table, wanted.timeline
    lengths_h = spans.lengths_h[wanted.needs(spans.begin_s, spans.end_s)]
    if spans.is_held and timeline.marks is None:
        clue = "they follow no resolution"
        table.note(f"its stamps were read as {MEANINGS['changes']}, because {clue}. If not, set stamps to start")
    if spans.unit is not None or np.all(lengths_h == 1):
        return
    if not spans.is_held and lengths_h.max() >= 2 * lengths_h.min():
        sizes = f"{lengths_h.min() * 60:g} to {lengths_h.max() * 60:g} minutes"
        table.note(f"its rows last from {sizes}. If they hold energies, set unit in place of scale")
    if wanted.takes_rate and timeline.dated and "scale" not in wanted.spec.model_fields_set:
        other = "is in another" if spans.is_held else f"holds the energy of each {duration(lengths_h[0] * HOUR_S)}"
        taken = f"a column that states no unit was taken to be in {key_units(wanted.key)[0].name}"
        table.note(f"{taken}. If it {other}, set unit")
