"""HiGHS behind cvxpy, with what the stock interface lacks: a dual bound, a cut-off and Ctrl-C."""

from typing import Any

import highspy
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.highs_conif import HIGHS

from hearthgrid.controllers.request import interruption

Status = highspy.HighsModelStatus


class Highs(HIGHS):  # type: ignore[misc]
    def name(self) -> str:
        return "HEARTHGRID_HIGHS"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> highspy.Highs:
        matrix, limits = data[settings.A].tocsc(), data[settings.B]
        rows, columns = matrix.shape
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = rows, columns
        model.col_cost_, model.offset_ = data[settings.C], data[settings.OFFSET]
        model.col_lower_, model.col_upper_ = (
            np.full(columns, side * np.inf) if data[key] is None else data[key]
            for key, side in ((settings.LOWER_BOUNDS, -1), (settings.UPPER_BOUNDS, 1))
        )
        model.row_lower_ = np.where(np.arange(rows) < data[settings.DIMS].zero, limits, -np.inf)
        model.row_upper_ = limits
        model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        if integers := set(data[settings.INT_IDX]):
            kinds = highspy.HighsVarType
            model.integrality_ = [
                kinds.kInteger if column in integers else kinds.kContinuous for column in range(columns)
            ]

        solver = highspy.Highs()
        for option, value in {"output_flag": False, **solver_opts}.items():
            solver.setOptionValue(option, value)
        solver.passModel(model)
        solver.HandleUserInterrupt = True
        # Solving on a thread leaves this one free to hear Ctrl-C.
        solver.startSolve()
        try:
            while not solver.wait(0.05)[0]:
                if interruption.is_set():
                    solver.cancelSolve()
        finally:
            solver.cancelSolve()
            solver.wait()
        return solver

    def invert(self, solver: highspy.Highs, inverse_data: Any) -> Solution:
        status, info = solver.getModelStatus(), solver.getInfo()
        extra = {settings.EXTRA_STATS: solver}
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            values = {inverse_data[self.VAR_ID]: np.array(solver.getSolution().col_value)}
            verdict = settings.OPTIMAL if status == Status.kOptimal else settings.USER_LIMIT
            return Solution(verdict, info.objective_function_value, values, {}, extra)
        return failure_solution(
            settings.INFEASIBLE if status in NO_SOLUTION else settings.SOLVER_ERROR, extra
        )


NO_SOLUTION = Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kObjectiveBound
STOPPED = Status.kTimeLimit, Status.kInterrupt
