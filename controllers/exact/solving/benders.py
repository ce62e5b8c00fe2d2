"""Benders' method, for a long linear program in which a few leading columns, such as sizes, enter every step.

With those columns in the basis, each simplex iteration touches the whole horizon. With them fixed, it touches a few
steps. So they are fixed, and moved by the cuts that each solution gives. Every cut is a weighted sum of the program's
rows, and so the cuts' own multipliers give the whole program's, from which the bound is worked out.
"""

from collections.abc import Callable

import highspy
import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.solving.matrix import LEADING, Matrix
from hearthgrid.controllers.exact.solving.replies import Limits, Reply

Status = highspy.HighsModelStatus
MOST_ROUNDS = 300
# Until the cuts leave less than `NEAR` of the cost, each trial goes only part of the way from the best point to their
# optimum, which keeps the moves short.
STRIDE, NEAR = 0.5, 1e-4
# It stops at this share of the gap.
CLOSER = 0.1


class _Cuts:
    """A small program in the leading columns, and one more for the cost."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self.columns = matrix, np.flatnonzero(matrix.step_of_column == LEADING).astype(np.int32)
        self._solver, self._multipliers = highspy.Highs(), list[Array]()
        self._solver.setOptionValue("output_flag", False)
        low, high = matrix.box[:, self.columns]
        self._solver.addVars(len(low) + 1, np.append(low, -np.inf), np.append(high, np.inf))

    def add(self, multipliers: Array, *, on_cost: bool) -> None:
        """The rows so weighted, with or without the costs, and with every other column at its most favourable."""
        matrix, count = self._matrix, len(self.columns) + 1
        factors = matrix.rows.T @ multipliers + on_cost * matrix.costs
        slopes, factors[self.columns] = factors[self.columns], 0.0
        most = multipliers @ matrix.limits - factors @ np.where(factors > 0, *matrix.box)
        size = 1.0 if on_cost else np.abs(slopes).max() or 1.0
        self._solver.addRow(-np.inf, most / size, count, np.arange(count), np.append(slopes / size, -1.0 * on_cost))
        self._multipliers.append(multipliers / size)
        if on_cost:
            self._solver.changeColCost(count - 1, 1.0)

    def solve(self) -> highspy.HighsModelStatus:
        self._solver.run()
        status: highspy.HighsModelStatus = self._solver.getModelStatus()
        return status

    def optimum(self) -> tuple[Array, float]:
        *point, cost = self._solver.getSolution().col_value
        return np.array(point), cost + self._matrix.offset

    def multipliers(self) -> Array:
        weights = self._solver.getSolution().row_dual
        return np.asarray(sum(-weight * own for weight, own in zip(weights, self._multipliers, strict=True)))


def suits_benders(matrix: Matrix) -> bool:
    return bool(matrix.is_long_with_sizes and np.isfinite(matrix.box).all() and not matrix.whole.any())


def solve_by_benders(solver: highspy.Highs, run: Callable[[], None], matrix: Matrix, limits: Limits) -> Reply | None:
    """None where it makes no headway. It starts from the greatest sizes, which are the likeliest to be feasible."""
    cuts = _Cuts(matrix)
    columns, box = cuts.columns, matrix.box[:, cuts.columns]
    for row in np.flatnonzero(np.diff(matrix.rows[:, columns].indptr) == np.diff(matrix.rows.indptr)):
        cuts.add(1.0 * (np.arange(len(matrix.limits)) == row), on_cost=False)
    trial, best, best_cost = box[1], None, np.inf
    for _ in range(MOST_ROUNDS):
        solver.changeColsBounds(len(columns), columns, trial, trial)
        run()
        if (status := solver.getModelStatus()) == Status.kOptimal:
            solution, cost = solver.getSolution(), solver.getInfo().objective_function_value
            cuts.add(-np.array(solution.row_dual), on_cost=True)
            best, best_cost = (np.array(solution.col_value), cost) if cost < best_cost else (best, best_cost)
        elif status == Status.kInfeasible and (ray := solver.getDualRay())[1]:
            cuts.add(-np.asarray(ray[2]), on_cost=False)
        else:
            break
        if cuts.solve() != Status.kOptimal:
            best = None
            break
        last, (trial, least_cost) = trial, cuts.optimum()
        if best_cost - least_cost <= CLOSER * limits.gap * abs(least_cost) or np.array_equal(last, trial):
            break
        if best is not None and best_cost - least_cost > NEAR * abs(least_cost):
            trial = best[columns] + STRIDE * (trial - best[columns])
    solver.changeColsBounds(len(columns), columns, *box)
    return None if best is None else Reply("solved", solution=best, multipliers=cuts.multipliers())
