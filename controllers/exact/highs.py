"""HiGHS behind cvxpy, with what the stock interface lacks: a dual bound, a cut-off, Ctrl-C and a warm start."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.request import interruption

Status, Basis = highspy.HighsModelStatus, highspy.HighsBasisStatus
NO_SOLUTION = Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kObjectiveBound
STOPPED = Status.kTimeLimit, Status.kInterrupt
BLOCK_STEPS = 200
# On small programs, plain branching is done before these heuristics and restarts have paid for themselves.
SMALL_COLUMNS = 5000
SMALL_OPTIONS = dict.fromkeys(
    (
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
        "mip_heuristic_run_feasibility_jump",
        "mip_allow_restart",
    ),
    False,
)


@dataclass(frozen=True)
class _Matrices:
    matrix: sparse.csc_array
    costs: Array
    columns: Array
    """Lower and upper bounds: (2, columns)."""
    rows: Array
    offset: float = 0.0
    integers: tuple[int, ...] = ()

    def solver(self, **options: Any) -> highspy.Highs:
        solver, matrix = highspy.Highs(), self.matrix
        for option, value in {"output_flag": False, **options}.items():
            solver.setOptionValue(option, value)
        integrality = np.zeros(len(self.costs), dtype=np.int32)
        integrality[list(self.integers)] = 1
        shape = (*matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        solver.passModel(
            *shape,
            self.offset,
            self.costs,
            *self.columns,
            *self.rows,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            integrality,
        )
        return solver


def _basis_by_blocks(whole: _Matrices, step_of_column: NDArray[np.int64], deadline: float) -> highspy.HighsBasis:
    """Solve a long horizon block after block, and join the blocks' bases.

    A simplex iteration costs more the larger the program, so this does most of them where they are cheap.
    It is only a start: the whole program is solved from it. Columns of step −1 join each block they touch.
    """
    matrix, by_rows = whole.matrix, whole.matrix.tocsr()
    step_of_row = np.full(matrix.shape[0], -1)
    np.maximum.at(step_of_row, matrix.indices, np.repeat(step_of_column, np.diff(matrix.indptr)))
    # A decision that spans many steps, such as a month's peak, is best kept within one block.
    spans = [step_of_row[matrix[:, [column]].indices] for column in np.flatnonzero(step_of_column < 0)]
    starts = np.unique([0, *(max(span.min(), 0) for span in spans if span.size)])
    starts = starts if len(starts) > 1 else np.arange(0, step_of_column.max() + 1, BLOCK_STEPS)
    block_of_row, block_of_column = (
        np.searchsorted(starts, steps, "right") - 1 for steps in (step_of_row, step_of_column)
    )
    values = np.clip(0.0, *whole.columns)
    column_status, row_status = np.full(len(values), Basis.kLower), np.full(len(block_of_row), Basis.kBasic)
    for block in range(block_of_column.max() + 1):
        if interruption.is_set() or time.monotonic() > deadline:
            break
        rows = np.flatnonzero(block_of_row == block)
        part = by_rows[rows]
        own = block_of_column == block
        own[part.indices[block_of_column[part.indices] < 0]] = True
        columns, settled = np.flatnonzero(own), part @ np.where(own, 0.0, values)
        bounds = whole.columns[:, columns], whole.rows[:, rows] - settled
        solver = _Matrices(part[:, columns].tocsc(), whole.costs[columns], *bounds).solver(presolve="off")
        solver.run()
        if (basis := solver.getBasis()).valid:
            column_status[columns], row_status[rows] = basis.col_status, basis.row_status
            values[columns] = solver.getSolution().col_value
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.alien = column_status.tolist(), row_status.tolist(), True
    return basis


def _run_until_interrupted(solver: highspy.Highs) -> None:
    """Solve on a thread, which leaves this one free to hear Ctrl-C.

    highspy's own `startSolve` has one lock for all instances, so it refuses while another thread is solving.
    """

    def run() -> None:
        solver.run()
        # As highspy does: on Windows a thread that ends with its scheduler alive can hang.
        getattr(solver, "resetThreadScheduler", solver.resetGlobalScheduler)(False)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            while not (wait([running], 0.05).done or interruption.is_set()):
                pass
        finally:
            # The simplex method watches its time limit, which costs nothing, unlike a callback per iteration.
            solver.setOptionValue("time_limit", 0.0)
    running.result()


class Highs(HIGHS):  # type: ignore[misc]
    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def name(self) -> str:
        return "HEARTHGRID_HIGHS"

    def _step_of_column(self, data: dict[str, Any]) -> NDArray[np.int64]:
        steps, stuffed = np.full(len(data[settings.C]), -1), data[settings.PARAM_PROB]
        for variable in stuffed.variables:
            if variable.size % self._steps == 0:
                first = stuffed.var_id_to_col[variable.id]
                steps[first : first + variable.size] = np.arange(variable.size) % self._steps
        return steps

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> highspy.Highs:
        limits, costs, deadline = (data[settings.B], data[settings.C], time.monotonic() + solver_opts["time_limit"])
        sides = (settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf)
        columns = np.array([np.full(len(costs), none) if data[key] is None else data[key] for key, none in sides])
        rows = np.array([np.where(np.arange(len(limits)) < data[settings.DIMS].zero, limits, -np.inf), limits])
        rows += solver_opts.pop("row_slack", 0.0) * np.array([[-1.0], [1.0]])
        whole = _Matrices(
            data[settings.A].tocsc(), costs, columns, rows, data[settings.OFFSET], tuple(data[settings.INT_IDX])
        )
        solver = whole.solver(**solver_opts, **(SMALL_OPTIONS if len(costs) < SMALL_COLUMNS else {}))
        if not whole.integers and self._steps > 4 * BLOCK_STEPS:
            solver.setBasis(_basis_by_blocks(whole, self._step_of_column(data), deadline))
            solver.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
            # Exact steepest-edge weights for a given basis take longer to set up than the rest of the solve.
            solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        solver.cbMipInterrupt += lambda event: event.interrupt(interruption.is_set())
        _run_until_interrupted(solver)
        return solver

    def invert(self, solver: highspy.Highs, inverse_data: Any) -> Solution:
        status, info = solver.getModelStatus(), solver.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            values = {inverse_data[self.VAR_ID]: np.array(solver.getSolution().col_value)}
            verdict = settings.OPTIMAL if status == Status.kOptimal else settings.USER_LIMIT
            return Solution(verdict, info.objective_function_value, values, {}, {})
        return failure_solution(settings.INFEASIBLE if status in NO_SOLUTION else settings.SOLVER_ERROR)
