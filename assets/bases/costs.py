"""Cost and emission curves that units and boilers share."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import KeyFault, Pair, Section, Values

Range = tuple[float, float]
# A curvature under this share of the other is the eigensolver's rounding.
FLAT_SHARE = 1e-13


class Cost(Section):
    """Cost per hour while on: const + p·P + p2·P² + p3·P³ + h·H + h2·H² + ph·P·H, with P and H in kW."""

    const: float = 0.0
    """Per hour."""
    p: float = 0.0
    """Per kWh of power."""
    p2: float = 0.0
    """Times power squared."""
    p3: float = 0.0
    """Times power cubed."""
    h: float = 0.0
    """Per kWh of heat."""
    h2: float = 0.0
    """Times heat squared."""
    ph: float = 0.0
    """Times power times heat."""
    points: Annotated[list[Pair], Field(min_length=2, max_length=200)] | None = None
    """Pairs `[kW, cost per hour]`, joined by straight lines and added to the rest. A boiler's are by heat."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for (before_kw, _), (kw, _) in pairwise(self.points or ()):
            if kw <= before_kw:
                raise KeyFault("points", f"has {kw:g} kW after {before_kw:g} kW, but the outputs must rise")
        return self

    def require_covered(self, low_kw: float, high_kw: float) -> None:
        if self.points and not (self.points[0][0] <= low_kw and high_kw <= self.points[-1][0]):
            given = f"{self.points[0][0]:g} to {self.points[-1][0]:g} kW"
            raise KeyFault("cost", f"has points from {given}, but they must cover {low_kw:g} to {high_kw:g} kW")

    def tabled_per_hour(self, output_kw: Values) -> Array:
        return np.asarray(np.interp(output_kw, *np.transpose(self.points or [[0.0, 0.0]])))

    @property
    def is_free_at_rest(self) -> bool:
        """Whether being on at no output costs nothing."""
        return not (self.const or self.tabled_per_hour(0.0))

    def formulate_table(self, model: Formulation, output_kw: Expr, output_range: Range, on: Expr) -> None:
        if self.points and model.counts("cost"):
            kw, per_hour = np.transpose(self.points)
            slopes = np.diff(per_hour) / np.diff(kw)
            convex = bool(np.all(np.diff(slopes) >= -FLOAT_SLACK * np.abs(slopes).max()))
            table = [lambda x, _: self.tabled_per_hour(x)]
            model.pay(*model.curves(output_kw, *output_range, on, table, kinks=list(kw), convex=convex))

    def per_hour(self, p_kw: Values, heat_kw: Values, on: Values) -> Values:
        total = self.const * on
        if self.p or self.p2 or self.p3:
            total = total + ((self.p3 * p_kw + self.p2) * p_kw + self.p) * p_kw
        if self.h or self.h2 or self.ph:
            total = total + (self.h2 * heat_kw + self.ph * p_kw + self.h) * heat_kw
        return total

    def refuse(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if getattr(self, key):
                raise KeyFault("cost", f"has the term {key}, but {reason}")

    def formulate(
        self, model: Formulation, p_kw: Expr, p_range: Range, heat_kw: Expr, heat_range: Range, on: Expr
    ) -> None:
        if not model.counts("cost"):
            return
        model.pay(self.const * on + self.p * p_kw + self.h * heat_kw)
        if self.p3:
            cube = [lambda x, _: self.p3 * x**3]
            model.pay(*model.curves(p_kw, *p_range, on, cube, convex=self.p3 > 0))
        # Along its principal axes the quadratic part is a sum of squares, each convex or concave.
        sizes = np.asarray(model.implied(np.array([p_range[1] or 1.0, heat_range[1] or 1.0]), np.ones(2)))
        matrix = np.array([[self.p2, self.ph / 2], [self.ph / 2, self.h2]]) * np.outer(sizes, sizes)
        weights, axes = np.linalg.eigh(matrix)
        for weight, axis in zip(weights, (axes / sizes[:, None]).T, strict=True):
            if abs(weight) <= FLAT_SHARE * np.abs(weights).max():
                continue
            along = axis[0] * p_kw + axis[1] * heat_kw
            corners = [axis[0] * p + axis[1] * heat for p in p_range for heat in heat_range]
            low, high = min(corners), max(corners)
            if weight > 0:
                model.pay(weight * model.square(along, low, high, on))
            else:
                model.pay(weight * model.curves(along, low, high, on, [lambda x, _: x**2])[0])


class EmissionCurve(Section):
    """Emission in kg per hour while on: const + p·P + p2·P² + exp_scale·exp(exp_per_kw·P)."""

    const: float = 0.0
    """Per hour."""
    p: float = 0.0
    """Per kWh."""
    p2: float = 0.0
    """Times power squared."""
    exp_scale: float = 0.0
    """The exponential term at zero power."""
    exp_per_kw: float = 0.0
    """The exponential term's growth rate."""

    @model_validator(mode="after")
    def _scaled(self) -> Self:
        if self.exp_per_kw and not self.exp_scale:
            raise KeyFault("exp_per_kw", "has no effect without exp_scale")
        return self

    def kg_per_h(self, p_kw: Array) -> Array:
        return self.const + (self.p + self.p2 * p_kw) * p_kw + self.exp_scale * np.exp(self.exp_per_kw * p_kw)
