"""A fired boiler, which closes its zone's heat balance.

cost = const + h·H + h2·H²   per hour, while on
fuel = H / η                 in kW, as is H
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.producer import Producer, ProducerParams
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import InZone, KeyFault, Positive, Size, Values, require_order
from hearthgrid.assets.kit.ports import Balance, Port, Prices
from hearthgrid.assets.kit.registry import register_device

# Condensing boilers pass 1 on the lower heating value; the ratio of the two heating values caps that.
MOST_EFFICIENCY = 1.2


class BoilerParams(ProducerParams, InZone):
    """A boiler, at a cost curve or from a fuel."""

    max_heat_kw: Size
    """The rating."""
    min_heat_kw: Size = 0.0
    """The lowest output while on."""
    efficiency: Positive | None = None
    """Heat per unit of fuel. Goes with `fuel`."""
    must_run: bool = True
    """If false, the boiler may be off, and then escapes its minimum and its constant cost."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_order(self, "min_heat_kw", "max_heat_kw")
        if (self.fuel is None) != (self.efficiency is None):
            raise KeyFault("fuel" if self.fuel else "efficiency", "needs both fuel and efficiency")
        if self.efficiency and self.efficiency > MOST_EFFICIENCY:
            cause = f"is {self.efficiency:g}, but must be a fraction. Did you mean {self.efficiency / 100:g}?"
            raise KeyFault("efficiency", cause)
        self.cost.refuse(("p", "p2", "p3", "ph"), "a boiler makes no power. Use h and h2")
        self.cost.require_covered(self.min_heat_kw, self.max_heat_kw)
        return self


@register_device
class Boiler(Producer[BoilerParams]):
    type_name = "boiler"
    Params = BoilerParams

    def setup(self) -> None:
        super().setup()
        params, available = self.params, self.series("available")
        low_kw = available * (params.min_heat_kw if params.must_run else 0.0)
        zone = Balance("heat", params.heat_zone)
        self.heat = self.add_port(
            zone, "heat_kw", low_kw, available * params.max_heat_kw, role="closing", kind="closer"
        )
        self.heat.smallest = 0.0 if params.must_run else params.min_heat_kw
        self.add_column("on", optional=True)

    def main_output(self, p_kw: Expr, heat_kw: Expr) -> Expr:
        return heat_kw

    def fuel_kw(self, p_kw: Values, heat_kw: Values, on: Values) -> Values:
        assert self.params.efficiency
        return heat_kw / self.params.efficiency

    def closing_range(self, port: Port) -> tuple[Array, Array]:
        low_kw, high_kw = super().closing_range(port)
        if self.params.must_run:
            return low_kw, high_kw
        told = self.asked["on"][self.span]
        return np.where(told == 1, np.minimum(self.params.min_heat_kw, high_kw), low_kw), high_kw * (told != 0)

    def step(self) -> None:
        self._fire(self.asked["on"][self.span])

    def step_within_limits(self) -> None:
        self._fire(np.nan)

    def _fire(self, told_on: Values) -> None:
        """Where it is not told, it is on if it is asked for heat."""
        span, params = self.span, self.params
        asked_kw, on = self.asked["heat_kw"][span], self.series("available")[span]
        if not params.must_run:
            on = on * np.where(np.isnan(told_on), asked_kw > self.host.allowance(params.max_heat_kw), told_on)
        self.trace["on"][span] = on
        self.trace["heat_kw"][span] = on * clip(asked_kw, params.min_heat_kw, params.max_heat_kw)

    def audit_setpoints(self) -> None:
        span, params = self.span, self.params
        asked_kw, on = self.asked["heat_kw"][span], self.trace["on"][span]
        over = "is set to {value} kW of heat, {excess} kW over the {limit} that it can give"
        under = "is set to {value} kW of heat, {excess} kW under its minimum of {limit}"
        self.check("max_power", asked_kw, "max", on * params.max_heat_kw, over, rating=params.max_heat_kw)
        self.check("min_power", asked_kw, "min", on * params.min_heat_kw, under, rating=params.max_heat_kw)
        self.check("must_run", self.asked["on"][span], "min", on, "must run, but is switched off", rating=1, unit="")

    def account(self) -> None:
        self.account_output(0.0, self.trace["heat_kw"][self.span], self.trace["on"][self.span])

    def port_prices(self, port: Port) -> Prices:
        """The marginal cost at a typical part load."""
        zone = self.host.ports[port.balance]
        peak_kw = sum(float(np.max(-other.low)) for other in zone if other.role == "fixed")
        typical_kw = min(self.params.max_heat_kw, peak_kw / 2) / 2
        low, high = (self.running_cost_per_h(np.zeros((1, 1)), np.array([[kw]])) for kw in (typical_kw, typical_kw + 1))
        return Prices(high - low, high - low)

    def formulate(self, model: Formulation) -> None:
        params, heat_kw = self.params, model.flow(self.heat)
        on: Expr = self.series("available")[:, 0]
        most_kw = model.range(self.heat)[1]
        if not params.must_run and (params.min_heat_kw or not params.cost.is_free_at_rest or model.counts("on")):
            on = model.switch(0.0, on)
            model.require(heat_kw >= params.min_heat_kw * on, heat_kw <= model.times(most_kw, on))
            model.setpoint("on", on)
        model.report("on", on)
        top_kw = max(float(np.max(most_kw)), params.min_heat_kw)
        params.cost.formulate(model, 0.0, (0.0, 0.0), heat_kw, (0.0, float(np.max(most_kw))), on)
        params.cost.formulate_table(model, heat_kw, (params.min_heat_kw, top_kw), on)
        self.formulate_output(model, heat_kw, self.fuel_kw(0.0, heat_kw, on) if params.fuel else None)
