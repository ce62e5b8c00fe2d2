"""Convex quadratic constraints Σx² ≤ a·b: given to the solver whole, or as tangent planes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.modelling.forms import Entry, Form, Key
from hearthgrid.controllers.exact.modelling.linear import Constraint, Indices, Linear, total
from hearthgrid.controllers.exact.modelling.program import Program

# Where b is under this, the ratios x / b are the solver's rounding.
LEAST_DIVISOR = 1e-4
# Planes lie this much closer to their cone than curves must be followed, since each costs only a row.
CLOSER = 10.0


class Tangents:
    """Planes a ≥ Σ(2·r·x − r²·b), each of which touches the cone where x / b = r and cuts none of it off."""

    def __init__(self, terms: int) -> None:
        self._entries: Indices = np.zeros(0, dtype=np.intp)
        self._ratios: Array = np.zeros((terms, 0))

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, ratios: Array, tolerance: float) -> bool:
        """Touch the cone at `ratios` (terms, entries), except where it is touched that closely already."""
        # At ratio r, the plane of ratio s lies |r − s|² under the cone.
        nearest = np.full(ratios.shape[1], np.inf)
        np.fmin.at(nearest, self._entries, ((ratios[:, self._entries] - self._ratios) ** 2).sum(axis=0))
        with np.errstate(invalid="ignore"):
            new = np.flatnonzero((nearest > tolerance) & np.isfinite(ratios).all(axis=0))
        self._entries = np.concatenate([self._entries, new])
        self._ratios = np.hstack([self._ratios, ratios[:, new]])
        return bool(new.size)

    def constraint(self, xs: Sequence[Linear], a: Linear, b: Linear) -> Constraint:
        touching = total([2 * ratios * x[self._entries] for ratios, x in zip(self._ratios, xs, strict=True)])
        squares: Array = (self._ratios**2).sum(axis=0)
        return a[self._entries] >= touching - b[self._entries] * squares


@dataclass(frozen=True, eq=False)
class Cone:
    key: Key
    xs: Sequence[Linear]
    a: Linear
    b: Linear
    tangents: Tangents
    seeds: Callable[[Array], Sequence[Array]] | None = None
    """The ratios x / b of the first tangents, from those of the first solution."""

    def enter(self, program: Program, form: Form) -> Entry:
        if form.whole_cones:
            # Where b must be 0, so must x, and the cone would have no interior for a solver to move in.
            program.require_cone(self.xs, self.a, self.b + 1.0 * (program.most(self.b) <= 0))
        elif len(self.tangents):
            program.require(self.tangents.constraint(self.xs, self.a, self.b))

        def tighten(solution: Array, tolerance: float) -> bool:
            divisor = self.b.at(solution)
            ratios = np.array([x.at(solution) for x in self.xs]) / np.where(divisor > LEAST_DIVISOR, divisor, np.nan)
            known = len(self.tangents)
            for seed in self.seeds(ratios) if self.seeds and not known else ():
                self.tangents.add(seed, tolerance / CLOSER)
            self.tangents.add(ratios, tolerance / CLOSER)
            return len(self.tangents) > known and not form.whole_cones

        return Entry(tighten=tighten)
