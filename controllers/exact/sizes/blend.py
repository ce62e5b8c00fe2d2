"""From what a device states at a few sizes to what it states at all of them.

Each number in a statement must be a + Σ b·size. A number that stands alone is then linear in the sizes. One that
multiplies a decision gives a product, which McCormick's four planes enclose: exactly, wherever the decision is at
one of its bounds, as a binary is. The part a is multiplied by whether the device is built, so that one which is not
has no flows and no costs.
"""

from collections.abc import Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.controllers.exact.modelling.linear import Indices, Linear, as_linear, total
from hearthgrid.controllers.exact.modelling.program import Program

# A part under the first share of its number is rounding. A number may miss its line by the second, of the largest.
NO_PART, ON_LINE = 1e-9, 1e-8
ALONE = -1


class NotLinear(Exception):
    """A device's statement depends on its size in a way that no program here can hold."""


class Blend:
    """`probes` has a row for each statement: a 1, and each size as a share of its greatest.

    Its first rows fix the lines and the others check them. `terms` are the decisions that its columns stand for.
    """

    def __init__(self, program: Program, probes: Array, terms: Sequence[Linear]) -> None:
        self.program, self.probes, self._terms = program, probes, terms
        self._products: list[dict[int, tuple[int, float]]] = [{} for _ in terms]
        self.has_fixed_parts = False
        """Whether any number that stands alone is other than zero at size zero."""

    @property
    def has_products(self) -> list[bool]:
        return [bool(own) for own in self._products]

    def __call__(self, values: Sequence[Expr]) -> Linear:
        """One value for each probe."""
        stated = [as_linear(value) for value in values]
        if len({value.size for value in stated}) > 1:
            raise NotLinear
        entries, columns, table = _tabulated(stated)
        parts = np.linalg.solve(self.probes[: len(self._terms)], table[: len(self._terms)])
        if np.abs(self.probes @ parts - table).max(initial=0.0) > ON_LINE * np.abs(table).max(initial=0.0):
            raise NotLinear
        parts[np.abs(parts) < NO_PART * np.abs(table).max(axis=0)] = 0.0
        self.has_fixed_parts |= bool(parts[0, columns == ALONE].any())
        if not (size := stated[0].size):
            return stated[0]
        blended = []
        for index, (term, part) in enumerate(zip(self._terms, parts, strict=True)):
            alone, joined = (part != 0) & (columns == ALONE), (part != 0) & (columns != ALONE)
            own_columns, scales = self._times_size(index, columns[joined]) if index else (columns[joined], 1.0)
            blended.append(Linear(np.zeros(size), entries[joined], own_columns, part[joined] * scales))
            blended.append(_without_zeros(term * np.bincount(entries[alone], part[alone], size)))
        return total(blended)

    def span(self, values: Sequence[Expr]) -> tuple[Array, Array]:
        """The least and most that it can be at any size."""
        blended = self(values)
        return -self.program.most(-blended), self.program.most(blended)

    def _times_size(self, index: int, columns: Indices) -> tuple[Indices, Array]:
        """The column, and its factor, that stands for each of these columns times one of the sizes."""
        known = self._products[index]
        if new := sorted(set(columns.tolist()) - known.keys()):
            product = self._product(self._terms[index], np.array(new))
            known |= dict(zip(new, zip(product.columns.tolist(), product.factors.tolist(), strict=True), strict=True))
        found = np.array([known[column] for column in columns.tolist()]).reshape(-1, 2)
        return found[:, 0].astype(np.intp), found[:, 1]

    def _product(self, share: Linear, columns: Indices) -> Linear:
        program, built, count = self.program, self._terms[0], len(columns)
        low, high = program.bounds[:, columns]
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            raise NotLinear
        least, most = float(-program.most(-share)[0]), float(program.most(share)[0])
        decision = Linear(np.zeros(count), np.arange(count), columns, np.ones(count))
        corners = np.array([end * size for end in (low, high) for size in (least, most)])
        product = program.variable(corners.min(axis=0), corners.max(axis=0), count)

        def plane(size: float, end: Array) -> Linear:
            return _without_zeros(size * decision + share * end - built * (size * end))

        program.require(product >= plane(least, low), product >= plane(most, high))
        program.require(product <= plane(least, high), product <= plane(most, low))
        return product


def _without_zeros(value: Linear) -> Linear:
    kept = value.factors != 0
    return Linear(value.constant, value.entries[kept], value.columns[kept], value.factors[kept])


def _tabulated(stated: Sequence[Linear]) -> tuple[Indices, Indices, Array]:
    """Every entry and column that any of them has, and a row of numbers for each."""
    width = max(int(value.columns.max(initial=0)) for value in stated) + 2
    places = [
        np.concatenate([np.arange(value.size) * width, value.entries * width + value.columns - ALONE])
        for value in stated
    ]
    distinct = np.unique(np.concatenate(places))
    table = [
        np.bincount(np.searchsorted(distinct, own), np.concatenate([value.constant, value.factors]), len(distinct))
        for own, value in zip(places, stated, strict=True)
    ]
    return distinct // width, distinct % width + ALONE, np.array(table, dtype=float)
