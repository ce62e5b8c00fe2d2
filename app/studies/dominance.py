"""Dominance, the fuzzy compromise, and evenly spread weights."""

from itertools import count, product

import numpy as np

from hearthgrid.assets.kit.arrays import Array

# Values that differ by less than this share of their size count as equal.
SAME = 1e-7


def non_dominated(values: Array) -> list[int]:
    """The rows that no other row matches or beats in every column. Of equal rows, the first."""
    margin = SAME * np.abs(values).max(axis=0, initial=0.0)
    no_worse = np.all(values[:, None] <= values[None] + margin, axis=2)
    earlier = np.arange(len(values))[:, None] < np.arange(len(values))
    beaten = no_worse & (~no_worse.T | earlier)
    return [int(row) for row in np.flatnonzero(~beaten.any(axis=0))]


def memberships(values: Array) -> Array:
    """1 at each column's best value, falling in a straight line to 0 at its worst."""
    spread = np.ptp(values, axis=0)
    return np.asarray(1 - (values - values.min(axis=0)) / np.where(spread > 0, spread, 1.0))


def lattice(dimensions: int, least: int) -> Array:
    """The coarsest even grid of weights that sum to 1 with at least `least` points."""
    for divisions in count(1):
        rows = [row for row in product(range(divisions + 1), repeat=dimensions - 1) if sum(row) <= divisions]
        if len(rows) >= least:
            break
    return np.array([[share / divisions for share in (*row, divisions - sum(row))] for row in rows])
