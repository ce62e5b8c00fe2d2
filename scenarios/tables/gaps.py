"""Time within the horizon for which a column has no value: filled on request, and otherwise explained."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.scenarios.tables.options import SeriesOptions
from hearthgrid.scenarios.tables.resample import Pieces
from hearthgrid.scenarios.tables.selection import rows_by_label
from hearthgrid.scenarios.tables.spans import Spans
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.scenarios.tables.timeline import Timeline
from hearthgrid.scenarios.text import listed
from hearthgrid.scenarios.zones import DAY_S, HOUR_S, Seconds, fixed_offset_hint, offsets_s
from hearthgrid.sim.errors import InputError

_FILL_HINT = "To fill gaps, set fill_gaps to interpolate, hold or zero"


@dataclass(frozen=True)
class Gaps:
    table: Table
    column: int
    timeline: Timeline
    spans: Spans
    spec: SeriesOptions
    when: Callable[[int], str]

    def filled(self, pieces: Pieces) -> tuple[Array, int]:
        """The value of each piece, and how many gaps were filled."""
        values = pieces.take(self.spans.values)
        gaps = np.flatnonzero(np.isnan(values))
        if not gaps.size:
            return values, 0
        if not self.spec.fill_gaps:
            raise self._refusal(pieces.cuts_s[gaps[0]], is_in_a_row=pieces.span[gaps[0]] >= 0)
        values[gaps], count = self._fillings(pieces.cuts_s[gaps], pieces.cuts_s[gaps + 1])
        return values, count

    def _refusal(self, from_s: int, is_in_a_row: bool) -> InputError:
        table, spans, zone = self.table, self.spans, self.timeline.zone
        span = np.searchsorted(spans.begin_s, from_s, side="right") - 1
        row = spans.rows[span]
        if is_in_a_row and spans.broken[span]:
            cell = table.columns[self.column][row].strip()
            cause = f"{table.title(self.column, row)} goes to {cell}, as after a reset or a roll-over"
            return table.error(f"{cause}, which leaves a gap from {self.when(spans.begin_s[span])}. {_FILL_HINT}", row)
        if is_in_a_row:
            hint = "If the clocks go forward that day, set time.timezone. " * bool(zone is None and table.cell_titles)
            return table.no_number(self.column, row, f"{hint}{_FILL_HINT}", self.spec.missing)
        begin_s, end_s = spans.end_s[span], spans.begin_s[span + 1]
        hints = [f"rows are missing before this one, from {self.when(begin_s)} to {self.when(end_s)}"]
        if zone is None and end_s - begin_s == HOUR_S and begin_s % DAY_S < 4 * HOUR_S:
            hints.append("If the clocks go forward here, set time.timezone")
        if zone is not None and np.ptp(offsets_s(begin_s + np.array([-DAY_S, DAY_S]), zone)[0]):
            hints.append(fixed_offset_hint(zone, begin_s))
        if left_out := self._left_out():
            hints.append(f"If they are among those that where leaves out ({left_out}), give it a list or a *")
        if spans.is_held or np.mean(spans.begin_s[1:] > spans.end_s[:-1]) > 0.5:
            hints.append("If a row is written only when the value changes, set stamps to changes")
        return table.error(". ".join([*hints, _FILL_HINT]), spans.rows[span + 1])

    def _left_out(self) -> str:
        whole = self.table.whole
        if whole is None:
            return ""
        labels = [
            label
            for name in self.spec.where or {}
            for label in rows_by_label(whole, whole.find(name))
            if label not in rows_by_label(self.table, self.table.find(name))
        ]
        return listed(labels, 8)

    def _fillings(self, from_s: Seconds, to_s: Seconds) -> tuple[Array, int]:
        """Values for these pieces. Before the first value and after the last, the nearest one holds."""
        table, spec, when = self.table, self.spec, self.when
        begin_s, end_s, values = self.spans.begin_s, self.spans.end_s, self.spans.values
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
