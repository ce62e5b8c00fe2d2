"""Planes in the injections that provably lie under a linear function F of a radial feeder's state.

(P² + Q²) / v is convex, so at every real operating point, l is at least its tangent T, taken at any state at all.
For any multipliers μ ≥ 0, therefore,
    F ≥ F − Σ μ·(l − T).
The right side is linear in the state. The feeder's linear equations take P, Q and v out of it, and leave
    F ≥ intercept + slopes · injections + Σ ρ·l.
An adjoint sweep chooses μ to make every ρ zero, and the plane then touches F. Where that would take a negative μ, the
cone is not tight and ρ stays negative. That term is replaced by its least, ρ·max(l), so the plane holds regardless.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.feeder.branch_flow import MOST_SQUARED_CURRENT, WIDEST_PU, BranchFlow
from hearthgrid.controllers.exact.modelling.linear import Indices

MOST_SWEEPS = MOST_HALVINGS = 40
# A sweep has settled once it moves by less than this share.
SETTLED = 1e-9


class Planes(NamedTuple):
    intercepts: Array
    slopes: Array
    """(connections, steps), per kW."""
    multipliers: Array
    """μ: (branches, steps)."""


def _is_settled(last: Array, now: Array) -> Mask:
    return np.asarray((np.abs(now - last) <= SETTLED * (now.max(axis=0, initial=0.0) + SETTLED)).all(axis=0))


class Underestimator:
    def __init__(self, equations: BranchFlow) -> None:
        self._equations, count = equations, 3 * equations.branches
        self._factors = splu(equations.equations[:, :count].tocsc())
        self._by_current = equations.equations[:, count:]

    def state_near(self, injections_kw: Array, steps: Indices) -> Array:
        """The state in each step. Where the feeder cannot carry its flows, they are halved until it can."""
        given = self._equations.given(steps) + self._equations.per_kw @ injections_kw
        state, left = np.zeros((4 * self._equations.branches, len(steps))), np.arange(len(steps))
        for _ in range(MOST_HALVINGS):
            state[:, left], settled = self._sweep(given[:, left])
            if not (left := left[~settled]).size:
                break
            given[: 2 * self._equations.branches, left] /= 2
        return state

    def _sweep(self, given: Array) -> tuple[Array, Mask]:
        current, lowest = np.zeros((self._equations.branches, given.shape[1])), WIDEST_PU[0] ** 2
        for _ in range(MOST_SWEEPS):
            p, q, voltage = np.split(self._factors.solve(given - self._by_current @ current), 3)
            collapsed, voltage = (voltage < lowest).any(axis=0), np.maximum(voltage, lowest)
            last, current = current, np.minimum((p * p + q * q) / voltage, MOST_SQUARED_CURRENT)
            settled = _is_settled(last, current)
            if (settled | collapsed).all():
                break
        return np.vstack([p, q, voltage, current]), settled & ~collapsed

    def under(self, weights: Array, state: Array, steps: Indices, most_current: Array) -> Planes:
        """A plane under `weights · state` for each step, made at that step's column of `state`."""
        p, q, voltage, _ = np.split(state, 4)
        tangent = np.array([2 * p / voltage, 2 * q / voltage, -(p * p + q * q) / voltage**2])
        on_flows, on_current = np.split(weights, [3 * len(p)])
        multipliers = np.zeros_like(p)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(MOST_SWEEPS):
                adjoint = self._factors.solve(on_flows + np.vstack(multipliers * tangent), "T")
                left_over = on_current - multipliers - self._by_current.T @ adjoint
                last, multipliers = multipliers, np.maximum(multipliers + left_over, 0.0)
                if _is_settled(last, multipliers).all():
                    break
            least_left_over = (np.minimum(left_over, 0.0) * most_current).sum(axis=0)
            intercepts = (adjoint * self._equations.given(steps)).sum(axis=0) + least_left_over
        return Planes(intercepts, self._equations.per_kw.T @ adjoint, last)
