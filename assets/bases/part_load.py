"""Quantities that vary with part load, such as efficiency and heat ratio."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.params import KeyFault, Pair, Section


@compiled
def _horner(coefficients: Array, loads: Array) -> Array:
    values = np.zeros(loads.size)
    for power in range(coefficients.size - 1, -1, -1):
        for index in range(loads.size):
            values[index] = values[index] * loads[index] + coefficients[power]
    return values


class PartLoad(Section):
    """A function of the load x = P / max_kw. A plain number stands for a constant."""

    polynomial: Annotated[list[float], Field(min_length=1, max_length=12)] | None = None
    """Coefficients from the constant upward: c0 + c1·x + c2·x² + ..."""
    points: Annotated[list[Pair], Field(min_length=2, max_length=100)] | None = None
    """Pairs `[x, value]` with rising x, joined by straight lines and held beyond the ends."""
    below: Pair | None = None
    """`[x, value]`: under this load the value holds instead."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.polynomial is None) == (self.points is None):
            raise ValueError("needs either polynomial or points")
        loads = [x for x, _ in self.points or []]
        if np.any(np.diff(loads) <= 0) or any(not 0 <= x <= 1 for x in loads):
            raise KeyFault("points", "must have loads that rise, as fractions from 0 to 1")
        return self

    def at(self, load: Array) -> Array:
        if self.points:
            value = np.interp(load, *np.transpose(self.points))
        else:
            value = _horner(np.array(self.polynomial), np.ravel(load)).reshape(np.shape(load))
        return np.where(load < self.below[0], self.below[1], value) if self.below else value

    @cached_property
    def constant(self) -> float | None:
        return self.polynomial[0] if self.polynomial and len(self.polynomial) == 1 and not self.below else None

    @property
    def kinks(self) -> list[float]:
        return [x for x, _ in [*(self.points or []), *([self.below] if self.below else [])]]

    def require_within(self, key: str, lowest_load: float, most: float) -> None:
        loads = np.linspace(lowest_load, 1, 501)
        values = self.at(loads)
        if (outside := np.flatnonzero((values <= 0) | (values > most))).size:
            place = f" at load {loads[outside[0]]:.3g}" if np.ptp(values) else ""
            raise KeyFault(key, f"is {values[outside[0]]:.4g}{place}, but must be above 0 and at most {most:g}")


def _constant(value: Any) -> Any:
    return {"polynomial": [value]} if type(value) in (int, float) else value


Curve = Annotated[PartLoad, BeforeValidator(_constant, json_schema_input_type=float | PartLoad)]
