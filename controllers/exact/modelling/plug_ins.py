"""`Formulation` for plug-in devices, whose expressions are cvxpy's, so that they may use any of its functions."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions import Dcp2Cone
from scipy import sparse

from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.assets.kit.params import Values
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, total
from hearthgrid.controllers.exact.modelling.statement import Statement
from hearthgrid.sim.errors import InputError


class InCvxpy:
    """Passes every call on to `statement`, with expressions translated on the way there and back."""

    def __init__(self, statement: Statement, asset: str) -> None:
        self._statement, self._asset = statement, asset
        self._meanings: dict[int, Linear] = {}
        """What each cvxpy variable stands for, by its id."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._statement, name)

        def translated(*given: Any, **named: Any) -> Any:
            lowered = {key: self._lower(value) for key, value in named.items()}
            return self._lift(method(*map(self._lower, given), **lowered))

        return translated

    def times(self, factor: Values, value: Expr) -> Expr:
        factors = self._statement.program.per_step(factor)
        return cp.multiply(factors, value) if isinstance(value, cp.Expression) else factors * value

    def require(self, *constraints: Any) -> None:
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                self._statement.require(constraint)
            elif all(side.is_affine() for side in constraint.args):
                self._require_conic(constraint)
            elif constraint.is_dcp():
                for conic in Dcp2Cone().apply(cp.Problem(cp.Minimize(0), [constraint]))[0].constraints:
                    self._require_conic(conic)
            else:
                raise self._refusal(f"the constraint {constraint} is not convex")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"exact cannot model {self._asset}: {cause}. State it with square, curves or either")

    def _require_conic(self, constraint: Any) -> None:
        kinds = cp.constraints
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            self._statement.require(self._lower(constraint.expr) == 0)
        elif isinstance(constraint, kinds.Inequality | kinds.NonPos):
            self._statement.require(self._lower(constraint.expr) <= 0)
        elif isinstance(constraint, kinds.NonNeg):
            self._statement.require(self._lower(constraint.expr) >= 0)
        elif isinstance(constraint, kinds.SOC):
            length, vectors = constraint.args
            norm, entries = self._lower(length), self._lower(vectors.T if constraint.axis == 1 else vectors)
            terms = entries.size // norm.size
            xs = [entries[term::terms] for term in range(terms)]
            self._statement.require(norm >= 0)
            self._statement.cone(xs, norm, norm)
        else:
            raise self._refusal(f"it needs a cone of the kind {type(constraint).__name__}")

    def _lift(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._lift(each) for each in value]
        if not isinstance(value, Linear):
            return value
        variable = cp.Variable(value.size)
        self._meanings[variable.id] = value
        return variable

    def _lower(self, value: Any) -> Any:
        """A matrix is read column by column, as cvxpy does. A convex cost becomes a variable that is no smaller."""
        if not isinstance(value, cp.Expression):
            return value
        if not value.is_affine():
            if not value.is_convex():
                raise self._refusal(f"{value} is not convex")
            above = cp.Variable(value.shape)
            self.require(above >= value)
            value = above
        for variable in value.variables():
            variable.save_value(np.zeros(variable.shape))
        terms = [as_linear(np.ravel(value.value, order="F"))]
        for variable, slopes in value.grad.items():
            table = slopes if sparse.issparse(slopes) else np.reshape(slopes, (variable.size, value.size))
            terms.append(table.T @ self._meaning(variable))
        return total(terms)

    def _meaning(self, variable: Any) -> Linear:
        """A variable that the device made by itself gets columns now."""
        if variable.id not in self._meanings:
            program, stated = self._statement.program, variable.attributes
            low, high = (
                np.broadcast_to(bound, variable.shape).ravel(order="F")
                for bound in variable.bounds or (-np.inf, np.inf)
            )
            low = np.maximum(low, 0.0) if variable.is_nonneg() or stated["boolean"] else low
            high = np.minimum(high, 0.0 if variable.is_nonpos() else 1.0 if stated["boolean"] else np.inf)
            if stated["boolean"] or stated["integer"]:
                self._meanings[variable.id] = self._statement.whole_number(low, high, variable.size)
            else:
                self._meanings[variable.id] = program.variable(low, high, variable.size, scale=1.0)
        return self._meanings[variable.id]
