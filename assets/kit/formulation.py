"""The vocabulary in which a device states its constraints for the exact controller.

Expressions have one entry per step, in the device's own units. A plug-in's are cvxpy expressions. Built-in devices
get lighter ones, which have only +, −, *, /, @, indexing and comparisons. Anything that is not linear goes through
`square`, `curves` or `either`, so the controller can relax it safely for its bound.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port

Expr = Any
Function = Callable[[Any, NDArray[np.intp]], Any]
"""Maps an array of inputs, and the step that each belongs to, to an array of outputs."""


class Formulation(Protocol):
    def variable(self, low: Values, high: Values, size: int | None = None) -> Expr:
        """A decision between finite bounds, one per step unless `size` says otherwise."""

    def switch(self, low: Values = 0.0, high: Values = 1.0) -> Expr:
        """A decision that is 0 or 1."""

    def flow(self, port: Port) -> Expr:
        """A decision for the port's column, within the port's range, entered in schedule and balance."""

    def range(self, port: Port) -> tuple[Values, Values]:
        """The least and most that the port can deliver, made finite by what the rest of the site can take."""

    def deliver(self, port: Port, value: Expr) -> None:
        """Enter `value` as the port's column, in the schedule and in its balance."""

    def setpoint(self, column: str, value: Expr) -> None:
        """Enter a schedule column that belongs to no port."""

    def require(self, *constraints: Any) -> None:
        """Add linear constraints."""

    def excess(self, most: Values) -> Expr:
        """Room past a device limit: zero, unless no schedule at all can keep the limit."""

    def lag(self, most: Values) -> Expr:
        """Room short of a level that a store has yet to be brought to. Like `excess`, but given up before any load."""

    def carry(self, key: str, level: Expr) -> None:
        """Name the expression of a stored level in the device's state, from which shorter windows take targets."""

    def report(self, column: str, value: Expr) -> None:
        """Name the expression of one of the device's `reported_columns`, so that limits can hold it."""

    def either(self, first: Expr, first_max: Values, second: Expr, second_max: Values) -> None:
        """Two non-negative flows are never both above zero in one step."""

    def square(self, value: Expr, low: float, high: float, on: Expr) -> Expr:
        """Something no smaller than `value`², for use in a cost. `value` must be zero while not `on`."""

    def curves(
        self,
        value: Expr,
        low: Values,
        high: Values,
        on: Expr,
        functions: Sequence[Function],
        *,
        kinks: Sequence[float] = (),
        convex: bool = False,
    ) -> list[Expr]:
        """Each function of `value` while `on`, and zero otherwise.

        The functions must be smooth between `kinks`. Pass `convex` only for convex costs.
        """

    def times(self, factor: Values, value: Expr) -> Expr:
        """The product, step by step."""

    def previous(self, value: Expr, first: float) -> Expr:
        """`value` one step earlier, with `first` before the first step."""

    def opening(self, key: str, level: float) -> Expr:
        """A stored level of the device's state in the first step, and zero in the others.

        It is `level`, except in an outage that `size` plans for, which starts from what the plan holds.
        """

    def implied(self, narrow: Values, plain: Values) -> Any:
        """`narrow`, a bound or scale that only helps the solver. Where sizes or `opening` are decisions, `plain`."""

    def counts(self, what: str) -> bool:
        """Whether `cost`, an emitted species, or one of the device's columns matters to the objective or a limit."""

    def pay(self, cost_per_h: Expr) -> None:
        """Add a cost: it is summed over its entries and multiplied by the step length."""

    def emit(self, species: str, kg_per_h: Expr) -> None:
        """Add an emission."""
