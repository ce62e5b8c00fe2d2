"""Clarabel, for programs with cones."""

import time
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.controllers.exact.solving.matrix import AT_BOUND, LEADING, Matrix
from hearthgrid.controllers.exact.solving.replies import Limits, Reply, SolverFailure
from hearthgrid.controllers.request import interruption

Status = clarabel.SolverStatus
# From this many columns, iterations take long enough to stop at the gap rather than at the last digit.
LARGE_COLUMNS = 30_000
# Such an early solution must keep its rows to this share.
EARLY_RESIDUAL = 1e-7


def _capped_by_sizes(matrix: Matrix) -> Mask:
    """The columns that a row holds under a leading one, which leaves their own upper bound nothing to do."""
    rows, limits = matrix.rows[matrix.inequalities], matrix.limits[matrix.inequalities]
    pairs = np.flatnonzero(np.diff(rows.indptr) == 2)
    terms = rows.indptr[pairs] + np.array([[0], [1]])
    capped = np.zeros(len(matrix.costs), dtype=bool)
    for own, other in (terms, terms[::-1]):
        columns, others = rows.indices[own], rows.indices[other]
        room = limits[pairs] - (rows.data[other] * matrix.box[:, others]).min(axis=0)
        holds = (rows.data[own] > 0) & (room <= rows.data[own] * (matrix.box[1, columns] + AT_BOUND))
        capped[columns[holds & (matrix.step_of_column[others] == LEADING)]] = True
    return np.asarray(capped & (matrix.step_of_column != LEADING))


def solve_with_clarabel(matrix: Matrix, limits: Limits) -> Reply:
    """If time runs out, the point that it has reached is the solution, and its multipliers still give a bound."""
    count, (low, high) = len(matrix.costs), matrix.box
    each, has_low, has_high = sparse.eye_array(count, format="csr"), np.isfinite(low), np.isfinite(high)
    if matrix.is_long_with_sizes:
        has_high &= ~_capped_by_sizes(matrix)
    rows = sparse.csc_matrix(sparse.vstack([matrix.rows, -each[has_low], each[has_high]]))
    cones = [
        clarabel.ZeroConeT(matrix.equalities),
        clarabel.NonnegativeConeT(matrix.inequalities.stop - matrix.equalities),
        *map(clarabel.SecondOrderConeT, matrix.cone_sizes),
        clarabel.NonnegativeConeT(rows.shape[0] - len(matrix.limits)),
    ]
    settings = clarabel.DefaultSettings()
    # Threads would make the last digits depend on the machine.
    settings.verbose, settings.max_threads = False, 1
    # Refinement takes two fifths of the time. These programs do as well without, and their bound is checked anyway.
    settings.iterative_refinement_enable = not matrix.is_long_with_sizes
    sides = np.concatenate([matrix.limits, -low[has_low], high[has_high]])
    solver = clarabel.DefaultSolver(sparse.csc_matrix((count, count)), matrix.costs, rows, sides, cones, settings)
    last_call = time.monotonic()

    def should_stop(info: Any) -> bool:
        nonlocal last_call
        last_call, iteration_s = time.monotonic(), time.monotonic() - last_call
        close = info.gap_abs <= limits.gap * abs(info.cost_primal + matrix.offset)
        good_enough = count > LARGE_COLUMNS and close and max(info.res_primal, info.res_dual) < EARLY_RESIDUAL
        return bool(good_enough or last_call + iteration_s > limits.deadline or interruption.is_set())

    solver.set_termination_callback(should_stop)
    found = solver.solve()
    if found.status == Status.PrimalInfeasible:
        return Reply("infeasible", np.inf)
    if found.status not in (Status.Solved, Status.AlmostSolved, Status.CallbackTerminated):
        raise SolverFailure(f"status {found.status}")
    return Reply("solved", solution=np.clip(found.x, low, high), multipliers=np.array(found.z)[: len(matrix.limits)])
