"""A program as plain arrays: scaled for a solver, and unscaled to check what the solver claims.

Minimise costs·x + offset for x in its box, where limits − rows·x is zero in the first rows, not negative in the next,
and in second-order cones in the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, Mask

NO_STEP, LEADING = -1, -2
LONG_STEPS = 800
# Solvers' tolerances are absolute, so the costs that matter are scaled to about this size.
USUAL_COST = 100.0
# A scaled cost under this is lost in the tolerances.
FAINT_COST = 0.01
# A scaled cost above this means "never" just as well when cut to it.
CEILING_COST = 1e4
# The simplex method copes with scaled costs up to this.
STEEPEST_COST = 1e8
# About how large a variable without bounds gets.
USUAL_AUXILIARY = 10.0
# A variable this close to a bound is at it.
AT_BOUND = 1e-7
# A binary that switches this many times what the rest of its row can hold leaks through the solver's tolerance.
MOST_BINARY_LEVERAGE = 1e4


@dataclass(frozen=True, eq=False)
class Matrix:
    costs: Array
    offset: float
    rows: sparse.csr_array
    limits: Array
    equalities: int
    cone_sizes: tuple[int, ...]
    box: Array
    """Each column's least and greatest value."""
    whole: Mask
    """The columns that must be whole numbers."""
    step_of_column: NDArray[np.intp]
    """`NO_STEP` for a decision that spans many, such as a month's peak, and `LEADING` for a size, which spans all."""

    @property
    def is_long(self) -> bool:
        return bool(self.step_of_column.max() > LONG_STEPS)

    @property
    def is_long_with_sizes(self) -> bool:
        return self.is_long and bool((self.step_of_column == LEADING).any())

    @cached_property
    def inequalities(self) -> slice:
        return slice(self.equalities, len(self.limits) - sum(self.cone_sizes))

    @cached_property
    def _cut_rows(self) -> sparse.csr_array:
        """The rows, with any term cut down that would use up its inequality's room many times over."""
        rows = self.rows.copy()
        ceilings = np.repeat(CEILING_COST * self._greatest_sizes, np.diff(rows.indptr))
        np.copyto(rows.data, ceilings, where=(rows.data > ceilings) & (self.box[0, rows.indices] == 0))
        return rows

    @cached_property
    def _greatest_sizes(self) -> Array:
        """A row that sums costs, as a cap or a CVaR does, must not be scaled by a price that means "never"."""
        rows, sizes = self.rows[self.inequalities], np.full(len(self.limits), np.inf)
        low, high = np.nan_to_num(self.box, posinf=USUAL_AUXILIARY, neginf=-USUAL_AUXILIARY)
        room = self.limits[self.inequalities] - rows.maximum(0) @ low - rows.minimum(0) @ high
        uncut = rows.copy()
        uncut.data *= (rows.data < 0) | (low[rows.indices] != 0)
        sums = (np.diff(rows.indptr) > 2) & (room > 0)
        sizes[self.inequalities] = np.where(sums, np.maximum(USUAL_COST * room, largest_by_row(uncut)), np.inf)
        return sizes

    @cached_property
    def row_sizes(self) -> Array:
        """What each row is divided by."""
        sizes = np.minimum(largest_by_row(self._cut_rows), self._greatest_sizes)
        # An interior-point solver's accuracy follows the largest limit, so a far one is scaled down too.
        sizes[self.inequalities] = np.maximum(sizes, self.limits / USUAL_COST)[self.inequalities]
        sizes[sizes == 0] = sizes[self.inequalities.stop :] = 1.0
        return sizes

    def usual_unit(self) -> float:
        """A unit of cost in which the largest is usual, unless most others would then be faint."""
        sizes = np.abs(self.costs[self.costs != 0])
        if not sizes.size:
            return 1.0
        unit = min(float(sizes.max()) / USUAL_COST, float(np.quantile(sizes, 0.25)) / FAINT_COST)
        # Earnings are never cut, so many tiny costs must not scale them past what a solver can take.
        return max(unit, -float(self.costs.min()) / STEEPEST_COST)

    def finer_unit(self, unit: float, solution: Array) -> float | None:
        """A smaller unit, if `unit` hid costs that count beside those that the solution pays."""
        sizes = np.abs(self.costs)
        paid = float(np.max(sizes * np.abs(solution), where=np.abs(solution) > AT_BOUND, initial=0.0))
        hidden = float(np.max(sizes, where=sizes < FAINT_COST * unit, initial=0.0))
        return max(paid, hidden) / USUAL_COST if hidden and paid < FAINT_COST * unit else None

    def _above(self, ceiling: float) -> Mask:
        return np.asarray((self.costs > ceiling) & (self.box[0] == 0))

    def pays_above(self, ceiling: float, solution: Array) -> bool:
        return bool(np.any(solution[self._above(ceiling)] > AT_BOUND))

    def scaled_costs(self, unit: float, ceiling: float) -> Array:
        """Costs are cut to `ceiling` where their variables start at 0, so the optimum can only fall."""
        return np.asarray(np.where(self._above(ceiling), ceiling, self.costs) / unit)

    def scaled(self, unit: float, ceiling: float) -> "Matrix":
        """What a solver gets."""
        rows = self._cut_rows.copy()
        rows.data /= np.repeat(self.row_sizes, np.diff(rows.indptr))
        costs, limits = self.scaled_costs(unit, ceiling), self.limits / self.row_sizes
        return replace(self, costs=costs, offset=self.offset / unit, rows=rows, limits=limits)

    def dual_bound(self, multipliers: Array, solution: Array) -> float:
        """The bound that any multipliers prove, however inexact: the least of the Lagrangian over the box.

        Those of cones must lie in their cones, as an interior-point solver's always do.
        """
        return replace(self, rows=self._cut_rows).lagrangian_bound(multipliers, solution)

    def lagrangian_bound(self, multipliers: Array, solution: Array) -> float:
        multipliers = multipliers.copy()
        multipliers[self.inequalities] = np.maximum(multipliers[self.inequalities], 0.0)
        reduced = self.costs + self.rows.T @ multipliers
        best = np.where(reduced > 0, self.box[0], self.box[1])
        # Only auxiliaries, such as the CVaR's, have no bounds. They equal costs, so they lie near their present values.
        best = np.where(np.isfinite(best), best, solution - np.sign(reduced) * (1 + np.abs(solution)))
        return float(reduced @ best - multipliers @ self.limits) + self.offset

    def binaries_leak(self) -> bool:
        """Whether branching can be led astray by a binary that is only nearly zero."""
        binary, other = (largest_by_row(self._cut_rows[:, kept]) for kept in (self.whole, ~self.whole))
        return bool(np.any((other > 0) & (binary > MOST_BINARY_LEVERAGE * other)))


def largest_by_row(rows: sparse.csr_array) -> Array:
    largest, filled = np.zeros(rows.shape[0]), np.diff(rows.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(rows.data), rows.indptr[:-1][filled])
    return largest
