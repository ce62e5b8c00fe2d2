"""A unit that makes power alone. The other units with one setpoint extend it.

    cost = const + p·P + p2·P² + p3·P³ + |amplitude·sin(frequency·(P − min_kw))|   per hour, while on
    fuel = P / η(P / max_kw)                                                       in kW, as is P

It starts, stops and ramps by `bases/commitment.py`.
"""

from collections.abc import Mapping
from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.commitment_constraints import Commitment
from hearthgrid.assets.bases.part_load import Curve, PartLoad
from hearthgrid.assets.bases.unit import Unit, UnitParams, of_power
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.formulation import Expr, Formulation, Function
from hearthgrid.assets.kit.params import KeyFault, Positive, Section, Size, Values, require_order
from hearthgrid.assets.kit.registry import register_device

MOST_VALVE_POINTS = 200


class ValvePoint(Section):
    """The ripple |amplitude·sin(frequency·(P − min_kw))| that steam valves add to the cost per hour."""

    amplitude_per_h: Size
    """The height of the ripple."""
    frequency_per_kw: Positive
    """In radians per kW."""


class GeneratorParams(UnitParams):
    """A unit that makes power, at a cost curve or from a fuel."""

    min_kw: Size = 0.0
    """The lowest output while on."""
    max_kw: Size
    """The rating."""
    efficiency: Curve | None = None
    """Power per unit of fuel: a number or a part-load curve. Goes with `fuel`."""
    valve_point: ValvePoint | None = None
    """A ripple on the cost."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self, "min_kw", "max_kw")
        if self.fuel and not self.efficiency:
            raise KeyFault("fuel", "needs an efficiency")
        if not self.fuel and "efficiency" in self.model_fields_set:
            raise KeyFault("efficiency", "has no effect without a fuel")
        if self.efficiency:
            self.efficiency.require_within("efficiency", float(self.load(self.min_kw)), 1.0)
        if self.valve_point and self.valve_point.frequency_per_kw * self.max_kw > np.pi * MOST_VALVE_POINTS:
            cause = f"has over {MOST_VALVE_POINTS} ripples. Is frequency_per_kw given per MW?"
            raise KeyFault("valve_point", cause)
        self.check_heat()
        self.check_unit()
        return self

    def check_heat(self) -> None:
        self.cost.refuse(("h", "h2", "ph"), "this unit makes no heat")

    def power_range(self) -> tuple[float, float]:
        return self.min_kw, self.max_kw

    def load(self, p_kw: Values) -> Array:
        return np.asarray(p_kw / (self.max_kw or 1.0))

    def at_power(self, curve: PartLoad, p_kw: Values) -> Values:
        """A curve's value. Under the minimum output, where it may be anything, its value there holds."""
        return curve.constant or curve.at(self.load(np.maximum(p_kw, self.min_kw)))

    def kinks_kw(self) -> list[float]:
        return [load * self.max_kw for load in self.efficiency.kinks] if self.efficiency else []


GeneratorT = TypeVar("GeneratorT", bound=GeneratorParams)


@register_device
class Generator(Unit[GeneratorT]):
    type_name = "generator"
    Params: ClassVar[type[GeneratorParams]] = GeneratorParams

    def fuel_kw(self, p_kw: Values, heat_kw: Values, on: Values) -> Values:
        assert self.params.efficiency
        return p_kw / self.params.at_power(self.params.efficiency, p_kw)

    def _ripple_per_h(self, p_kw: Values) -> Array:
        valve = self.params.valve_point
        assert valve
        return np.asarray(np.abs(valve.amplitude_per_h * np.sin(valve.frequency_per_kw * (p_kw - self.params.min_kw))))

    def costs(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> dict[str, Values]:
        costs = super().costs(p_kw, heat_kw, on, fuel_kw)
        if self.params.valve_point:
            costs["running"] = costs.get("running", 0.0) + on * self._ripple_per_h(p_kw)
        return costs

    def audit_output(self, on: Mask) -> Array:
        asked_kw, params = self.asked["p_kw"][self.span], self.params
        over = "is set to {value} kW, {excess} kW over its maximum of {limit}"
        under = "is on at {value} kW, {excess} kW under its minimum of {limit}"
        self.check("max_power", asked_kw, "max", params.max_kw, over, rating=params.max_kw, when=on)
        self.check("min_power", asked_kw, "min", params.min_kw, under, rating=params.max_kw, when=on)
        return clip(asked_kw, self.min_kw, self.max_kw)

    def curves_of_power(self, model: Formulation) -> dict[str, Function]:
        """The curves that the formulation needs, by name. They share one set of breakpoints."""
        if not self.fuel_counts(model):
            return {}
        return {"fuel_kw": of_power(lambda p_kw: self.fuel_kw(p_kw, 0.0, 1.0))}

    def formulate_curves(
        self, model: Formulation, p_kw: Expr, decision: Commitment, curves: Mapping[str, Expr]
    ) -> None:
        """State what depends on the curves."""
        self.params.cost.formulate(model, p_kw, self.working_range(), 0.0, (0.0, 0.0), decision.on)

    def formulate(self, model: Formulation) -> None:
        p_kw, decision = self.formulate_power(model)
        functions, kinks = self.curves_of_power(model), self.params.kinks_kw()
        if (valve := self.params.valve_point) and model.counts("cost"):
            functions["ripple"] = of_power(self._ripple_per_h)
            kinks += list(np.arange(self.params.min_kw, self.max_kw, np.pi / valve.frequency_per_kw))
        outputs = model.curves(p_kw, *self.working_range(), decision.on, list(functions.values()), kinks=kinks)
        curves = dict(zip(functions, outputs, strict=True))
        model.pay(curves.get("ripple", 0.0))
        fuel_kw = curves["fuel_kw"] + self.start_fuel_kw * decision.start if "fuel_kw" in curves else None
        self.formulate_output(model, p_kw, fuel_kw)
        self.formulate_curves(model, p_kw, decision, curves)
