"""One call of one solver, and what its answer proves."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.highs import NO_SOLUTION, STOPPED, Status
from hearthgrid.controllers.exact.matrix import Matrix

# The options that carry a time limit in seconds and a relative gap, for solvers whose names are known.
LIMIT_OPTIONS: dict[str, Callable[[float, float], dict[str, Any]]] = {
    "CLARABEL": lambda seconds, gap: {"time_limit": seconds},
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
# The detail of a coarse program lies at the solver's tolerance, where it can seem contradictory. So it is blurred.
COARSE_OPTIONS = {"row_slack": 1e-6, "presolve": "off"}


class SolverFailure(RuntimeError):
    """No solver could finish a program."""


class Compiled(NamedTuple):
    problem: cp.Problem
    data: dict[str, Any]
    chain: Any
    inverse: list[Any]
    matrix: Matrix | None


@dataclass(frozen=True)
class Limits:
    deadline: float
    gap: float
    cutoff: float
    """Solutions above this are of no interest, so finding none proves it a bound."""
    integrality: float
    coarse: bool


@dataclass(frozen=True, eq=False)
class Reply:
    status: Literal["solved", "infeasible", "stopped"]
    bound: float = -np.inf
    solution: Solution | None = None
    columns: Array | None = None
    """The solution in the terms of the `Matrix`."""
    claimed: float = -np.inf
    """The solver's own bound, where `bound` was worked out anew."""


def call(compiled: Compiled, name: str, limits: Limits, unit: float, ceiling: float) -> Reply:
    """Solve with costs in `unit`, and none above `ceiling`."""
    problem, data, chain, inverse, matrix = compiled
    mixed, seconds = problem.is_mixed_integer(), max(limits.deadline - time.monotonic(), 0.01)
    cutoff = limits.cutoff if mixed else np.inf
    options: dict[str, Any] = LIMIT_OPTIONS[name](seconds, limits.gap) if name in LIMIT_OPTIONS else {}
    if name == "HIGHS":
        options = {"time_limit": seconds, "mip_rel_gap": limits.gap, "mip_abs_gap": 1e-9}
        options |= {"objective_bound": cutoff / unit, "mip_feasibility_tolerance": limits.integrality} if mixed else {}
        options |= COARSE_OPTIONS if limits.coarse else {}
    raw = chain.solve_via_data(problem, matrix.scaled(unit, ceiling) if matrix else data, solver_opts=options)
    if name == "SCIP" and raw["scip_status"] == "userinterrupt":
        # SCIP takes Ctrl-C for itself, so pass it on. cvxpy would call this a failure, and drop the best solution.
        signal.raise_signal(signal.SIGINT)
        if "primal" not in raw:
            return Reply("stopped")
        raw["status"] = settings.USER_LIMIT
    if name == "HIGHS" and raw.getModelStatus() in NO_SOLUTION:
        return Reply("infeasible", cutoff)
    solution = chain.invert(raw, inverse)
    if name != "HIGHS" and solution.status in (settings.INFEASIBLE, settings.INFEASIBLE_OR_UNBOUNDED):
        return Reply("infeasible", np.inf)
    found = solution.status in settings.SOLUTION_PRESENT and (mixed or solution.status != settings.USER_LIMIT)
    if not (raw.getModelStatus() in (Status.kOptimal, *STOPPED) if name == "HIGHS" else found):
        if name == "HIGHS" or time.monotonic() < limits.deadline:
            raise SolverFailure(f"status {solution.status}")
        return Reply("stopped")
    # With a cut-off, HiGHS may call a solution above it optimal.
    branched = min(raw.getInfo().mip_dual_bound * unit, cutoff) if name == "HIGHS" and mixed else -np.inf
    if not found:
        return Reply("stopped", branched)
    columns = np.ravel(*chain.solver.invert(raw, inverse[-1]).primal_vars.values()) if matrix else None
    if name == "HIGHS" and mixed:
        return Reply("solved", branched, solution, columns)
    if matrix and columns is not None and name in ("HIGHS", "CLARABEL"):
        duals = -np.array(raw.getSolution().row_dual) if name == "HIGHS" else np.array(raw.z)
        claimed = float(matrix.scaled_costs(1.0, ceiling) @ columns) + matrix.offset
        proven = matrix.dual_bound(duals * unit / matrix.row_sizes, columns)
        return Reply("solved", proven, solution, columns, claimed)
    problem.unpack(solution)
    offset = float(inverse[-1][settings.OFFSET]) if name != "MOSEK" else 0.0
    value = float(problem.value if matrix is None else matrix.scaled_costs(1.0, ceiling) @ columns + offset)
    if name == "SCIP":
        return Reply("solved", float(raw["model"].getDualbound()) * unit + offset, solution, columns)
    if solution.status != settings.OPTIMAL or name not in LIMIT_OPTIONS:
        return Reply("solved", -np.inf, solution, columns)
    return Reply("solved", value - mixed * limits.gap * max(abs(value), abs(value - offset)), solution, columns)
