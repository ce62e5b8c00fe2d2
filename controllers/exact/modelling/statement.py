"""The building blocks of `Formulation`. What is linear goes into a program, and the rest is kept as parts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Mask
from hearthgrid.assets.kit.formulation import Expr, Function
from hearthgrid.assets.kit.params import Values
from hearthgrid.controllers.exact.modelling.choices import Either, Switch
from hearthgrid.controllers.exact.modelling.cones import Cone, Tangents
from hearthgrid.controllers.exact.modelling.curves import Curves, tangent_outputs
from hearthgrid.controllers.exact.modelling.forms import Key, Part
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.controllers.exact.modelling.segments import Segments

# A square starts with this many tangent planes, evenly over its range.
FIRST_PLANES = 9
# In a coarse statement it has planes at ±1, ±1/4 and so on, since a giant's good schedules lie near zero.
COARSE_RATIOS = [sign * 4.0**-power for power in range(6) for sign in (1, -1)]


@dataclass
class Refinements:
    """What earlier solutions have taught about where the enclosure must be tighter. It only ever grows."""

    tangents: dict[Key, Tangents] = field(default_factory=dict)
    segments: dict[Key, Segments] = field(default_factory=dict)
    exclusive: dict[Key, Mask] = field(default_factory=dict)


class Statement:
    """In a `coarse` one, giants set the scale, at the cost of the detail."""

    def __init__(self, program: Program, known: Refinements, *, coarse: bool = False) -> None:
        self.program, self._known, self.coarse = program, known, coarse
        self.parts: list[Part] = []
        self.owner = ""
        self.copies = 1
        """How many identical devices the owner stands for. Its variables are then their means."""
        self._counts: Counter[tuple[str, str]] = Counter()

    def _key(self, kind: str) -> Key:
        self._counts[self.owner, kind] += 1
        return self.owner, kind, self._counts[self.owner, kind]

    def _per_step(self, value: Expr) -> Linear:
        return as_linear(value) + np.zeros(self.program.steps)

    def variable(self, low: Values, high: Values, size: int | None = None) -> Expr:
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            raise ValueError(f"{self.owner} declares a variable without finite bounds")
        return self.program.variable(low, high, size)

    def switch(self, low: Values = 0.0, high: Values = 1.0) -> Expr:
        decision = self.whole_number(low, high)
        return decision.constant if decision.is_constant else decision

    def whole_number(self, low: Values, high: Values, size: int | None = None) -> Linear:
        key, count = (
            self._key("switch"),
            self.program.whole_number(np.multiply(self.copies, low), np.multiply(self.copies, high), size),
        )
        if not count.is_constant:
            self.parts.append(Switch(key, count))
        return count / self.copies

    def require(self, *constraints: Any) -> None:
        self.program.require(*constraints)

    def times(self, factor: Values, value: Expr) -> Expr:
        return self.program.per_step(factor) * value

    def previous(self, value: Expr, first: float) -> Expr:
        return value.delayed(first) if isinstance(value, Linear) else np.concatenate([[first], value[:-1]])

    def implied(self, narrow: Values, plain: Values) -> Values:
        return narrow

    def opening(self, key: str, level: Expr) -> Expr:
        first = np.zeros(self.program.steps)
        first[0] = level
        return first

    def either(self, first: Expr, first_max: Values, second: Expr, second_max: Values) -> None:
        key, flows = self._key("either"), (self._per_step(first), self._per_step(second))
        if any(flow.is_constant and not flow.constant.any() for flow in flows):
            return
        limits = np.array([self.program.per_step(first_max), self.program.per_step(second_max)])
        marked = self._known.exclusive.setdefault(key, np.zeros(self.program.steps, dtype=bool))
        self.parts.append(Either(key, *flows, limits, marked))

    def cone(self, xs: Sequence[Linear], a: Linear, b: Linear, first_ratios: Sequence[Values] = ()) -> None:
        """Σx² ≤ a·b, with first tangents where x / b is each of `first_ratios`: a number, or a column."""
        key = self._key("cone")
        tangents = self._known.tangents.setdefault(key, Tangents(len(xs)))
        for ratio in () if len(tangents) else first_ratios:
            tangents.add(np.full((len(xs), a.size), ratio), 0.0)
        self.parts.append(Cone(key, xs, a, b, tangents))

    def square(self, value: Expr, low: float, high: float, on: Expr) -> Expr:
        scale = max(abs(low), abs(high)) or 1.0
        # Dividing by `on` keeps the relaxation from halving the cost by running two halves of a unit.
        squared, scaled, on = self.program.variable(0.0, 1.0), self._per_step(value) / scale, self._per_step(on)
        if self.coarse:
            self.require(*(squared >= 2 * ratio * scaled - ratio**2 * on for ratio in COARSE_RATIOS))
        else:
            self.cone([scaled], squared, on, list(np.linspace(low, high, FIRST_PLANES) / scale))
        return scale**2 * squared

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
        whole: bool = True,
    ) -> list[Expr]:
        """Unless `on` is `whole`, it is a share of the device, and both axes of each curve shrink with it."""
        key, program = self._key("curves"), self.program
        if not functions:
            return []
        if key not in self._known.segments:
            self._known.segments[key] = Segments(
                program.per_step(low), program.per_step(high), functions, kinks, convex
            )
        segments, value, on = self._known.segments[key], self._per_step(value), self._per_step(on)
        if segments.straight:
            return tangent_outputs(program, segments.tangents((segments.low + segments.high) / 2, 1.0), value, on)
        outputs = [program.variable(least, most, scale=most) for least, most in segments.output_ranges()]
        self.parts.append(Curves(key, segments, value, on, outputs, whole))
        return list(outputs)
