"""Any solver that cvxpy knows. Importing this imports cvxpy, which is slow."""

import signal
import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings

from hearthgrid.controllers.exact.solving.matrix import Matrix
from hearthgrid.controllers.exact.solving.replies import Limits, Reply, SolverFailure
from hearthgrid.sim.errors import InputError, did_you_mean

# The options that carry a time limit in seconds and a relative gap, for solvers whose names are known.
LIMIT_OPTIONS: dict[str, Callable[[float, float], dict[str, Any]]] = {
    "GUROBI": lambda seconds, gap: {"TimeLimit": seconds, "MIPGap": gap},
    "COPT": lambda seconds, gap: {"TimeLimit": seconds, "RelGap": gap},
    "CPLEX": lambda seconds, gap: {"cplex_params": {"timelimit": seconds, "mip.tolerances.mipgap": gap}},
    "MOSEK": lambda seconds, gap: {
        "mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds, "MSK_DPAR_MIO_TOL_REL_GAP": gap}
    },
    "SCIPY": lambda seconds, gap: {"scipy_options": {"method": "highs", "time_limit": seconds, "mip_rel_gap": gap}},
    # SCIP 10 can crash in its perspective handler.
    "SCIP": lambda seconds, gap: {
        "scip_params": {"limits/time": seconds, "limits/gap": gap, "nlhdlr/perspective/enabled": False}
    },
}


def require_installed(name: str) -> None:
    if name not in (installed := cp.installed_solvers()):
        raise InputError(f"solver {name} is not installed. {did_you_mean(name, installed)}")


def _problem(matrix: Matrix) -> tuple[cp.Problem, cp.Variable]:
    """The offset is a fixed variable's cost, so that a relative gap is a share of the whole objective."""
    whole = (np.flatnonzero(matrix.whole),) if matrix.whole.any() else False
    x = cp.Variable(len(matrix.costs) + 1, bounds=[np.append(side, 1.0) for side in matrix.box], integer=whole)

    def room(rows: Any) -> Any:
        return matrix.limits[rows] - matrix.rows[rows] @ x[:-1]

    constraints = [room(slice(matrix.equalities)) == 0] if matrix.equalities else []
    constraints += [room(matrix.inequalities) >= 0] if matrix.inequalities.stop > matrix.equalities else []
    sizes = np.array(matrix.cone_sizes, dtype=int)
    firsts = matrix.inequalities.stop + np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        own = firsts[sizes == size]
        constraints.append(cp.SOC(room(own), cp.vstack([room(own + row) for row in range(1, size)]), axis=0))
    return cp.Problem(cp.Minimize(np.append(matrix.costs, matrix.offset) @ x), constraints), x


def solve_with(name: str, matrix: Matrix, limits: Limits) -> Reply | None:
    """None if the solver takes no program of this kind."""
    (problem, x), branching = _problem(matrix), bool(matrix.whole.any())
    gap = limits.gap if branching else 0.0
    options = LIMIT_OPTIONS[name](limits.seconds_left, gap) if name in LIMIT_OPTIONS else {}
    # What a warning would say is in the status too.
    with warnings.catch_warnings(action="ignore"):
        try:
            data, chain, inverse = problem.get_problem_data(name, ignore_dpp=True, solver_opts={})
        except cp.SolverError:
            return None
        raw = chain.solve_via_data(problem, data, solver_opts=options)
        if name == "SCIP" and raw["scip_status"] == "userinterrupt":
            # SCIP takes Ctrl-C for itself, so pass it on. cvxpy would call this a failure, and drop the best solution.
            signal.raise_signal(signal.SIGINT)
            if "primal" not in raw:
                return Reply("stopped")
            raw["status"] = settings.USER_LIMIT
        found = chain.invert(raw, inverse)
    if found.status in (settings.INFEASIBLE, settings.INFEASIBLE_OR_UNBOUNDED):
        return Reply("infeasible", np.inf)
    if found.status not in settings.SOLUTION_PRESENT or (found.status == settings.USER_LIMIT and not branching):
        if time.monotonic() < limits.deadline:
            raise SolverFailure(f"status {found.status}")
        return Reply("stopped")
    solution = np.asarray(found.primal_vars[x.id], dtype=float)[:-1]
    if name == "SCIP":
        return Reply("solved", float(raw["model"].getDualbound()), solution)
    if found.status != settings.OPTIMAL or name not in LIMIT_OPTIONS:
        return Reply("solved", -np.inf, solution)
    value = float(matrix.costs @ solution) + matrix.offset
    return Reply("solved", value - gap * abs(value), solution)
