"""HiGHS, for linear and mixed-integer programs: with Ctrl-C and warm starts."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.solving.benders import solve_by_benders, suits_benders
from hearthgrid.controllers.exact.solving.matrix import LEADING, NO_STEP, Matrix
from hearthgrid.controllers.exact.solving.replies import Limits, Reply, SolverFailure
from hearthgrid.controllers.request import interruption

Status, Basis = highspy.HighsModelStatus, highspy.HighsBasisStatus
NO_SOLUTION = Status.kInfeasible, Status.kUnboundedOrInfeasible
STOPPED = Status.kTimeLimit, Status.kInterrupt
BLOCK_STEPS = 200
# On small programs, plain branching is done before restarts and heuristics have paid for themselves.
SMALL_COLUMNS = 5000
SMALL_OPTIONS = dict.fromkeys(
    ("mip_allow_restart", "mip_heuristic_run_root_reduced_cost", "mip_heuristic_run_feasibility_jump"), False
)
# That holds for the searches near a solution too, unless whole numbers count units and so have many values.
BINARY_OPTIONS = dict.fromkeys(("mip_heuristic_run_rins", "mip_heuristic_run_rens"), False)
# From this gap up they take only a few nodes, and so neither presolve nor strong branching pays.
ROUGH_GAP, ROUGH_OPTIONS = 4e-4, {"presolve": "off", "mip_pscost_minreliable": 0}
# The detail of a coarse program lies at the solver's tolerance, where it can seem contradictory. So it is blurred.
COARSE_SLACK = 1e-6
# With more columns than this, presolve can take many gigabytes, and cannot be stopped.
MOST_PRESOLVED = 300_000
DEVEX_PRICING = 1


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
    spans = [step_of_row[matrix[:, [column]].indices] for column in np.flatnonzero(step_of_column == NO_STEP)]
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
        own[part.indices[step_of_column[part.indices] == NO_STEP]] = True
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


class Highs:
    """It keeps its last linear program. If the next one only adds rows, the simplex method carries on from there."""

    def __init__(self) -> None:
        self._last: tuple[Matrix, highspy.Highs] | None = None

    def solve(self, matrix: Matrix, limits: Limits) -> Reply:
        branching = bool(matrix.whole.any())
        solver = self._carried_on(matrix, limits) or _started(matrix, limits)

        def run() -> None:
            # Its clock runs on from one solve to the next.
            solver.setOptionValue("time_limit", solver.getRunTime() + limits.seconds_left)
            _run_until_interrupted(solver)

        if suits_benders(matrix) and (reply := solve_by_benders(solver, run, matrix, limits)):
            self._last = matrix, solver
            return reply
        run()
        status, info = solver.getModelStatus(), solver.getInfo()
        self._last = (matrix, solver) if status == Status.kOptimal and not branching else None
        if status in NO_SOLUTION:
            return Reply("infeasible", np.inf)
        if status not in (Status.kOptimal, *STOPPED):
            raise SolverFailure(f"status {solver.modelStatusToString(status)}")
        bound = info.mip_dual_bound if branching else -np.inf
        is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status != Status.kOptimal and not (branching and is_feasible):
            return Reply("stopped", bound)
        solution = solver.getSolution()
        return Reply("solved", bound, np.array(solution.col_value), None if branching else -np.array(solution.row_dual))

    def _carried_on(self, matrix: Matrix, limits: Limits) -> highspy.Highs | None:
        if not self._last or matrix.whole.any() or limits.coarse:
            return None
        last, solver = self._last
        known, columns = len(last.limits), np.arange(len(matrix.costs), dtype=np.int32)
        same = matrix.equalities == last.equalities and np.array_equal(matrix.costs, last.costs)
        if not (same and np.array_equal(matrix.limits[:known], last.limits)) or (matrix.rows[:known] != last.rows).nnz:
            return None
        new, most = matrix.rows[known:], matrix.limits[known:]
        solver.addRows(len(most), np.full_like(most, -np.inf), most, new.nnz, new.indptr, new.indices, new.data)
        solver.changeColsBounds(len(columns), columns, *matrix.box)
        solver.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX_PRICING)
        return solver


def _started(matrix: Matrix, limits: Limits) -> highspy.Highs:
    least = np.where(np.arange(len(matrix.limits)) < matrix.equalities, matrix.limits, -np.inf)
    rows = np.array([least, matrix.limits]) + limits.coarse * COARSE_SLACK * np.array([[-1.0], [1.0]])
    integers = tuple(np.flatnonzero(matrix.whole).tolist())
    whole = _Matrices(matrix.rows.tocsc(), matrix.costs, matrix.box, rows, matrix.offset, integers)
    options: dict[str, Any] = {"presolve": "off"} if limits.coarse or len(matrix.costs) > MOST_PRESOLVED else {}
    if integers:
        if len(matrix.costs) < SMALL_COLUMNS:
            options |= SMALL_OPTIONS
            if matrix.box[1, matrix.whole].max() <= 1:
                options |= BINARY_OPTIONS | (ROUGH_OPTIONS if limits.gap >= ROUGH_GAP else {})
        # Workers in parallel would make the result depend on the number of cores.
        options |= {"mip_rel_gap": limits.gap, "mip_abs_gap": 1e-9, "threads": 1}
        solver = whole.solver(**options, mip_feasibility_tolerance=limits.integrality)
        # HiGHS's own option for a cut-off is meant for the simplex method, and is not to be trusted in branching.
        solver.cbMipInterrupt += lambda event: event.interrupt(
            interruption.is_set() or event.data_out.mip_dual_bound >= limits.enough
        )
        if limits.start is not None:
            given = np.flatnonzero(matrix.whole & ~np.isnan(limits.start))
            solver.setSolution(len(given), given.astype(np.int32), limits.start[given])
        return solver
    solver = whole.solver(**options)
    if matrix.is_long:
        greatest = np.where(matrix.step_of_column == LEADING, matrix.box[1], matrix.box)
        solver.setBasis(_basis_by_blocks(replace(whole, columns=greatest), matrix.step_of_column, limits.deadline))
        # Exact steepest-edge weights for a given basis take longer to set up than the rest of the solve.
        solver.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX_PRICING)
    return solver
