"""Expressions that know their own range, and the functions of them that are not linear.

The ranges decide where a binary is needed at all, and how tight it is.
"""

from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import TINY, Array, Mask
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.periods import Integers

MOST_DIGITS = 12


class _Counting(Protocol):
    """Programs offer this too. A `switch` has one entry per step, and a bill needs them per month."""

    def whole_number(self, low: Values, high: Values, size: int) -> Expr: ...


def summing(rows: Integers, factors: Values, size: int) -> Any:
    """The matrix that adds each entry, times its factor, to its row."""
    factors = factors + np.zeros(len(rows))
    columns = np.flatnonzero(factors)
    return sparse.csr_array((factors[columns], (rows[columns], columns)), shape=(size, len(rows)))


def _times(factors: Values, value: Expr) -> Expr:
    factors = np.asarray(factors, dtype=float)
    return summing(np.arange(factors.size), factors, factors.size) @ value if factors.ndim else float(factors) * value


@dataclass(frozen=True, eq=False)
class Ranged:
    value: Expr
    low: Array
    high: Array

    @classmethod
    def known(cls, values: Array) -> "Ranged":
        return cls(values, values, values)

    def __len__(self) -> int:
        return len(self.low)

    def __add__(self, other: "Ranged | Values") -> "Ranged":
        other = other if isinstance(other, Ranged) else Ranged.known(other + np.zeros(len(self)))
        return Ranged(self.value + other.value, self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Ranged":
        return Ranged(-self.value, -self.high, -self.low)

    def __sub__(self, other: "Ranged | Values") -> "Ranged":
        return self + -other

    def __getitem__(self, index: slice | Integers) -> "Ranged":
        return Ranged(self.value[index], self.low[index], self.high[index])

    def times(self, factors: Values) -> "Ranged":
        ends = factors * self.low, factors * self.high
        return Ranged(_times(factors, self.value), np.minimum(*ends), np.maximum(*ends))

    def mapped(self, matrix: Any) -> "Ranged":
        matrix = sparse.csr_array(matrix)
        rising, falling = matrix.maximum(0), matrix.minimum(0)
        low, high = rising @ self.low + falling @ self.high, rising @ self.high + falling @ self.low
        return Ranged(matrix @ self.value, low, high)

    def placed(self, first: int, size: int) -> "Ranged":
        """In a longer vector of zeros, from the entry `first` on."""
        return self.mapped(summing(first + np.arange(len(self)), 1.0, size))

    def within(self, low: Values, high: Values) -> "Ranged":
        """With what else is known of its range."""
        return Ranged(self.value, np.clip(low, self.low, self.high), np.clip(high, self.low, self.high))


def _at_most_zero(model: Formulation, where: Mask, *values: Expr) -> None:
    if (entries := np.flatnonzero(where)).size:
        model.require(*(value[entries] <= 0 for value in values))


def _binaries(model: Formulation, where: Mask) -> Expr:
    return cast(_Counting, model).whole_number(0.0, 1.0 * where, len(where))


def greatest(model: Formulation, candidates: Ranged, group: Integers, least: Array) -> Ranged:
    """No less than the candidates of each group, nor than `least`. It is their maximum where more costs more."""
    low = least.copy()
    np.maximum.at(low, group, candidates.low)
    high = low.copy()
    np.maximum.at(high, group, candidates.high)
    # Counting from zero lets the solvers cut a rate that means "never".
    value = low + model.variable(0.0, high - low, len(low))
    _at_most_zero(model, candidates.high > low[group], candidates.value - value[group])
    return Ranged(value, low, high)


def positive_part(model: Formulation, given: Ranged, *, exact: Mask | bool, apart: bool = False) -> Ranged:
    """max(given, 0). Where it is not `exact` it may be more, which needs no binary and does if more costs more.

    With `apart`, it is a variable even where `given` is surely positive. That is for a cost which cancels another,
    since their rounding errors would otherwise set the program's scale.
    """
    low, high = np.maximum(given.low, 0.0), np.maximum(given.high, 0.0)
    is_open = (high > low) & ((given.low < 0) | apart)
    value = _times(1.0 * ((given.low >= 0) & ~is_open), given.value)
    if not is_open.any():
        return Ranged(value, low, high)
    part = model.variable(0.0, high * is_open, len(given))
    _at_most_zero(model, is_open, given.value - part)
    if (chosen := is_open & exact).any():
        positive = _binaries(model, chosen & (given.low < 0)) + 1.0 * (given.low >= 0)
        beyond = part - given.value + _times(given.low, 1 - positive)
        _at_most_zero(model, chosen, part - _times(high, positive), beyond)
    return Ranged(value + part, low, high)


def pro_rata(model: Formulation, amount: Ranged, part: Ranged, whole: Ranged, rest: Ranged, error: Array) -> Ranged:
    """amount·part/whole from below, to within about `error`, for use in a cost. None of them is negative.

    `part` is what `whole` has beyond `rest`, of which only the range is used. The share part/whole is written in
    binary digits, whose products are linear. McCormick's envelope holds what is left after the last digit.
    """
    least = np.maximum(1 - rest.high / np.maximum(whole.low, TINY), 0.0)
    most = np.clip(1 - rest.low / np.maximum(whole.high, TINY), least, 1.0)
    width = (most - least) * (amount.high > 0)
    value, covered = _times(least, amount.value), _times(least, whole.value)
    spread = amount.high - amount.low + amount.high * (whole.high - whole.low) / np.maximum(whole.high, TINY)
    digits = np.minimum(np.ceil(np.log2(np.maximum(width * spread / 4 / np.maximum(error, TINY), 1.0))), MOST_DIGITS)
    for place in range(int(digits.max()) + 1 if width.any() else 0):
        is_remainder = place == 0
        weight = width * (0.5**digits if is_remainder else 0.5**place * (place <= digits))
        used = weight > 0
        digit = model.variable(0.0, 1.0 * used, len(used)) if is_remainder else _binaries(model, used)
        of_whole, of_amount = (model.variable(0.0, own.high * used, len(used)) for own in (whole, amount))
        _at_most_zero(
            model,
            used,
            of_whole - _times(whole.high, digit),
            of_whole - whole.value + _times(whole.low, 1 - digit),
            _times(amount.low, digit) - of_amount,
            amount.value - _times(amount.high, 1 - digit) - of_amount,
        )
        value, covered = value + _times(weight, of_amount), covered + _times(weight, of_whole)
    _at_most_zero(model, width > 0, part.value - covered)
    return Ranged(value, least * amount.low, most * amount.high)
