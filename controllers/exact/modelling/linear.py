"""Vectors that are linear in a program's columns.

They have the operators of cvxpy's expressions that devices use, and take microseconds where those take milliseconds.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array

Indices = NDArray[np.intp]
_NO_INDICES, _NO_FACTORS = np.zeros(0, dtype=np.intp), np.zeros(0)


class Linear:
    """Entry i is `constant[i]`, plus `factors[k]` times column `columns[k]` for every k with `entries[k] == i`."""

    __slots__ = ("columns", "constant", "entries", "factors")
    # NumPy then leaves `array * linear` and the like to this class.
    __array_ufunc__ = None

    def __init__(
        self,
        constant: Array,
        entries: Indices = _NO_INDICES,
        columns: Indices = _NO_INDICES,
        factors: Array = _NO_FACTORS,
    ) -> None:
        self.constant, self.entries, self.columns, self.factors = constant, entries, columns, factors

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def is_constant(self) -> bool:
        return not len(self.columns)

    def at(self, solution: Array) -> Array:
        """Its value, given each column's."""
        return self.constant + np.bincount(self.entries, self.factors * solution[self.columns], self.size)

    def matrix(self, width: int) -> sparse.csr_array:
        return sparse.csr_array((self.factors, (self.entries, self.columns)), shape=(self.size, width))

    def sum(self) -> "Linear":
        return Linear(self.constant.sum(keepdims=True), np.zeros_like(self.entries), self.columns, self.factors)

    def delayed(self, first: float) -> "Linear":
        """Each entry one place later, with `first` in front."""
        kept, constant = self.entries < self.size - 1, np.concatenate([[first], self.constant[:-1]])
        return Linear(constant, self.entries[kept] + 1, self.columns[kept], self.factors[kept])

    def _sized(self, size: int) -> "Linear":
        return self[np.zeros(size, dtype=np.intp)] if self.size == 1 and size != 1 else self

    def __add__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            own = self._sized(np.size(other))
            return Linear(own.constant + np.ravel(other), own.entries, own.columns, own.factors)
        return total([self, other])

    __radd__ = __add__

    def __neg__(self) -> "Linear":
        return Linear(-self.constant, self.entries, self.columns, -self.factors)

    def __sub__(self, other: Any) -> "Linear":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Linear":
        return (-self).__add__(other)

    def __mul__(self, factor: Any) -> "Linear":
        """Entry by entry."""
        factor = np.ravel(np.asarray(factor, dtype=float))
        own = self._sized(len(factor))
        if len(factor) > 1:
            return Linear(own.constant * factor, own.entries, own.columns, own.factors * factor[own.entries])
        if not factor[0]:
            return Linear(np.zeros(own.size))
        return Linear(own.constant * factor, own.entries, own.columns, own.factors * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Linear":
        return self.__mul__(1 / np.asarray(divisor))

    def mapped(self, left: Any) -> "Linear":
        """`left @ self`, for a dense or sparse matrix."""
        left = left if sparse.issparse(left) else sparse.csr_array(np.atleast_2d(left))
        product = (left @ self.matrix(int(self.columns.max(initial=0)) + 1)).tocoo()
        return Linear(left @ self.constant, product.row.astype(np.intp), product.col.astype(np.intp), product.data)

    __rmatmul__ = mapped

    def __getitem__(self, index: Any) -> "Linear":
        picked = np.atleast_1d(np.arange(self.size)[index])
        order, counts = np.argsort(self.entries, kind="stable"), np.bincount(self.entries, minlength=self.size)
        entries = np.repeat(np.arange(len(picked)), counts[picked])
        # Each picked entry's terms lie side by side in `order`.
        shifts = np.cumsum(counts)[picked] - np.cumsum(counts[picked])
        terms = order[np.arange(len(entries)) + shifts[entries]]
        return Linear(self.constant[picked], entries, self.columns[terms], self.factors[terms])

    def __le__(self, other: Any) -> "Constraint":
        return Constraint(self - other, is_equality=False)

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint(other - self, is_equality=False)

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, is_equality=True)

    __hash__ = None  # type: ignore[assignment]


class Constraint(NamedTuple):
    """Every entry of `excess` is zero, or at most zero."""

    excess: Linear
    is_equality: bool


def as_linear(value: Any) -> Linear:
    return value if isinstance(value, Linear) else Linear(np.ravel(np.asarray(value, dtype=float)))


def _joined(constant: Array, entries: Sequence[Indices], parts: Sequence[Linear]) -> Linear:
    columns, factors = [part.columns for part in parts], [part.factors for part in parts]
    return Linear(constant, np.concatenate(entries), np.concatenate(columns), np.concatenate(factors))


def total(values: Sequence[Any]) -> Linear:
    """The sum, entry by entry. Python's `sum` would copy the terms again for every addend."""
    parts = [as_linear(value) for value in values or [0.0]]
    size = max(part.size for part in parts) if all(part.size for part in parts) else 0
    parts = [part._sized(size) for part in parts]
    return _joined(np.sum([part.constant for part in parts], axis=0), [part.entries for part in parts], parts)


def stack(values: Sequence[Any]) -> Linear:
    """The entries of all, one after another."""
    parts = [as_linear(value) for value in values or [np.zeros(0)]]
    firsts = np.cumsum([0, *(part.size for part in parts)])
    entries = [part.entries + first for part, first in zip(parts, firsts, strict=False)]
    return _joined(np.concatenate([part.constant for part in parts]), entries, parts)
