"""A CHP unit that runs at any point (P, H) in a polygon of power and heat.

    cost = const + p·P + p2·P² + p3·P³ + h·H + h2·H² + ph·P·H   per hour, while on
    fuel = const + p·P + h·H                                    in kW, as are P and H

It starts, stops and ramps by `bases/commitment.py`, and `bases/region.py` has the polygon's geometry.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.bases import region
from hearthgrid.assets.bases.unit import Unit, UnitParams
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import InZone, KeyFault, Pair, Section, Size, Values
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.assets.kit.registry import register_device


class ChpFuelUse(Section):
    """Fuel in kW while on: const + p·P + h·H."""

    const: Size = 0.0
    """While on."""
    p: Size = 0.0
    """Per kW of power."""
    h: Size = 0.0
    """Per kW of heat."""


class ChpParams(UnitParams, InZone):
    """A CHP unit with an operating region."""

    region: Annotated[list[Pair], Field(min_length=2, max_length=200)]
    """Corners `[p_kw, heat_kw]` in order around the region, convex or not. Two corners make a line."""
    fuel_use_kw: ChpFuelUse | None = None
    """Goes with `fuel`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if np.max(self.region) > region.BEYOND_KW:
            raise KeyFault("region", "has a corner beyond any real unit")
        if np.min(self.region) < 0:
            raise KeyFault("region", "has a negative power or heat")
        if crossing := region.crossing_edges(self.corners):
            first, second = (f"[{p:g}, {heat:g}]" for p, heat in crossing)
            cause = f"crosses itself: the edges from {first} and from {second} meet. List the corners in order"
            raise KeyFault("region", cause)
        if (self.fuel is None) != (self.fuel_use_kw is None):
            raise KeyFault("fuel" if self.fuel else "fuel_use_kw", "needs both fuel and fuel_use_kw")
        self.check_unit()
        return self

    @cached_property
    def corners(self) -> Array:
        return region.distinct_corners(np.array(self.region, dtype=float))

    @cached_property
    def slices(self) -> tuple[Array, Array]:
        """The region cut by power, and by heat."""
        return region.trapezoids(self.corners, 0), region.trapezoids(self.corners, 1)

    @cached_property
    def convex_pieces(self) -> list[Array]:
        return region.convex_pieces(self.corners)

    def power_range(self) -> tuple[float, float]:
        return float(self.corners[:, 0].min()), float(self.corners[:, 0].max())


@register_device
class Chp(Unit[ChpParams]):
    type_name = "chp"
    Params = ChpParams

    def setup(self) -> None:
        super().setup()
        self._by_power, self._by_heat = self.params.slices
        self.heat_range = float(self.params.corners[:, 1].min()), float(self.params.corners[:, 1].max())
        self.heat = self.add_port(
            Balance("heat", self.params.heat_zone), "heat_kw", *self.running_range(*self.heat_range)
        )
        self._inside_kw, self._inside_heat_kw = np.zeros((2, *self.trace["on"].shape))

    def fuel_kw(self, p_kw: Values, heat_kw: Values, on: Values) -> Values:
        use = self.params.fuel_use_kw
        assert use
        return use.const * on + use.p * p_kw + use.h * heat_kw

    def heat_near(self, p_kw: Array, heat_kw: Array) -> Array:
        """The heat nearest to `heat_kw` that the region allows at each power."""
        fitted_kw = np.empty_like(p_kw)
        region.fit_heat(self._by_power, np.ones_like(p_kw), p_kw, heat_kw, fitted_kw)
        return fitted_kw

    def heat_at(self, p_kw: Array) -> Array:
        return self.heat_near(p_kw, np.full_like(p_kw, self.heat_range[1]))

    def step(self) -> None:
        """A point outside the region is moved to the nearest one on its edge."""
        self.fill_commitment("p_kw", "heat_kw")
        span = self.span
        p_kw, heat_kw = self.asked["p_kw"][span], self.asked["heat_kw"][span]
        inside = (self.heat_near(p_kw, heat_kw) == heat_kw) & (p_kw >= self.min_kw) & (p_kw <= self.max_kw)
        nearest = region.nearest_on_edge(self.params.corners, p_kw, heat_kw)
        self._inside_kw[span], self._inside_heat_kw[span] = np.where(inside, (p_kw, heat_kw), nearest)
        self.obey(self._inside_kw)
        self._trace_heat(self._inside_heat_kw)

    def step_within_limits(self) -> None:
        super().step_within_limits()
        self._trace_heat(self.asked["heat_kw"])

    def _trace_heat(self, asked_kw: Array) -> None:
        span, trace = self.span, self.trace
        region.fit_heat(self._by_power, trace["on"][span], trace["p_kw"][span], asked_kw[span], trace["heat_kw"][span])

    def audit_output(self, on: Mask) -> Array:
        span, rating = self.span, max(self.max_kw, self.heat_range[1])
        p_kw, heat_kw = self.asked["p_kw"][span], self.asked["heat_kw"][span]
        distance_kw = np.hypot(p_kw - self._inside_kw[span], heat_kw - self._inside_heat_kw[span])
        outside = "is set to a point of power and heat that lies {excess} kW outside its operating region"
        self.check("region", distance_kw, "max", 0.0, outside, rating=rating, when=on)
        idle = "is off, but is set to {value} kW of heat"
        self.check("region", np.abs(heat_kw), "max", 0.0, idle, rating=rating, when=~on)
        return np.asarray(self._inside_kw[span])

    def revise(self, step: int, shared: Port) -> None:
        if shared is self.power:
            region.offer_heat(step, self._by_power, self.asked["on"], self.power.lever, self.heat.lever)
        else:
            region.offer_power(step, self._by_heat, self.power.lever, self.heat.lever)

    def idles_for_free(self) -> bool:
        at_origin = not self.heat_near(np.zeros((1, 1)), np.zeros((1, 1))).any()
        use = self.params.fuel_use_kw
        return super().idles_for_free() and at_origin and not (use and use.const)

    def formulate(self, model: Formulation) -> None:
        p_kw, (on, start, _) = self.formulate_power(model)
        heat_kw = model.flow(self.heat)
        pieces = self.params.convex_pieces
        parts: list[tuple[Expr, Expr, Expr]] = [(p_kw, heat_kw, on)]
        p_range, least_heat_kw = self.working_range(), self.heat_range[0]
        heat_range = least_heat_kw, max(least_heat_kw, float(self.heat.reach[1].max()))
        if len(pieces) > 1:
            parts = [(model.variable(0, p_range[1]), model.variable(0, heat_range[1]), model.switch()) for _ in pieces]
            model.require(
                *(
                    whole == sum(split)
                    for whole, split in zip((p_kw, heat_kw, on), zip(*parts, strict=True), strict=True)
                )
            )
        for piece, (p_part, heat_part, chosen) in zip(pieces, parts, strict=True):
            for a, b, c in region.half_planes(piece):
                # An edge beyond the working range is moved in to it.
                furthest = max(a, 0.0) * p_range[1] + max(b, 0.0) * heat_range[1]
                model.require(a * p_part + b * heat_part <= min(c, furthest) * chosen)
            if len(piece) < 3:
                model.require(heat_part >= heat_range[0] * chosen, heat_part <= heat_range[1] * chosen)
        self.params.cost.formulate(model, p_kw, p_range, heat_kw, heat_range, on)
        fuel_kw = self.fuel_kw(p_kw, heat_kw, on) + self.start_fuel_kw * start if self.params.fuel else None
        self.formulate_output(model, p_kw, fuel_kw)
