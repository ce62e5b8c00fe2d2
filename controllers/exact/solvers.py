"""Handing a program to the first solver that can take it, at a scale where its costs are seen."""

import time
from dataclasses import dataclass, field, replace
from typing import Literal

import cvxpy as cp
import numpy as np
from cvxpy import settings

from hearthgrid.controllers.exact.highs import Highs
from hearthgrid.controllers.exact.matrix import AT_BOUND, CEILING_COST, USUAL_COST, Matrix
from hearthgrid.controllers.exact.site_program import SiteProgram
from hearthgrid.controllers.exact.solver_calls import Compiled, Limits, Reply, SolverFailure, call
from hearthgrid.sim.errors import InputError, did_you_mean

# Where a cost above the ceiling must be paid after all, the simplex method copes with scaled costs up to this.
STEEPEST_COST = 1e8
MOST_RESCALINGS = 4
# How far from 0 or 1 a binary may be: HiGHS's default, and for programs with a rating far past the site's size.
INTEGRALITY, FINE_INTEGRALITY = 1e-6, 1e-8
# A checked bound that is weaker than the solver's own by this share of it is in doubt.
DOUBT = 1e-5
WITHHELD = "Sizes or prices here lie too far apart for a solver's tolerances, so a bound that it claimed is withheld."


@dataclass(frozen=True)
class Answer:
    status: Literal["solved", "infeasible", "stopped"]
    """`solved` means that the variables hold a solution, which a time limit may have left short of the best."""
    bound: float = -np.inf
    """No solution of the program is better than this."""
    claimed: float = -np.inf
    """The solver's own bound, where that could not be confirmed."""


@dataclass
class Solvers:
    preferred: str | None = None
    notes: list[str] = field(default_factory=list)
    negligible: float = 0.0
    """The solvers cannot tell objective values this close apart."""
    _units: dict[str, float] = field(default_factory=dict)
    """By what is minimised: the unit of cost that an earlier solution has shown to be needed."""

    def __post_init__(self) -> None:
        if self.preferred:
            self.preferred = self.preferred.upper()
            if self.preferred not in (installed := cp.installed_solvers()):
                raise InputError(f"solver {self.preferred} is not installed. {did_you_mean(self.preferred, installed)}")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def solve(self, program: SiteProgram, seconds: float, gap: float, cutoff: float = np.inf) -> Answer:
        """Minimise. Solutions above `cutoff` are of no interest, so finding none proves it a bound."""
        if program.contradictory:
            return Answer("infeasible", np.inf)
        problem = cp.Problem(cp.Minimize(program.minimised), program.constraints)
        if not problem.variables():
            value = float(program.minimised.value)
            self.negligible = 1e-12 * abs(value)
            return Answer("solved", value)
        integrality = FINE_INTEGRALITY if program.oversized else INTEGRALITY
        limits = Limits(time.monotonic() + seconds, gap, cutoff, integrality, program.form.coarse)
        failures = []
        conic = any(isinstance(constraint, cp.SOC) for constraint in program.constraints)
        # cvxpy's link to SCIP is slow on cones and fails on a linear program's duals, so SCIP only branches.
        mixed = problem.is_mixed_integer()
        stock = ["CLARABEL"] if conic else ["HIGHS", "SCIP" if mixed else "CLARABEL"]
        preferred = [self.preferred] if self.preferred and (mixed or self.preferred != "SCIP") else []
        for name in dict.fromkeys([*preferred, *stock]):
            try:
                data, chain, inverse = problem.get_problem_data(
                    Highs(program.steps) if name == "HIGHS" else name, ignore_dpp=True, solver_opts={}
                )
            except cp.SolverError:
                continue
            matrix = Matrix(data, float(inverse[-1][settings.OFFSET])) if Matrix.fits(data) else None
            try:
                reply = self._reply(Compiled(problem, data, chain, inverse, matrix), name, limits, program.aim)
            # A solver is foreign code, and may fail with any exception.
            except Exception as error:
                failures.append(f"{name} failed ({str(error).strip() or type(error).__name__})")
                continue
            for failure in failures:
                self.note(f"{failure}, so {name} took over.")
            if reply.solution:
                problem.unpack(reply.solution)
                _snap_to_bounds(problem)
            if mixed and program.oversized and matrix and matrix.binaries_leak():
                self.note(WITHHELD)
                return Answer("solved" if reply.solution else "stopped", claimed=reply.bound)
            doubted = reply.claimed - DOUBT * abs(reply.claimed) - self.negligible > reply.bound
            return Answer(reply.status, reply.bound, reply.claimed if doubted else -np.inf)
        raise SolverFailure("; ".join(failures))

    def _reply(self, compiled: Compiled, name: str, limits: Limits, aim: str) -> Reply:
        """Solve again for as long as the solution shows that the unit of cost hid what matters."""
        if not (matrix := compiled.matrix):
            self.negligible = AT_BOUND
            return call(compiled, name, limits, 1.0, np.inf)
        unit = min(matrix.usual_unit(), self._units.get(aim, np.inf))
        for _ in range(MOST_RESCALINGS):
            self.negligible = AT_BOUND * unit
            reply = call(compiled, name, limits, unit, CEILING_COST * unit)
            if reply.columns is None:
                return reply
            if (finer := matrix.finer_unit(unit, reply.columns)) is None:
                break
            unit = self._units[aim] = finer
        else:
            self.note(WITHHELD)
            return replace(reply, bound=-np.inf)
        if not matrix.pays_above(CEILING_COST * unit, reply.columns):
            return reply
        # The bound needs the whole price. The first solution saw the small costs better, so it may still be the best.
        coarse = max(unit, float(np.abs(matrix.costs).max()) / (STEEPEST_COST if name == "HIGHS" else USUAL_COST))
        whole = call(compiled, name, limits, coarse, np.inf)
        if whole.columns is None:
            return replace(reply, bound=max(reply.bound, whole.bound))
        if compiled.problem.is_mixed_integer() and matrix.finer_unit(coarse, whole.columns):
            whole = replace(whole, bound=-np.inf)
        saving = matrix.costs @ (reply.columns - whole.columns)
        best = whole if saving > AT_BOUND * abs(matrix.costs @ whole.columns) else reply
        return replace(best, bound=max(reply.bound, whole.bound), claimed=whole.claimed)


def _snap_to_bounds(problem: cp.Problem) -> None:
    """An interior-point solver stops just short of a bound, which would print as 699.999997 kW."""
    for variable in problem.variables():
        if variable.bounds is not None and variable.value is not None:
            values = variable.value
            for bound in variable.bounds:
                values = np.where(np.abs(values - bound) < AT_BOUND, bound, values)
            variable.save_value(values)
