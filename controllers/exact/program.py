"""One cvxpy problem, built from the devices' statements in one of several forms."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.formulation import Expr, Function
from hearthgrid.assets.kit.params import Values
from hearthgrid.controllers.exact.cones import Tangents, whole_cone
from hearthgrid.controllers.exact.curves import Segments

Key = tuple[str, str, int]
Point = dict[Key, Array]
"""The values in a solution that a later program may fix, or linearise around."""

# Up to this many steps, one overlap of two exclusive flows earns every step a binary.
FEW_STEPS = 200


@dataclass(frozen=True)
class Form:
    """How to state what is not linear.

    `relaxed` and `mixed` leave out no real schedule, so their optima are bounds. `fixed` takes the on/off
    decisions from `point` and replaces curves by their tangents there, within `radius` of their range.
    """

    integers: Literal["relaxed", "mixed", "fixed"]
    whole_cones: bool = True
    point: Point = field(default_factory=dict)
    radius: float = 0.0
    coarse: bool = False
    """Whether giants set the scale, at the cost of the detail."""


@dataclass
class Refinements:
    """What earlier solutions have taught about where the relaxation must be tighter."""

    tangents: dict[Key, Tangents] = field(default_factory=dict)
    segments: dict[Key, Segments] = field(default_factory=dict)
    exclusive: dict[Key, Mask] = field(default_factory=dict)


def value_of(expression: Expr) -> Array:
    return np.asarray(expression.value if isinstance(expression, cp.Expression) else expression, dtype=float)


class Program:
    """The variables and constraints, with the non-linear building blocks of `Formulation`."""

    def __init__(self, steps: int, form: Form, known: Refinements) -> None:
        self.steps, self.form, self.known = steps, form, known
        self.owner = ""
        self.largest_scale = np.inf
        """A variable is scaled by its bounds, but by no more than this."""
        self.constraints: list[Any] = []
        self.contradictory = False
        self.switches: list[Expr] = []
        self.has_choices = self.has_tangents = False
        """Whether a curve has segments to choose between, and whether one was replaced by its tangent."""
        self._counts: Counter[tuple[str, str]] = Counter()
        self._readers: dict[Key, Callable[[], Array]] = {}
        self._lessons: list[Callable[[float], bool]] = []
        self._overlaps: list[Callable[[], bool]] = []

    def key(self, kind: str) -> Key:
        """A name that the same statement of the same device gets in every form."""
        self._counts[self.owner, kind] += 1
        return self.owner, kind, self._counts[self.owner, kind]

    def remember(self, key: Key, reader: Callable[[], Array]) -> None:
        self._readers[key] = reader

    def per_step(self, values: Values, size: int | None = None) -> Array:
        return np.full(size or self.steps, np.ravel(values), dtype=float)

    def variable(self, low: Values, high: Values, size: int | None = None) -> Expr:
        low, high = self.per_step(low, size), self.per_step(high, size)
        if not np.isfinite([low, high]).all():
            raise ValueError(f"{self.owner} declares a variable without finite bounds")
        self.contradictory |= bool(np.any(low > high + 1e-9))
        scale = min(float(np.abs([low, high]).max()), self.largest_scale) or 1.0
        return scale * cp.Variable(len(low), bounds=[np.minimum(low, high) / scale, high / scale])

    def _binary(self, low: Array, high: Array) -> Expr:
        return cp.Variable(len(low), bounds=[low, high], integer=self.form.integers == "mixed")

    def switch(self, low: Values = 0.0, high: Values = 1.0) -> Expr:
        key, low, high = self.key("switch"), self.per_step(low), self.per_step(high)
        if np.array_equal(low, high):
            return low
        decision = self.form.point[key] if self.form.integers == "fixed" else self._binary(low, high)
        self.switches.append(decision)
        self.remember(key, lambda: np.round(value_of(decision)))
        return decision

    def require(self, *constraints: Any) -> None:
        for constraint in constraints:
            if isinstance(constraint, cp.Constraint):
                self.constraints.append(constraint)
            else:
                self.contradictory |= not np.all(constraint)

    def times(self, factor: Values, value: Expr) -> Expr:
        factors = self.per_step(factor)
        if not isinstance(value, cp.Expression):
            return factors * value
        return factors[0] * value if np.all(factors == factors[0]) else cp.multiply(factors, value)

    def previous(self, value: Expr, first: float) -> Expr:
        if not isinstance(value, cp.Expression):
            return np.concatenate([[first], value[:-1]])
        return cp.hstack([np.array([first]), value[:-1]]) if self.steps > 1 else np.array([first])

    def either(self, first: Expr, first_max: Values, second: Expr, second_max: Values) -> None:
        """Most optima keep the flows apart by themselves, so binaries come only where one did not."""
        key, limits = self.key("either"), np.array([self.per_step(first_max), self.per_step(second_max)])
        if any(not isinstance(flow, cp.Expression) and not np.any(flow) for flow in (first, second)):
            return
        scales = np.minimum(limits.max(axis=1), self.largest_scale)
        marked = self.known.exclusive.setdefault(key, np.zeros(self.steps, dtype=bool))
        if (steps := np.flatnonzero(marked)).size:
            fixed = self.form.integers == "fixed"
            side = self.form.point[key][steps] if fixed else self._binary(np.zeros(steps.size), np.ones(steps.size))
            self.require(first[steps] <= cp.multiply(limits[0, steps], side))
            self.require(second[steps] <= cp.multiply(limits[1, steps], 1 - side))
            self.has_choices = True

        def read() -> Array:
            sides = (value_of(first) >= value_of(second)).astype(float)
            if steps.size and self.form.integers != "relaxed":
                sides[steps] = np.round(value_of(side))
            return sides

        def mark() -> bool:
            both = ~marked & (value_of(first) > 1e-6 * scales[0]) & (value_of(second) > 1e-6 * scales[1])
            everywhere = both.any() and self.steps <= FEW_STEPS and self.form.integers == "mixed"
            marked[limits.min(axis=0) > 0 if everywhere else both] = True
            return bool(both.any())

        self.remember(key, read)
        self._overlaps.append(mark)

    def cone(self, xs: Sequence[Expr], a: Expr, b: Expr, seeds: Callable[[Array], Sequence[Array]]) -> None:
        """Σx² ≤ a·b. `seeds` gives the ratios x / b of the first tangents, from those of the first solution."""
        tangents = self.known.tangents.setdefault(self.key("cone"), Tangents(len(xs)))
        if self.form.whole_cones:
            self.require(whole_cone(xs, a, b))
        elif len(tangents):
            self.require(tangents.constraint(xs, a, b))

        def touch(tolerance: float) -> bool:
            scale = value_of(b)
            ratios = np.array([value_of(x) for x in xs]) / np.where(scale > 1e-4, scale, np.nan)
            if not len(tangents):
                for seed in seeds(ratios):
                    tangents.add(seed, tolerance / 10)
            return tangents.add(ratios, tolerance / 10) and not self.form.whole_cones

        self._lessons.append(touch)

    def square(self, value: Expr, low: float, high: float, on: Expr) -> Expr:
        scale = max(abs(low), abs(high)) or 1.0
        squared = self.variable(0.0, 1.0)
        # Dividing by `on` keeps the relaxation from halving the cost by running two halves of a unit.
        share = on if isinstance(on, cp.Expression) else np.ones(self.steps)
        seeds = [np.full((1, self.steps), ratio / scale) for ratio in np.linspace(low, high, 9)]
        if self.form.coarse:
            # Planes ever closer to zero, where a giant's good schedules lie.
            for ratio in (sign * 4.0**-power for power in range(6) for sign in (1, -1)):
                self.require(squared >= 2 * ratio * value / scale - ratio**2 * share)
        else:
            self.cone([value / scale + np.zeros(self.steps)], squared, share, lambda _: seeds)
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
    ) -> list[Expr]:
        key = self.key("curves")
        if not functions:
            return []
        if key not in self.known.segments:
            self.known.segments[key] = Segments(self.per_step(low), self.per_step(high), functions, kinks, convex)
        segments = self.known.segments[key]
        on = on if isinstance(on, cp.Expression) else self.per_step(on)
        if segments.straight or (self.form.integers == "fixed" and not convex):
            return self._tangents(key, segments, value, on)
        return self._bands(key, segments, value, on)

    def _tangents(self, key: Key, segments: Segments, value: Expr, on: Expr) -> list[Expr]:
        if segments.straight:
            intercepts, slopes, low, high = segments.tangents((segments.low + segments.high) / 2, 1.0)
        else:
            intercepts, slopes, low, high = segments.tangents(self.form.point[key], self.form.radius)
            self.has_tangents = True
            self.remember(key, lambda: clip(value_of(value), low, high))
        self.require(value >= self.times(low, on), value <= self.times(high, on))
        return [self.times(a, on) + self.times(b, value) for a, b in zip(intercepts, slopes, strict=True)]

    def _bands(self, key: Key, segments: Segments, value: Expr, on: Expr) -> list[Expr]:
        count, summed = len(segments.step), segments.summed
        choose = not (segments.convex or segments.single)
        self.has_choices |= choose
        if choose:
            # A binary for "this far or further" halves the range when branched on; one per segment would not.
            chosen = segments.differences() @ self._binary(np.zeros(count), np.ones(count))
        else:
            chosen = self.variable(0.0, 1.0, count)
        along, opened = self.variable(0.0, 1.0, count), self.variable(0.0, 1.0, count)
        self.require(summed(1.0) @ chosen == on, opened <= chosen, opened <= 4 * along, opened <= 4 * (chosen - along))
        self.require(value == summed(segments.begin) @ chosen + summed(segments.end - segments.begin) @ along)
        outputs = []
        for ends, under, over in zip(segments.ends, segments.under, segments.over, strict=True):
            output = summed(ends[:, 0]) @ chosen + summed(ends[:, 1] - ends[:, 0]) @ along
            if under.any() or over.any():
                off_chord = self.variable(-under.max(), over.max())
                self.require(off_chord >= -summed(under) @ opened, off_chord <= summed(over) @ opened)
                output = output + off_chord
            outputs.append(output)
        middles = summed((segments.begin + segments.end) / 2) @ chosen

        def inputs() -> Array:
            # Leaning toward the chosen segment settles which side of a kink a point is on.
            leaning = value_of(value) + 1e-5 * (value_of(middles) - value_of(value))
            return clip(leaning / np.maximum(value_of(on), 1e-6), segments.low, segments.high)

        def refine(tolerance: float) -> bool:
            # Between segments a relaxed point is off the curve by mixing them, which no refinement cures.
            if choose and self.form.integers == "relaxed":
                return False
            exact = clip(value_of(value) / np.maximum(value_of(on), 1e-6), segments.low, segments.high)
            return segments.refine(exact, np.array([value_of(output) for output in outputs]), value_of(on), tolerance)

        self.remember(key, inputs)
        self._lessons.append(refine)
        return outputs

    # After solving

    def point(self) -> Point:
        return {key: read() for key, read in self._readers.items()}

    def switches_settled(self) -> bool:
        return all(np.abs(values - np.round(values)).max() < 1e-5 for values in map(value_of, self.switches))

    def separate_flows(self) -> bool:
        """Mark the steps in which exclusive flows overlap. True if there are new ones."""
        return any([mark() for mark in self._overlaps])  # noqa: C419 (every pair must be marked)

    def learn(self, tolerance: float) -> bool:
        """Tighten the relaxation around this solution. True if that changes this form of the program."""
        return any([lesson(tolerance) for lesson in self._lessons])  # noqa: C419 (every lesson must be taken)
