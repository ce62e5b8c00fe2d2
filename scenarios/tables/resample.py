"""Values that hold over spans of time, averaged over other spans."""

from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.scenarios.zones import Seconds


@dataclass(frozen=True)
class Pieces:
    """The time between `edges_s`, cut wherever a span begins or ends."""

    edges_s: Seconds
    cuts_s: Seconds
    span: Seconds
    """The span in which each piece lies, or -1."""

    @classmethod
    def cut(cls, begin_s: Seconds, end_s: Seconds, edges_s: Seconds) -> "Pieces":
        """The spans must be in order and must not overlap."""
        cuts_s = np.sort(np.clip(np.concatenate([edges_s, begin_s, end_s]), edges_s[0], edges_s[-1]), kind="stable")
        cuts_s = cuts_s[np.concatenate([[True], cuts_s[1:] > cuts_s[:-1]])]
        span = np.searchsorted(begin_s, cuts_s[:-1], side="right") - 1
        return cls(edges_s, cuts_s, np.where(cuts_s[:-1] < end_s[span], span, -1))

    def take(self, values: Array) -> Array:
        """The value of each piece, NaN outside the spans."""
        return np.where(self.span >= 0, values[self.span], np.nan)

    def average(self, piece_values: Array) -> Array:
        """The mean between each two edges. A value that holds throughout comes back unchanged."""
        first = np.searchsorted(self.cuts_s, self.edges_s[:-1])
        base = np.repeat(piece_values[first], np.diff(first, append=len(piece_values)))
        excess = np.add.reduceat((piece_values - base) * np.diff(self.cuts_s), first)
        return np.asarray(piece_values[first] + excess / np.diff(self.edges_s))

    def highest(self, piece_values: Array) -> Array:
        """The greatest value between each two edges."""
        return np.asarray(np.maximum.reduceat(piece_values, np.searchsorted(self.cuts_s, self.edges_s[:-1])))


def averages(begin_s: Seconds, end_s: Seconds, values: Array, edges_s: Seconds) -> Array:
    """The mean between each two edges, NaN where any part is not covered."""
    pieces = Pieces.cut(begin_s, end_s, edges_s)
    return pieces.average(pieces.take(values))
