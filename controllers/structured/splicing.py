"""Finding the moves that paid among many plans, and joining them into new ones."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.controllers.structured.compiling import subroutine

STRETCH = np.dtype([("gain", float), ("lane", np.int64), ("begin", np.int64), ("end", np.int64)])
# Beyond the first few joined plans, each leaves out a share of the stretches, up to this.
MOST_LEFT_OUT = 0.8


@compiled
def _find(base: Array, plans: Array, gains: Array, rounding: Array, found: Array) -> int:
    count, (rows, steps) = 0, base.shape
    for lane in range(len(plans)):
        differs = np.zeros(steps, np.bool_)
        for row in range(rows):
            for step in range(steps):
                differs[step] |= abs(plans[lane, row, step] - base[row, step]) > rounding[row]
        first = count
        for step in range(steps):
            if differs[step] and not (step and differs[step - 1]):
                found[count].lane, found[count].begin, count = lane, step, count + 1
            if differs[step]:
                found[count - 1].end = step + 1
            if count > first:
                found[count - 1].gain += gains[step, lane]
    return count


def paying_stretches(base: Array, plans: Array, gains: Array, rounding: Array, least_gain: float) -> Array:
    """The runs of steps in which a plan differs from `base` and gains by it, best first.

    `gains` is (steps, lanes). A stretch also answers for the steps up to the next, where a start or a peak may be paid.
    """
    found = np.zeros(len(plans) * (base.shape[1] + 1) // 2 + 1, STRETCH)
    found = found[: _find(base, plans, gains, rounding, found)]
    found = found[found["gain"] > least_gain]
    return found[np.argsort(-found["gain"], kind="stable")]


@subroutine
def _join(base: Array, plans: Array, stretch: Array, rounding: Array, shared: Mask, taken: Mask, out: Array) -> None:
    """Add a stretch to `out`, unless it changes a value that is taken."""
    lane, begin, end = stretch["lane"], stretch["begin"], stretch["end"]
    for row in range(len(base)):
        for step in range(begin, end):
            if taken[row, step] and abs(plans[lane, row, step] - base[row, step]) > rounding[row]:
                return
    for row in range(len(base)):
        for step in range(begin, end):
            change = plans[lane, row, step] - base[row, step]
            out[row, step] += change
            taken[row, step] |= abs(change) > rounding[row] and not shared[row]


@compiled
def _join_all(
    base: Array, plans: Array, stretches: Array, rounding: Array, closers: Mask, left_out: Mask, joined: Array
) -> None:
    for lane in range(len(joined)):
        taken, overlaps = np.zeros(base.shape, np.bool_), lane % 2
        for index, stretch in enumerate(stretches):
            if not left_out[lane, index]:
                _join(base, plans, stretch, rounding, closers & (overlaps > 0), taken, joined[lane])


def joined(
    base: Array, plans: Array, stretches: Array, rounding: Array, closers: Mask, lanes: int, rng: np.random.Generator
) -> Array:
    """Plans with as many of the stretches as do not clash. In every other one, they may share the closers' rows."""
    left_out = rng.random((lanes, len(stretches))) < np.linspace(-0.1, MOST_LEFT_OUT, lanes)[:, None]
    out = np.repeat(base[None], lanes, axis=0)
    _join_all(base, plans, stretches, rounding, closers, left_out, out)
    return out
