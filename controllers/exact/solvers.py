"""Handing a program to the first solver that can take it, and reading what it proved."""

import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from cvxpy import settings
from scipy import sparse

from hearthgrid.controllers.exact.highs import NO_SOLUTION, STOPPED, Highs, Status
from hearthgrid.controllers.exact.site_program import SiteProgram
from hearthgrid.sim.errors import InputError, did_you_mean

LARGEST_COST = 100.0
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


class SolverFailure(RuntimeError):
    """No solver could finish a program."""


@dataclass(frozen=True)
class Answer:
    status: Literal["solved", "infeasible", "stopped"]
    """`solved` means that the variables hold a solution, which a time limit may have left short of the best."""
    bound: float = -np.inf
    """No solution of the program is better than this."""


@dataclass
class Solvers:
    preferred: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.preferred:
            self.preferred = self.preferred.upper()
            if self.preferred not in (installed := cp.installed_solvers()):
                raise InputError(f"solver {self.preferred} is not installed. {did_you_mean(self.preferred, installed)}")

    def solve(self, program: SiteProgram, seconds: float, gap: float, cutoff: float = np.inf) -> Answer:
        """Minimise. Solutions above `cutoff` are of no interest, so finding none proves it a bound."""
        if program.contradictory:
            return Answer("infeasible", np.inf)
        problem = cp.Problem(cp.Minimize(program.minimised), program.constraints)
        if not problem.variables():
            return Answer("solved", float(program.minimised.value))
        deadline, failures = time.monotonic() + seconds, []
        conic = any(isinstance(constraint, cp.SOC) for constraint in program.constraints)
        # cvxpy's link to SCIP is slow on cones and fails on a linear program's duals, so SCIP only branches.
        mixed = problem.is_mixed_integer()
        stock = ["CLARABEL"] if conic else ["HIGHS", "SCIP" if mixed else "CLARABEL"]
        preferred = [self.preferred] if self.preferred and (mixed or self.preferred != "SCIP") else []
        for name in dict.fromkeys([*preferred, *stock]):
            try:
                compiled = problem.get_problem_data(
                    Highs(program.steps) if name == "HIGHS" else name, ignore_dpp=True, solver_opts={}
                )
            except cp.SolverError:
                continue
            try:
                answer = _run(problem, name, compiled, max(deadline - time.monotonic(), 0.01), gap, cutoff)
            # A solver is foreign code, and may fail with any exception.
            except Exception as error:
                failures.append(f"{name} failed ({str(error).strip() or type(error).__name__})")
                continue
            self.notes += [
                note for failure in failures if (note := f"{failure}, so {name} took over.") not in self.notes
            ]
            return answer
        raise SolverFailure("; ".join(failures))


def _equilibrate(data: dict[str, Any], offset: float) -> float:
    """Scale the linear rows and the costs to a size that solvers' tolerances suit. Returns the costs' unit."""
    if not {settings.C, settings.DIMS} <= data.keys() or settings.G in data:
        return 1.0
    matrix, dims = sparse.csr_array(data[settings.A]), data[settings.DIMS]
    if matrix.shape[0]:
        sizes = abs(matrix).max(axis=1).toarray().ravel()
        sizes[(sizes == 0) | (np.arange(len(sizes)) >= dims.zero + dims.nonneg)] = 1.0
        data[settings.A], data[settings.B] = (
            sparse.csc_array(sparse.diags_array(1 / sizes) @ matrix),
            data[settings.B] / sizes,
        )
    unit = float(np.abs(data[settings.C]).max()) / LARGEST_COST or 1.0
    data[settings.C], data[settings.OFFSET] = data[settings.C] / unit, offset / unit
    return unit


def _run(
    problem: cp.Problem, name: str, compiled: tuple[Any, Any, Any], seconds: float, gap: float, cutoff: float
) -> Answer:
    data, chain, inverse = compiled
    began, mixed = time.monotonic(), problem.is_mixed_integer()
    offset = float(inverse[-1][settings.OFFSET]) if name != "MOSEK" else 0.0
    unit = _equilibrate(data, offset)
    options: dict[str, Any] = LIMIT_OPTIONS[name](seconds, gap) if name in LIMIT_OPTIONS else {}
    if name == "HIGHS":
        options = {"time_limit": seconds, "mip_rel_gap": gap, "mip_abs_gap": 1e-9}
        options |= {"objective_bound": cutoff / unit} if mixed else {}
    raw = chain.solve_via_data(problem, data, solver_opts=options)
    if name == "SCIP" and raw["scip_status"] == "userinterrupt":
        # SCIP takes Ctrl-C for itself, so pass it on. cvxpy would call this a failure, and drop the best solution.
        signal.raise_signal(signal.SIGINT)
        if "primal" not in raw:
            return Answer("stopped")
        raw["status"] = settings.USER_LIMIT
    solution = chain.invert(raw, inverse)
    found = solution.status in settings.SOLUTION_PRESENT and (mixed or solution.status != settings.USER_LIMIT)
    if found:
        problem.unpack(solution)
        _snap_to_bounds(problem)
    if name == "HIGHS":
        status = raw.getModelStatus()
        if status in NO_SOLUTION:
            return Answer("infeasible", cutoff if mixed else np.inf)
        if status in (Status.kOptimal, *STOPPED):
            proven = (
                raw.getInfo().mip_dual_bound if mixed else raw.getInfo().objective_function_value if found else -np.inf
            )
            # With a cut-off, HiGHS may call a solution above it optimal.
            return Answer("solved" if found else "stopped", min(proven * unit, cutoff if mixed else np.inf))
    elif solution.status in (settings.INFEASIBLE, settings.INFEASIBLE_OR_UNBOUNDED):
        return Answer("infeasible", np.inf)
    elif found:
        return Answer(
            "solved", _proven(name, raw, solution.status, float(problem.value), offset, unit, gap if mixed else None)
        )
    elif time.monotonic() - began >= seconds:
        return Answer("stopped")
    raise SolverFailure(f"status {solution.status}")


def _proven(name: str, raw: Any, status: str, value: float, offset: float, unit: float, gap: float | None) -> float:
    """The bound that a solver's answer stands for."""
    if name == "SCIP":
        return float(raw["model"].getDualbound()) * unit + offset
    if name == "CLARABEL":
        # Stopping just short of full accuracy is common, and still gives a bound if the dual side holds.
        return min(value, float(raw.obj_val_dual) * unit + offset) if raw.r_dual < 1e-7 else -np.inf
    if status != settings.OPTIMAL or name not in LIMIT_OPTIONS:
        return -np.inf
    return value - (gap or 0.0) * max(abs(value), abs(value - offset))


def _snap_to_bounds(problem: cp.Problem) -> None:
    """An interior-point solver stops just short of a bound, which would print as 699.999997 kW."""
    for variable in problem.variables():
        if variable.bounds is not None and variable.value is not None:
            values = variable.value
            for bound in variable.bounds:
                values = np.where(np.abs(values - bound) < 1e-7, bound, values)
            variable.save_value(values)
