"""Non-linear functions of one variable, cut into pieces that each have a chord and a band round it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.formulation import Function

# Where a segment is sampled. The ends lie a hair inside, so that a jump at a kink belongs to neither side.
SHARES = np.array([1e-10, 0.002, *np.linspace(0, 1, 33)[1:-1], 0.998, 1 - 1e-10])
# A band opens from nothing at each end to its full width a quarter of the way in.
SHAPE = np.minimum(1.0, 4 * np.minimum(SHARES, 1 - SHARES))[1:-1]
# Between samples a smooth curve strays far less than this beyond what they show.
SAFETY = 1.05
# At first, a segment is halved for each of these shares of the function's size that its band is wider than.
FIRST_ERRORS = (0.004,)
# A dip under the chord is split further, since a cost would slip into it. Costs marked convex need no binaries.
FIRST_DIPS, CONVEX_DIPS = (0.01, 0.01), (0.0005, 0.0005)
# A tangent overshoots its curve, so an output's variable gets this many times the curve's range.
OUTPUT_ROOM = 2.0
# A difference under this share of a function's size is rounding.
ROUNDING = 1e-9


class Segments:
    """The pieces into which a variable's range is cut in each step, with a chord and a band per function."""

    def __init__(
        self, low: Array, high: Array, functions: Sequence[Function], kinks: Sequence[float], convex: bool
    ) -> None:
        self.functions, self.convex, self.steps = functions, convex, len(low)
        self.kinks = np.unique([-np.inf, *kinks, np.inf])
        self.low, self.high = low, high
        edges = list(pairwise(clip(self.kinks[:, None], low, high)))
        step = np.tile(np.arange(self.steps), len(edges))
        begin, end = (np.concatenate([edge[side] for edge in edges]) for side in (0, 1))
        # A range of no width keeps one segment, and no other range keeps an empty one.
        kept = (end - begin > 1e-9 * (high - low)[step]) | ((high == low)[step] & (np.arange(len(step)) < self.steps))
        self._measure(step[kept], begin[kept], end[kept])
        self.sizes = np.maximum(np.abs(self.ends).max(axis=(1, 2)), (self.under + self.over).max(axis=1)) + 1e-12
        for turn, share in enumerate((*FIRST_ERRORS, *(CONVEX_DIPS if convex else FIRST_DIPS))):
            errors = self.under + self.over if turn < len(FIRST_ERRORS) else self.under
            coarse = (errors > share * self.sizes[:, None]).any(axis=0)
            self._split(np.flatnonzero(coarse), (self.begin + self.end)[coarse] / 2)

    def _measure(self, step: NDArray[np.intp], begin: Array, end: Array) -> None:
        order = np.lexsort((begin, step))
        self.step, self.begin, self.end = step, begin, end = step[order], begin[order], end[order]
        inputs = begin[:, None] + SHARES * (end - begin)[:, None]
        values = np.array([function(inputs, step[:, None]) + 0 * inputs for function in self.functions])
        self.ends = values[:, :, [0, -1]]
        self._is_ever_negative = values.min(axis=(1, 2)) < 0
        off_chord = values - (values[:, :, :1] + SHARES * (values[:, :, -1:] - values[:, :, :1]))
        off_chord[np.abs(off_chord) < ROUNDING * np.abs(values).max(axis=2, keepdims=True)] = 0.0
        widths = SAFETY * off_chord[:, :, 1:-1] / SHAPE
        self.under, self.over = np.maximum(-widths.min(axis=2), 0.0), np.maximum(widths.max(axis=2), 0.0)

    def _split(self, which: NDArray[np.intp], at: Array) -> None:
        if which.size:
            end = self.end.copy()
            end[which] = at
            self._measure(
                np.append(self.step, self.step[which]), np.append(self.begin, at), np.append(end, self.end[which])
            )

    @property
    def single(self) -> bool:
        return len(self.step) == self.steps

    @property
    def straight(self) -> bool:
        return self.single and not (self.under.any() or self.over.any())

    def output_ranges(self) -> Array:
        """For each function, a range that holds it, zero, and its tangents nearby: (functions, 2)."""
        furthest = OUTPUT_ROOM * (np.abs(self.ends).max(axis=2) + self.under + self.over).max(axis=1)
        return np.column_stack([-furthest * self._is_ever_negative, furthest])

    def summed(self, factors: Array | float) -> sparse.csr_array:
        """The matrix that adds up each step's segments, weighted by `factors`."""
        entries = factors + np.zeros(len(self.step)), (self.step, np.arange(len(self.step)))
        return sparse.csr_array(entries, shape=(self.steps, len(self.step)))

    def differences(self) -> sparse.csr_array:
        """The matrix that turns "this segment or a later one" into "this segment"."""
        following = -(self.step[1:] == self.step[:-1]).astype(float)
        return sparse.csr_array(sparse.diags_array([np.ones(len(self.step)), following], offsets=[0, 1]))

    def values(self, inputs: Array) -> Array:
        return np.array([function(inputs, np.arange(self.steps)) + 0 * inputs for function in self.functions])

    def refine(self, inputs: Array, outputs: Array, on: Array, tolerance: float) -> bool:
        """Cut the segments finer around `inputs`, in steps where `outputs` are off the curves."""
        wrong = (np.abs(outputs - on * self.values(inputs)) > tolerance * self.sizes[:, None]).any(axis=0) & (on > 1e-3)
        before = len(self.step)
        holds = (self.begin <= inputs[self.step]) & (inputs[self.step] <= self.end)
        width = np.zeros(self.steps)
        np.maximum.at(width, self.step[holds], (self.end - self.begin)[holds])
        for offset in (0.0, -0.2, 0.2):
            at, margin = (
                (inputs + offset * width)[self.step],
                0.02 * width[self.step] + 1e-7 * (self.high - self.low)[self.step],
            )
            which = np.flatnonzero(wrong[self.step] & (self.begin + margin < at) & (at < self.end - margin))
            self._split(which, at[which])
        return len(self.step) > before

    def tangents(self, inputs: Array, radius: float) -> tuple[Array, Array, Array, Array]:
        """Values and slopes at `inputs`, and the range, within one smooth piece, in which to trust them."""
        piece = np.searchsorted(self.kinks, inputs)
        least, most = np.maximum(self.kinks[piece - 1], self.low), np.minimum(self.kinks[piece], self.high)
        # A kink may be a jump, so stay clear of it by more than a solver's rounding.
        size = self.high - self.low
        least, most = least + 1e-6 * size * (least > self.low), most - 1e-6 * size * (most < self.high)
        left, right = clip(inputs - 1e-5 * size, least, most), clip(inputs + 1e-5 * size, least, most)
        slopes = (self.values(right) - self.values(left)) / np.maximum(right - left, 1e-300)
        intercepts = self.values(left) - slopes * left
        # A line through the origin must not leave its rounding as a cost, by which the others would then be scaled.
        intercepts[np.abs(intercepts) < ROUNDING * np.abs(slopes * right)] = 0.0
        return (intercepts, slopes, np.maximum(least, inputs - radius * size), np.minimum(most, inputs + radius * size))
