"""Book-keeping: every cost, emission and violation of a run, in all its lanes."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Literal

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.assets.kit.params import Values
from hearthgrid.sim.site import Site
from hearthgrid.sim.tolerance import LEAST_ALLOWANCE, Tolerance
from hearthgrid.sim.violations import Finding

# An excess over a rating of zero is still of finite severity.
LEAST_RATING = 0.01


@lru_cache(maxsize=1024)
def _as_column(limit: float) -> Array:
    return np.array([[limit]])


@compiled
def _any_beyond(values: Array, limits: Array, sign: float, allowance: float) -> bool:
    """Whether any value is past its step's limit. `limits` is a column, or one number as (1, 1)."""
    found = False
    for step in range(values.shape[0]):
        edge = sign * limits[min(step, len(limits) - 1), 0] + allowance
        for lane in range(values.shape[1]):
            found |= sign * values[step, lane] > edge
    return found


class Books:
    """`detailed` books also keep the first lane's costs and emissions by kind."""

    def __init__(self, site: Site, lanes: int, tolerance: Tolerance, *, detailed: bool, expects_few: bool) -> None:
        self.tolerance, self.detailed, self._expects_few = tolerance, detailed, expects_few
        self._shape, self._step_h = (site.clock.steps, lanes), site.clock.step_h
        self._emission_price_per_kg: Mapping[str, float] = site.emission_price_per_kg
        self.clear()

    def clear(self) -> None:
        self.cost_per_h, self.emitted_kg_per_h = np.zeros(self._shape), np.zeros(self._shape)
        self.severity = np.zeros(self._shape[1])
        """The sum of all excesses, each relative to its rating."""
        self.severity_by_step = np.zeros(self._shape)
        self.findings: list[Finding] = []
        self.costs: dict[str, float] = defaultdict(float)
        """Under `<asset>.<kind>`."""
        self.costs_by_asset: dict[str, float] = defaultdict(float)
        self.emissions_kg: dict[str, float] = defaultdict(float)

    def pay(self, span: slice, asset: str, kind: str, cost_per_h: Values) -> None:
        total = self.cost_per_h[span]
        total += cost_per_h
        if self.detailed:
            cost = self._integral(span, cost_per_h)
            self.costs[f"{asset}.{kind}"] += cost
            self.costs_by_asset[asset] += cost

    def emit(self, span: slice, asset: str, species: str, kg_per_h: Values) -> None:
        total = self.emitted_kg_per_h[span]
        total += kg_per_h
        if price := self._emission_price_per_kg.get(species):
            self.pay(span, asset, "emissions", price * kg_per_h)
        if self.detailed:
            self.emissions_kg[species] += self._integral(span, kg_per_h)

    def _integral(self, span: slice, rate: Values) -> float:
        return float(np.broadcast_to(rate, self.cost_per_h[span].shape)[:, 0].sum() * self._step_h)

    def check(
        self,
        span: slice,
        asset: str,
        constraint: str,
        value: Values,
        side: Literal["max", "min"],
        limit: Values,
        *,
        rating: Values,
        unit: str,
        sentence: str,
        when: Mask | None = None,
        floor: float = LEAST_ALLOWANCE,
        place: Callable[[int, int], str] | None = None,
        of_rule: bool = False,
    ) -> None:
        # A search passes nearly every check, so that case is made quick.
        if self._expects_few and isinstance(rating, float) and isinstance(value, np.ndarray):
            limits = _as_column(limit) if isinstance(limit, float) else np.array(limit, dtype=float, ndmin=2, copy=None)
            if limits.shape[1] == 1 and not _any_beyond(
                value, limits, 1.0 if side == "max" else -1.0, float(self.tolerance.allowance(rating, floor))
            ):
                return
        excess = np.subtract(value, limit) if side == "max" else np.subtract(limit, value)
        broken = excess > self.tolerance.allowance(rating, floor)
        if when is not None:
            broken = broken & when
        if not broken.any():
            return
        broken = np.broadcast_to(broken, self.cost_per_h[span].shape)
        severity = np.where(broken, excess / np.maximum(rating, LEAST_RATING), 0.0)
        self.severity += severity.sum(axis=0)
        self.severity_by_step[span] += severity
        self.findings.append(
            Finding(asset, constraint, span.start, broken, np.copy(value), limit, unit, sentence, place, of_rule)
        )
