"""A compiled program as plain arrays: scaled for a solver, and unscaled to check what the solver claims.

Minimise costs·x + offset, where limits − rows·x is zero in the first rows, not negative in the next, and in
cones in the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from cvxpy import settings
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, Mask

# Solvers' tolerances are absolute, so the costs that matter are scaled to about this size.
USUAL_COST = 100.0
# A scaled cost under this is lost in the tolerances.
FAINT_COST = 0.01
# A scaled cost above this means "never" just as well when cut to it.
CEILING_COST = 1e4
# About how large a variable without bounds gets.
USUAL_AUXILIARY = 10.0
# A variable this close to a bound is at it.
AT_BOUND = 1e-7
# A binary that switches this many times what the rest of its row can hold leaks through the solver's tolerance.
MOST_BINARY_LEVERAGE = 1e4


@dataclass(frozen=True, eq=False)
class Matrix:
    data: dict[str, Any]
    """As cvxpy hands it to a solver."""
    offset: float

    @staticmethod
    def fits(data: dict[str, Any]) -> bool:
        """A few solvers get their programs in another form."""
        return {settings.A, settings.B, settings.C, settings.DIMS} <= data.keys() and settings.G not in data

    @property
    def costs(self) -> Array:
        return np.asarray(self.data[settings.C])

    @cached_property
    def _rows(self) -> sparse.csr_array:
        """The rows, with any term cut down that would use up its inequality's room many times over."""
        rows = self._given_rows.copy()
        ceilings = np.repeat(CEILING_COST * self._greatest_sizes, np.diff(rows.indptr))
        np.copyto(rows.data, ceilings, where=(rows.data > ceilings) & (self.box[0, rows.indices] == 0))
        return rows

    @cached_property
    def _greatest_sizes(self) -> Array:
        """A row that sums costs, as a cap or a CVaR does, must not be scaled by a price that means "never"."""
        rows, sizes = self._given_rows[self._inequalities], np.full(self._given_rows.shape[0], np.inf)
        low, high = np.nan_to_num(self.box, posinf=USUAL_AUXILIARY, neginf=-USUAL_AUXILIARY)
        room = self.data[settings.B][self._inequalities] - rows.maximum(0) @ low - rows.minimum(0) @ high
        uncut = rows.copy()
        uncut.data *= (rows.data < 0) | (low[rows.indices] != 0)
        sums = (np.diff(rows.indptr) > 2) & (room > 0)
        sizes[self._inequalities] = np.where(sums, np.maximum(USUAL_COST * room, _largest(uncut)), np.inf)
        return sizes

    @cached_property
    def _given_rows(self) -> sparse.csr_array:
        rows = sparse.csr_array(self.data[settings.A])
        rows.eliminate_zeros()
        return rows

    @cached_property
    def _inequalities(self) -> slice:
        dims = self.data[settings.DIMS]
        return slice(dims.zero, dims.zero + dims.nonneg)

    @cached_property
    def row_sizes(self) -> Array:
        """What each row is divided by."""
        sizes, limits = np.minimum(_largest(self._rows), self._greatest_sizes), self.data[settings.B]
        # An interior-point solver's accuracy follows the largest limit, so a far one is scaled down too.
        sizes[self._inequalities] = np.maximum(sizes, limits / USUAL_COST)[self._inequalities]
        sizes[sizes == 0] = sizes[self._inequalities.stop :] = 1.0
        return sizes

    @cached_property
    def box(self) -> Array:
        """Each variable's least and greatest value. Some solvers get them as rows of one entry."""
        sides = (settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf)
        low, high = (
            np.full(len(self.costs), none if self.data.get(key) is None else self.data[key]) for key, none in sides
        )
        rows = self._given_rows[self._inequalities]
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        columns, factors = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
        limits = self.data[settings.B][self._inequalities][single] / factors
        np.maximum.at(low, columns[factors < 0], limits[factors < 0])
        np.minimum.at(high, columns[factors > 0], limits[factors > 0])
        return np.array([low, high])

    def usual_unit(self) -> float:
        """A unit of cost in which the largest is usual, unless most others would then be faint."""
        sizes = np.abs(self.costs[self.costs != 0])
        return min(float(sizes.max()) / USUAL_COST, float(np.quantile(sizes, 0.25)) / FAINT_COST) if sizes.size else 1.0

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

    def scaled(self, unit: float, ceiling: float) -> dict[str, Any]:
        """The data for a solver."""
        return self.data | {
            settings.A: sparse.csc_array(sparse.diags_array(1 / self.row_sizes) @ self._rows),
            settings.B: self.data[settings.B] / self.row_sizes,
            settings.C: self.scaled_costs(unit, ceiling),
            settings.OFFSET: self.offset / unit,
        }

    def dual_bound(self, multipliers: Array, solution: Array) -> float:
        """The bound that any multipliers prove, however inexact: the least of the Lagrangian over the box."""
        multipliers = multipliers.copy()
        multipliers[self._inequalities] = np.maximum(multipliers[self._inequalities], 0.0)
        reduced = self.costs + self._rows.T @ multipliers
        best = np.where(reduced > 0, self.box[0], self.box[1])
        # Only the CVaR's auxiliaries have no bounds. They equal costs, so they lie near their present values.
        best = np.where(np.isfinite(best), best, solution - np.sign(reduced) * (1 + np.abs(solution)))
        return float(reduced @ best - multipliers @ self.data[settings.B]) + self.offset

    def binaries_leak(self) -> bool:
        """Whether branching can be led astray by a binary that is only nearly zero."""
        is_binary = np.zeros(len(self.costs))
        is_binary[list(self.data.get(settings.INT_IDX, ()))] = 1.0
        binary, other = (_largest(self._rows @ sparse.diags_array(kept)) for kept in (is_binary, 1 - is_binary))
        return bool(np.any((other > 0) & (binary > MOST_BINARY_LEVERAGE * other)))


def _largest(rows: sparse.csr_array) -> Array:
    return np.asarray(abs(rows).max(axis=1).toarray().ravel()) if rows.shape[0] else np.zeros(0)
