"""A program as it is put together: columns between bounds, rows, and cones."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Values
from hearthgrid.controllers.exact.modelling.linear import Constraint, Indices, Linear, as_linear, stack, total
from hearthgrid.controllers.exact.solving.matrix import LEADING, NO_STEP, Matrix

# Bounds that cross by less than this are one bound, rounded twice.
CROSSING = 1e-9
LONG_ROW, SPARE_SUBTOTALS = 1200, 24


class Program:
    """`size_kw` is the site's. A variable is scaled by its bounds, but by no more than `largest_scale`."""

    def __init__(self, steps: int, size_kw: float = 1.0, largest_scale: float = np.inf) -> None:
        self.steps, self.size_kw, self.largest_scale = steps, size_kw, largest_scale
        self.width = 0
        self._bounds: list[Array] = [np.zeros((2, 0))]
        self._step_of_column: list[Indices] = [np.zeros(0, dtype=np.intp)]
        self._whole_columns: list[Indices] = [np.zeros(0, dtype=np.intp)]
        self._equalities: list[Linear] = []
        self._inequalities: list[Linear] = []
        self._cones: list[tuple[int, Linear]] = []

    def fork(self) -> "Program":
        """A copy to add to. What is there already is joined once, and then shared."""
        self._bounds, self._step_of_column = [self.bounds], [np.concatenate(self._step_of_column)]
        for rows in (self._equalities, self._inequalities):
            if len(rows) > 1:
                rows[:] = [stack(rows)]
        forked = copy.copy(self)
        vars(forked).update({name: list(own) for name, own in vars(self).items() if isinstance(own, list)})
        return forked

    # Columns

    def per_step(self, values: Values, size: int | None = None) -> Array:
        return np.full(self.steps if size is None else size, np.ravel(values), dtype=float)

    def variable(self, low: Values, high: Values, size: int | None = None, scale: float | None = None) -> Linear:
        """An entry whose bounds meet gets no column."""
        low, high = self.per_step(low, size), self.per_step(high, size)
        if (low > high + CROSSING).any():
            self.require(False)
        scale = scale or min(max(-low.min(initial=0.0), high.max(initial=0.0)), self.largest_scale) or 1.0
        entries = np.flatnonzero(low < high)
        columns = np.arange(self.width, self.width + len(entries))
        self.width += len(entries)
        self._bounds.append(np.array([low[entries], high[entries]]) / scale)
        self._step_of_column.append(entries % self.steps if len(low) % self.steps == 0 else NO_STEP + 0 * entries)
        return Linear(np.where(low < high, 0.0, high), entries, columns, np.full(len(entries), scale))

    def whole_number(self, low: Values, high: Values, size: int | None = None) -> Linear:
        """It is whole only in a matrix for branching."""
        number = self.variable(low, high, size, scale=1.0)
        self._whole_columns.append(number.columns)
        return number

    @property
    def bounds(self) -> Array:
        """Each column's least and greatest value."""
        if len(self._bounds) > 1:
            self._bounds = [np.hstack(self._bounds)]
        return self._bounds[0]

    def rebound(self, variable: Linear, low: Values, high: Values) -> None:
        """Give what `variable` returned other bounds."""
        bounds = self.bounds.copy()
        for side, limit in zip(bounds, (low, high), strict=True):
            beyond_constant = self.per_step(limit, variable.size) - variable.constant
            side[variable.columns] = beyond_constant[variable.entries] / variable.factors
        self._bounds = [bounds]

    def lead(self, variable: Linear) -> None:
        """Mark a decision that bears on every step."""
        self._step_of_column = [np.concatenate(self._step_of_column)]
        self._step_of_column[0][variable.columns] = LEADING

    def most(self, value: Linear) -> Array:
        """The greatest that each entry can be, by the columns' bounds alone."""
        ends = self.bounds[(value.factors > 0).astype(np.intp), value.columns]
        return value.constant + np.bincount(value.entries, value.factors * ends, value.size)

    def short_total(self, values: Sequence[Linear]) -> Linear:
        """Their sum, through subtotals if there are thousands: ordering such a row would take a solver a minute."""
        # A row with fewer subtotals than steps would be taken early in that order, and fill the factors in.
        groups = self.steps + SPARE_SUBTOTALS
        if sum(not value.is_constant for value in values) < max(LONG_ROW, 2 * groups):
            return total(values)
        parts = stack([total(values[first::groups]) for first in range(groups)])
        subtotals = self.variable(-self.most(-parts), self.most(parts), parts.size)
        self.require(subtotals == parts)
        return subtotals.mapped(sparse.kron(np.ones((1, groups)), sparse.eye_array(self.steps), format="csr"))

    # Rows

    def require(self, *constraints: Any) -> None:
        """Between plain numbers, a comparison arrives as true or false."""
        for constraint in constraints:
            if isinstance(constraint, Constraint):
                (self._equalities if constraint.is_equality else self._inequalities).append(constraint.excess)
            elif not np.all(constraint):
                self._inequalities.append(as_linear(self.size_kw))

    def require_cone(self, xs: Sequence[Linear], a: Linear, b: Linear) -> None:
        """Σx² ≤ a·b in every entry, which is ‖(2x, a − b)‖ ≤ a + b."""
        parts = [a + b, *(2 * x for x in xs), a - b]
        by_cone = np.arange(len(parts) * a.size).reshape(len(parts), a.size).T.ravel()
        self._cones.append((len(parts), stack(parts)[by_cone]))

    def matrix(self, minimised: Linear, *, branching: bool) -> Matrix:
        rows = stack([*self._equalities, *self._inequalities, *(-cones for _, cones in self._cones)])
        factors: sparse.csr_array = rows.matrix(self.width)
        factors.eliminate_zeros()
        whole = np.zeros(self.width, dtype=bool)
        whole[np.concatenate(self._whole_columns)] = branching
        return Matrix(
            costs=np.bincount(minimised.columns, minimised.factors, self.width).astype(float),
            offset=float(minimised.constant.sum()),
            rows=factors,
            limits=-rows.constant,
            equalities=sum(own.size for own in self._equalities),
            cone_sizes=tuple(size for size, cones in self._cones for _ in range(cones.size // size)),
            box=self.bounds,
            whole=whole,
            step_of_column=np.concatenate(self._step_of_column),
        )
