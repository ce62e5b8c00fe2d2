"""Convex quadratic constraints Σx² ≤ a·b: given to the solver whole, or as tangent planes."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr


def whole_cone(xs: Sequence[Expr], a: Expr, b: Expr) -> Any:
    return cp.SOC(a + b, cp.vstack([*(2 * x for x in xs), a - b]), axis=0)


class Tangents:
    """Planes a ≥ Σ(2·r·x − r²·b), each of which touches the cone where x / b = r and cuts none of it off."""

    def __init__(self, terms: int) -> None:
        self._entries: NDArray[np.intp] = np.zeros(0, dtype=np.intp)
        self._ratios: Array = np.zeros((terms, 0))

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, ratios: Array, tolerance: float = 1e-8) -> bool:
        """Touch the cone at `ratios` (terms, entries), except where it is touched that closely already."""
        # At ratio r, the plane of ratio s lies |r − s|² under the cone.
        nearest = np.full(ratios.shape[1], np.inf)
        np.fmin.at(nearest, self._entries, ((ratios[:, self._entries] - self._ratios) ** 2).sum(axis=0))
        with np.errstate(invalid="ignore"):
            new = np.flatnonzero((nearest > tolerance) & np.isfinite(ratios).all(axis=0))
        self._entries = np.concatenate([self._entries, new])
        self._ratios = np.hstack([self._ratios, ratios[:, new]])
        return bool(new.size)

    def constraint(self, xs: Sequence[Expr], a: Expr, b: Expr) -> Any:
        from scipy import sparse

        def picked(factors: Array, value: Expr) -> Expr:
            rows = np.arange(len(self))
            return sparse.csr_array((factors, (rows, self._entries)), shape=(len(self), a.size)) @ value

        touching = sum(picked(2 * ratios, x) for ratios, x in zip(self._ratios, xs, strict=True))
        return picked(np.ones(len(self)), a) >= touching - picked((self._ratios**2).sum(axis=0), b)
