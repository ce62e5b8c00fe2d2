"""Handing a program to the first solver that can take it, at a scale where its costs are seen."""

from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.solving.central_path import Curved, Tangent, follow_central_path
from hearthgrid.controllers.exact.solving.highs import Highs
from hearthgrid.controllers.exact.solving.matrix import AT_BOUND, CEILING_COST, STEEPEST_COST, USUAL_COST, Matrix
from hearthgrid.controllers.exact.solving.reduction import PASSES, reduced
from hearthgrid.controllers.exact.solving.replies import Limits, Reply, SolverFailure

MOST_RESCALINGS = 4
# How far from whole a whole number may be, in programs with a rating far past the site's size.
FINE_INTEGRALITY = 1e-8
# A checked bound that is weaker than the solver's own by this share of it is in doubt.
DOUBT = 1e-5
# With nothing left to decide, values differ by no more than this share.
ROUNDING = 1e-12
WITHHELD = "Sizes or prices here lie too far apart for a solver's tolerances, so a bound that it claimed is withheld."


class _NotItsKind(Exception):
    """The solver takes no such program."""


@dataclass
class Solvers:
    preferred: str | None = None
    notes: list[str] = field(default_factory=list)
    negligible: float = 0.0
    """The solvers cannot tell objective values this close apart."""
    _units: dict[str, float] = field(default_factory=dict)
    """By what is minimised: the unit of cost that an earlier solution has shown to be needed."""
    _highs: Highs = field(default_factory=Highs)

    def __post_init__(self) -> None:
        self.preferred = self.preferred and self.preferred.upper()
        if self.preferred and self.preferred not in ("HIGHS", "CLARABEL"):
            from hearthgrid.controllers.exact.solving.other_solvers import require_installed

            require_installed(self.preferred)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def solve(self, whole: Matrix, limits: Limits, size_kw: float, aim: str = "", *, oversized: bool = False) -> Reply:
        """Minimise. `aim` names what the costs measure, and `oversized` says that the site has giants."""
        if not (reduction := reduced(whole, size_kw, 0 if limits.coarse else PASSES)):
            return Reply("infeasible", np.inf)
        matrix = reduction.matrix
        if not len(matrix.costs):
            self.negligible = ROUNDING * abs(matrix.offset)
            return Reply("solved", matrix.offset, reduction.settled)
        if limits.start is not None:
            limits = replace(limits, start=limits.start[reduction.free])
        doubtful = oversized and bool(matrix.whole.any())
        reply = self._first_reply(matrix, replace(limits, integrality=FINE_INTEGRALITY) if doubtful else limits, aim)
        solution = None if reply.solution is None else reduction.whole_solution(reply.solution)
        if doubtful and matrix.binaries_leak():
            self.note(WITHHELD)
            return Reply("stopped" if solution is None else "solved", solution=solution, claimed=reply.bound)
        doubted = reply.claimed - DOUBT * abs(reply.claimed) - self.negligible > reply.bound
        return Reply(reply.status, reply.bound, solution, claimed=reply.claimed if doubted else -np.inf)

    def solve_curved(self, whole: Matrix, curved: Curved, limits: Limits, size_kw: float) -> Reply | None:
        """Minimise under convex rows as well. None where that fails, or is not for this method."""
        reduction = reduced(whole, size_kw)
        if not (reduction and len(reduction.matrix.costs) and np.isfinite(reduction.matrix.box).all()):
            return None
        matrix, free, settled = reduction.matrix, reduction.free, reduction.settled

        def in_free_columns(solution: Array) -> Tangent:
            tangent = curved(reduction.with_settled(solution))
            limits = tangent.limits - tangent.rows @ settled
            return tangent._replace(rows=tangent.rows[:, free], limits=limits, bends=tangent.bends[:, free])

        unit = matrix.usual_unit()
        # Sums split among threads would make the last digits depend on the machine.
        with threadpool_limits(1), np.errstate(all="ignore"):
            reply = follow_central_path(matrix.scaled(unit, CEILING_COST * unit), in_free_columns, limits)
        if not reply or reply.solution is None:
            return reply
        self.negligible = AT_BOUND * unit
        return Reply("solved", reply.bound * unit, reduction.whole_solution(reply.solution))

    def _first_reply(self, matrix: Matrix, limits: Limits, aim: str) -> Reply:
        branching, failures = bool(matrix.whole.any()), []
        # cvxpy's link to SCIP is slow on cones and fails on a linear program's duals, so SCIP only branches.
        stock = ["CLARABEL"] if matrix.cone_sizes else ["HIGHS", "SCIP" if branching else "CLARABEL"]
        if matrix.is_long_with_sizes and not branching:
            # An interior-point solver does not mind a few columns that enter every step.
            stock.insert(0, "CLARABEL")
        preferred = [self.preferred] if self.preferred and (branching or self.preferred != "SCIP") else []
        for name in dict.fromkeys([*preferred, *stock]):
            try:
                reply = self._reply(matrix, name, limits, aim)
            except _NotItsKind:
                continue
            # A solver is foreign code, and may fail with any exception.
            except Exception as error:
                failures.append(f"{name} failed ({str(error).strip() or type(error).__name__})")
                continue
            for failure in failures:
                self.note(f"{failure}, so {name} took over.")
            return reply
        raise SolverFailure("; ".join(failures))

    def _reply(self, matrix: Matrix, name: str, limits: Limits, aim: str) -> Reply:
        """Solve again for as long as the solution shows that the unit of cost hid what matters."""
        unit = min(matrix.usual_unit(), self._units.get(aim, np.inf))
        for _ in range(MOST_RESCALINGS):
            self.negligible = AT_BOUND * unit
            reply = self.call(matrix, name, limits, unit, CEILING_COST * unit)
            if reply.solution is None:
                return reply
            if (finer := matrix.finer_unit(unit, reply.solution)) is None:
                break
            unit = self._units[aim] = finer
        else:
            self.note(WITHHELD)
            return replace(reply, bound=-np.inf)
        if not matrix.pays_above(CEILING_COST * unit, reply.solution):
            return reply
        # The bound needs the whole price. The first solution saw the small costs better, so it may still be the best.
        coarse = max(unit, float(np.abs(matrix.costs).max()) / (STEEPEST_COST if name == "HIGHS" else USUAL_COST))
        whole = self.call(matrix, name, limits, coarse, np.inf)
        if whole.solution is None:
            return replace(reply, bound=max(reply.bound, whole.bound))
        saving = matrix.costs @ (reply.solution - whole.solution)
        best = whole if saving > AT_BOUND * abs(matrix.costs @ whole.solution) else reply
        blind = matrix.whole.any() and matrix.finer_unit(coarse, whole.solution)
        return replace(best, bound=max(reply.bound, -np.inf if blind else whole.bound), claimed=whole.claimed)

    def call(self, matrix: Matrix, name: str, limits: Limits, unit: float, ceiling: float) -> Reply:
        """Solve with costs in `unit`, and none above `ceiling`. The reply is in the matrix's own terms."""
        scaled, limits = matrix.scaled(unit, ceiling), replace(limits, enough=limits.enough / unit)
        if not (reply := self._run(scaled, name, limits)):
            raise _NotItsKind
        if reply.solution is None or reply.multipliers is None:
            return replace(reply, bound=reply.bound * unit)
        proven = matrix.dual_bound(reply.multipliers * unit / matrix.row_sizes, reply.solution)
        claimed = unit * float(scaled.costs @ reply.solution) + matrix.offset
        return Reply("solved", proven, reply.solution, claimed=claimed)

    def _run(self, scaled: Matrix, name: str, limits: Limits) -> Reply | None:
        """Each solver is imported only if it is needed."""
        if name == "HIGHS":
            return None if scaled.cone_sizes else self._highs.solve(scaled, limits)
        if name == "CLARABEL":
            from hearthgrid.controllers.exact.solving.conic import solve_with_clarabel

            return None if scaled.whole.any() else solve_with_clarabel(scaled, limits)
        from hearthgrid.controllers.exact.solving.other_solvers import solve_with

        return solve_with(name, scaled, limits)
