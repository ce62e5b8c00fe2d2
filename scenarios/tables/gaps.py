"""Time within the horizon for which a column has no value: filled on request, and otherwise explained."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.selection import rows_by_label
from hearthgrid.scenarios.tables.spans import Spans, Wanted
from hearthgrid.scenarios.text import listed
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds, fixed_offset_hint, offsets_s
from hearthgrid.sim.errors import InputError

_FILL_HINT = "To fill gaps, set fill_gaps to interpolate, hold or zero"


def filled(wanted: Wanted, spans: Spans, pieces: Pieces) -> tuple[Array, int]:
    """The value of each piece, and how many gaps were filled."""
    values = pieces.take(spans.values)
    gaps = np.flatnonzero(np.isnan(values))
    if not gaps.size:
        return values, 0
    if not wanted.spec.fill_gaps:
        raise _refusal(wanted, spans, pieces.cuts_s[gaps[0]], is_in_a_row=pieces.span[gaps[0]] >= 0)
    values[gaps], count = _fillings(wanted, spans, pieces.cuts_s[gaps], pieces.cuts_s[gaps + 1])
    return values, count


def _refusal(wanted: Wanted, spans: Spans, from_s: int, is_in_a_row: bool) -> InputError:
    table, zone = wanted.table, wanted.timeline.zone
    span = np.searchsorted(spans.begin_s, from_s, side="right") - 1
    row = spans.rows[span]
    if is_in_a_row and spans.broken[span]:
        cell = wanted.cell(row)
        cause = f"{table.title(wanted.column, row)} goes to {cell}, as after a reset or a roll-over"
        return table.error(f"{cause}, which leaves a gap from {wanted.when(spans.begin_s[span])}. {_FILL_HINT}", row)
    if is_in_a_row:
        hint = "If the clocks go forward that day, set time.timezone. " * bool(zone is None and table.cell_titles)
        return table.no_number(wanted.column, row, f"{hint}{_FILL_HINT}", wanted.spec.missing)
    begin_s, end_s = spans.end_s[span], spans.begin_s[span + 1]
    hints = [f"rows are missing before this one, from {wanted.when(begin_s)} to {wanted.when(end_s)}"]
    if zone is None and end_s - begin_s == HOUR_S and begin_s % DAY_S < 4 * HOUR_S:
        hints.append("If the clocks go forward here, set time.timezone")
    if zone is not None and np.ptp(offsets_s(begin_s + np.array([-DAY_S, DAY_S]), zone)[0]):
        hints.append(fixed_offset_hint(zone, begin_s))
    if left_out := _left_out(wanted):
        hints.append(f"If they are among those that where leaves out ({left_out}), give it a list or a *")
    if spans.is_held or np.mean(spans.begin_s[1:] > spans.end_s[:-1]) > 0.5:
        hints.append("If a row is written only when the value changes, set stamps to changes")
    return table.error(". ".join([*hints, _FILL_HINT]), spans.rows[span + 1])


def _left_out(wanted: Wanted) -> str:
    whole = wanted.table.whole
    if whole is None:
        return ""
    labels = [
        label
        for name in wanted.spec.where or {}
        for label in rows_by_label(whole, whole.find(name))
        if label not in rows_by_label(wanted.table, wanted.table.find(name))
    ]
    return listed(labels, 8)


def _fillings(wanted: Wanted, spans: Spans, from_s: Seconds, to_s: Seconds) -> tuple[Array, int]:
    """Values for these pieces. Before the first value and after the last, the nearest one holds."""
    table, spec, when = wanted.table, wanted.spec, wanted.when
    begin_s, end_s, values = spans.begin_s, spans.end_s, spans.values
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise table.error("has no value in this column from which to fill its gaps")
    following = np.searchsorted(begin_s[known], from_s)
    gap_begin_s = np.append(begin_s[0], end_s[known])[following]
    gap_h = (np.append(begin_s[known], end_s[-1])[following] - gap_begin_s) / HOUR_S
    if gap_h.max() > spec.max_gap_h:
        gap = f"{gap_h.max():g} h from {when(gap_begin_s[np.argmax(gap_h)])}"
        raise table.error(f"has a gap of {gap}, but max_gap_h is {spec.max_gap_h:g}")
    count, total_h = len(np.unique(following)), (to_s - from_s).sum() / HOUR_S
    gaps_filled = f"{count} gap{'s' * (count > 1)} of {total_h:g} h in all"
    table.note(f"filled {gaps_filled} ({spec.fill_gaps}), the first from {when(from_s[0])}")
    if spec.fill_gaps == "interpolate":
        return np.interp((from_s + to_s) / 2, (begin_s + end_s)[known] / 2, values[known]), count
    held = values[known[np.maximum(following - 1, 0)]]
    return held if spec.fill_gaps == "hold" else np.zeros(len(from_s)), count
