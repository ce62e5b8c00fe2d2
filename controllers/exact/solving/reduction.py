"""Taking out of a matrix what is decided already. An interior-point solver has no room to move in such columns."""

from dataclasses import dataclass, replace

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.solving.matrix import AT_BOUND, Matrix, largest_by_row

# Each pass can fix the columns that the last one left alone in a row. Solvers find the rest.
PASSES = 3
# Bounds that are this close, or cross by this little, have met.
MET = 1e-10


@dataclass(frozen=True, eq=False)
class Reduction:
    matrix: Matrix
    free: Mask
    """The columns that are left."""
    settled: Array
    """The values of the others."""

    def whole_solution(self, solution: Array) -> Array:
        """An interior-point solver stops just short of a bound, which would print as 699.999997 kW."""
        for bound in self.matrix.box:
            solution = np.where(np.abs(solution - bound) < AT_BOUND, bound, solution)
        return self.with_settled(solution)

    def with_settled(self, solution: Array) -> Array:
        whole = self.settled.copy()
        whole[self.free] = solution
        return whole


def reduced(matrix: Matrix, size_kw: float, passes: int = PASSES) -> Reduction | None:
    """An equivalent matrix without fixed columns, or rows of under two terms. None if such a row cannot hold.

    A row that never had a term is judged against `size_kw`.
    """
    box, count = matrix.box.copy(), len(matrix.limits)
    is_equality, is_linear = np.arange(count) < matrix.equalities, np.arange(count) < matrix.inequalities.stop
    kept = np.ones(count, dtype=bool)
    for done in range(passes + 1):
        free = box[0] < box[1]
        settled = np.where(free, 0.0, box[0])
        rows, limits = matrix.rows if free.all() else matrix.rows[:, free], matrix.limits - matrix.rows @ settled
        terms = np.diff(rows.indptr)
        single = np.flatnonzero(kept & is_linear & (terms == 1))
        if done == passes or not single.size:
            break
        columns, factors = np.flatnonzero(free)[rows.indices[rows.indptr[single]]], rows.data[rows.indptr[single]]
        (low, high), ends = box.copy(), limits[single] / factors
        from_below, from_above = (factors < 0) | is_equality[single], (factors > 0) | is_equality[single]
        np.maximum.at(low, columns[from_below], ends[from_below])
        np.minimum.at(high, columns[from_above], ends[from_above])
        # Where bounds would cross, or a whole number be cut, the rows stay for the solver to judge.
        narrowed = (low <= high + MET) & ~matrix.whole
        high = np.where(high - low < MET, low, high)
        box[:, narrowed] = np.clip([low, high], *box)[:, narrowed]
        kept[single[narrowed[columns]]] = False

    empty, sizes = kept & is_linear & (terms == 0), largest_by_row(matrix.rows)
    missed = np.where(is_equality, np.abs(limits), -limits)
    if np.any(missed[empty] > AT_BOUND * np.where(sizes > 0, sizes, size_kw)[empty]):
        return None
    kept &= ~empty
    smaller = replace(
        matrix,
        costs=matrix.costs[free],
        offset=matrix.offset + float(matrix.costs @ settled),
        rows=rows[kept],
        limits=limits[kept],
        equalities=int(np.sum(kept & is_equality)),
        box=box[:, free],
        whole=matrix.whole[free],
        step_of_column=matrix.step_of_column[free],
    )
    return Reduction(smaller, free, settled)
