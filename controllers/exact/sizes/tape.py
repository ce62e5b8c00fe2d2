"""A device's statement at one size, written down as calls in place of being carried out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.tie import Tie
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.formulation import Expr, Function
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.exact.modelling.linear import Constraint, Linear, as_linear
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement


class Call(NamedTuple):
    name: str
    label: Any
    """What must be the same at every size, such as a column's name."""
    values: tuple[Linear, ...]
    """In the tape's own columns, which are the results of its earlier calls."""
    extras: Any = None


class Tape:
    """A `Formulation`. `stated` is the same device in `statement`, where it stands for all of its sizes."""

    def __init__(self, statement: SiteStatement, stated: AnyDevice, device: AnyDevice) -> None:
        self._statement, self._stated, self._device = statement, stated, device
        self.calls: list[Call] = []
        self.program, self.per_step, self._width = self, statement.program.per_step, 0
        self.counts, self.times, self.previous = statement.counts, statement.times, statement.previous

    def _record(self, name: str, label: Any, *values: Expr, extras: Any = None) -> None:
        self.calls.append(Call(name, label, tuple(map(as_linear, values)), extras))

    def _result(self, size: int | None = None) -> Linear:
        entries = np.arange(self._statement.program.steps if size is None else size)
        self._width += len(entries)
        return Linear(np.zeros(len(entries)), entries, entries + self._width - len(entries), np.ones(len(entries)))

    def variable(self, low: Values, high: Values, size: int | None = None, scale: float | None = None) -> Linear:
        bounds = np.array([self.per_step(low, size), self.per_step(high, size)])
        if np.isfinite(bounds).all():
            self._record("variable", None, *bounds)
        else:
            self._record("unbounded", bounds.tolist())
        return self._result(size)

    def whole_number(self, low: Values, high: Values, size: int | None = None) -> Linear:
        self._record("whole_number", None, self.per_step(low, size), self.per_step(high, size))
        return self._result(size)

    def switch(self, low: Values = 0.0, high: Values = 1.0) -> Expr:
        is_given = np.array_equal(self.per_step(low), self.per_step(high))
        return self.per_step(high) if is_given else self.whole_number(low, high)

    def range(self, port: Port) -> tuple[Values, Values]:
        """A connection's bill is not linear in its range, so it gets one that holds at all sizes."""
        if isinstance(self._device, Tie) or not np.isfinite(port.reach).all():
            return self._statement.range(self._stated.ports[self._device.ports.index(port)])
        return port.reach[0][:, 0], port.reach[1][:, 0]

    def flow(self, port: Port) -> Expr:
        value = port.sign * self.variable(*self.range(port))
        self.deliver(port, value)
        return value

    def deliver(self, port: Port, value: Expr) -> None:
        self._record("deliver", self._device.ports.index(port), value)
        if isinstance(self._device, Tie) or not np.isfinite(port.reach).all():
            for side, limit in ((-1, port.low[:, 0]), (1, port.high[:, 0])):
                steps = np.isfinite(limit)
                self.require(side * (as_linear(port.sign * value)[steps] - limit[steps]) <= 0)

    def require(self, *constraints: Any) -> None:
        for constraint in constraints:
            if isinstance(constraint, Constraint):
                self._record("require", constraint.is_equality, constraint.excess)
            elif not np.all(constraint):
                self._record("require", False, self._statement.program.size_kw)

    def setpoint(self, column: str, value: Expr) -> None:
        self._record("setpoint", column, value)

    def carry(self, key: str, level: Expr) -> None:
        self._record("carry", key, level)

    def report(self, column: str, value: Expr) -> None:
        self._record("report", column, value)

    def emit(self, species: str, kg_per_h: Expr) -> None:
        self._record("emit", species, kg_per_h)

    def pay(self, cost_per_h: Expr) -> None:
        self._record("pay", None, self.per_step(cost_per_h) if isinstance(cost_per_h, float | int) else cost_per_h)

    def opening(self, key: str, level: float) -> Expr:
        self._record("opening", key, level)
        return self._result()

    def implied(self, narrow: Values, plain: Values) -> Values:
        return plain

    def excess(self, most: Values) -> Expr:
        return 0.0

    lag = excess

    def either(self, first: Expr, first_max: Values, second: Expr, second_max: Values) -> None:
        self._record("either", None, first, first_max, second, second_max)

    def cone(self, xs: Sequence[Linear], a: Linear, b: Linear) -> None:
        self._record("cone", None, a, b, *xs)

    def square(self, value: Expr, low: float, high: float, on: Expr) -> Expr:
        self._record("square", None, value, low, high, on)
        return self._result()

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
        if functions:
            ends, on = (self.per_step(low), self.per_step(high)), as_linear(on) + self.per_step(0.0)
            self._record("curves", (len(functions), convex), value, *ends, on, extras=(functions, kinks))
        return [self._result() for _ in functions]
