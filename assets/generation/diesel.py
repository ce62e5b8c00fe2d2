"""A diesel set, optionally with a tank that deliveries refill.

    fuel = const + p·P + p2·P²   in litres per hour while on, with P in kW. A start burns start_fuel_l more.

It is a `generator` in all else, and `bases/tank.py` has the tank.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.commitment_constraints import Commitment
from hearthgrid.assets.bases.tank import Burn, Tank, TankLimits, TankTraces, fill_and_burn, formulate_tank
from hearthgrid.assets.bases.unit import of_power
from hearthgrid.assets.generation.generator import Generator, GeneratorParams
from hearthgrid.assets.kit.arrays import TINY, Array, clip, compiled
from hearthgrid.assets.kit.formulation import Expr, Formulation, Function
from hearthgrid.assets.kit.params import KeyFault, Section, Size, Values
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.assets.kit.registry import register_device

# A solver's rounding must not stop a unit, so it may overdraw its tank by this share of the tolerance.
ROUNDING_SHARE = 0.02


class FuelUse(Section):
    """Litres per hour while on: const + p·P + p2·P²."""

    const: Size = 0.0
    """Per hour."""
    p: Size = 0.0
    """Per kWh."""
    p2: Size = 0.0
    """Times power squared."""

    def litres_per_h(self, p_kw: Values, on: Values = 1.0) -> Values:
        return self.const * on + (self.p + self.p2 * p_kw) * p_kw


@compiled
def power_from_kw(litres_per_h: Array, const: float, p: float, p2: float) -> Array:
    """The fuel curve solved for P, in the form that also holds for p2 = 0. Negative if it cannot even idle."""
    for_power = litres_per_h - const
    root = np.sqrt(p * p + 4 * p2 * np.maximum(for_power, 0.0))
    p_kw: Array = 2 * for_power / np.maximum(p + root, TINY)
    return p_kw


class DieselParams(GeneratorParams):
    """A diesel set. Its fuel is counted in litres."""

    fuel_use_l_per_h: FuelUse
    """The fuel curve."""
    fuel_price_per_l: Size = 0.0
    """Paid as fuel is burnt. Leave it at 0 if `cost` covers the fuel."""
    start_fuel_l: Size = 0.0
    """Burnt at each start."""
    tank: Tank | None = None
    """Left out, fuel is unlimited."""

    @model_validator(mode="after")
    def _in_litres(self) -> Self:
        if self.fuel:
            raise KeyFault("fuel", "is not used by a diesel. Give fuel_price_per_l")
        return self

    def references(self) -> list[tuple[tuple[str, ...], str, str]]:
        supplier = self.tank and self.tank.supplier
        return [(("tank", "supplier"), supplier, "fuel_delivery")] if supplier else []


@register_device
class Diesel(Generator[DieselParams]):
    type_name = "diesel"
    Params = DieselParams
    reported_columns = ("fuel_l_per_h",)

    def setup(self) -> None:
        super().setup()
        self.add_trace("fuel_l_per_h")
        self.delivery: Port | None = None
        if not (tank := self.params.tank):
            return
        level_l = self.add_trace("tank_l")
        self.stored_levels = (*self.stored_levels, "tank_l")
        self._floor_l = np.full((self.host.clock.steps, 1), float(tank.min_l))
        self.state["tank_l"] = np.full(self.host.lanes, float(tank.initial_l))
        if tank.supplier:
            offered_l = self.host.series(f"{tank.supplier}.delivery_l")
            most_l = np.minimum(offered_l, np.inf if tank.max_delivery_l is None else tank.max_delivery_l)
            least_l = tank.min_delivery_l * (offered_l > 0)
            supply = Balance("fuel", tank.supplier)
            self.delivery = self.add_port(supply, "delivery_l", least_l, np.maximum(most_l, least_l), draws=True)
        self._tank = TankTraces(
            delivered_l=self.trace.get("delivery_l", np.zeros_like(level_l)),
            burnt_l=np.zeros_like(level_l),
            level_l=level_l,
            filled_l=np.zeros_like(level_l),
            left_l=np.zeros_like(level_l),
        )

    def aim_for(self, levels: Mapping[str, float]) -> None:
        super().aim_for(levels)
        if "tank_l" not in levels:
            return
        coming_l = np.cumsum(-self.delivery.low[::-1], axis=0)[::-1] if self.delivery else 0 * self._floor_l
        due_l = min(levels["tank_l"], float(self.state["tank_l"][0] + coming_l[0, 0]))
        self._floor_l = np.maximum(self._floor_l, due_l - np.vstack([coming_l[1:], [0.0]]))

    def _take_delivery(self) -> None:
        if port := self.delivery:
            span, (low_l, high_l) = self.span, port.column_range
            self.trace["delivery_l"][span] = clip(self.asked["delivery_l"][span], low_l[span], high_l[span])

    def step(self) -> None:
        self._take_delivery()
        super().step()

    def step_within_limits(self) -> None:
        if not self.params.tank:
            super().step_within_limits()
            return
        self._take_delivery()
        # What the unit can give depends on the fuel left, so it goes one step at a time.
        span = self.span
        for step in range(span.start, span.stop):
            most_kw = self._ration(step, self._tank.delivered_l[step])
            np.minimum(self.asked["p_kw"][step], most_kw, out=self.asked["p_kw"][step])
            self.host.span = slice(step, step + 1)
            super().step_within_limits()
        self.host.span = span

    def litres_per_h(self, p_kw: Values, on: Values, starts: Values) -> Values:
        running = self.params.fuel_use_l_per_h.litres_per_h(p_kw, on)
        return running + self.params.start_fuel_l / self.rules.step_h * starts if self.params.start_fuel_l else running

    def trace_by_products(self) -> None:
        span, trace = self.span, self.trace
        trace["fuel_l_per_h"][span] = self.litres_per_h(trace["p_kw"][span], trace["on"][span], self.starts.in_span())
        if tank := self.params.tank:
            self._tank.burnt_l[span] = self.host.clock.step_h * trace["fuel_l_per_h"][span]
            limits = TankLimits(float(tank.min_l), float(tank.max_l), float(self.host.allowance(tank.max_l)))
            fill_and_burn(span.start, span.stop, limits, self.state["tank_l"], self._tank)

    def fuelled_kw(self, step: int, delivered_l: Values) -> Array:
        """The most power that the tank allows in the coming step. Negative if the unit cannot even idle."""
        tank, use = self.params.tank, self.params.fuel_use_l_per_h
        assert tank
        spare_l = np.minimum(self.state["tank_l"] + delivered_l, tank.max_l) - self._floor_l[step, 0]
        spare_l += ROUNDING_SHARE * self.host.allowance(tank.max_l)
        if self.params.start_fuel_l:
            spare_l -= self.params.start_fuel_l * (1 - self.state["on"])
        return power_from_kw(spare_l / self.host.clock.step_h, float(use.const), float(use.p), float(use.p2))

    def hours_of_fuel(self) -> Array:
        """How long the tank would last at full output."""
        assert self.params.tank
        flat_out_l_per_h = max(float(self.params.fuel_use_l_per_h.litres_per_h(self.max_kw)), TINY)
        return np.asarray((self.state["tank_l"] - self.params.tank.min_l) / flat_out_l_per_h)

    def _ration(self, step: int, delivered_l: Values) -> Array:
        """Returns `fuelled_kw`. Where that is under the minimum, wish the unit off."""
        most_kw = self.fuelled_kw(step, delivered_l)
        self.asked["on"][step] *= most_kw >= self.min_kw
        return most_kw

    def audit_setpoints(self) -> None:
        super().audit_setpoints()
        if self.delivery:
            self.check_range(self.delivery)

    def audit(self) -> None:
        super().audit()
        if tank := self.params.tank:
            filled_l, left_l = self._tank.filled_l[self.span], self._tank.left_l[self.span]
            dry = "would draw its tank down to {value} l, {excess} l under its minimum of {limit}"
            full = "would have {value} l in its tank after the delivery, {excess} l over its capacity of {limit}"
            self.check("tank_min", left_l, "min", self._floor_l[self.span], dry, rating=tank.max_l, unit="l")
            self.check("tank_max", filled_l, "max", tank.max_l, full, rating=tank.max_l, unit="l")

    def costs(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> dict[str, Values]:
        costs = super().costs(p_kw, heat_kw, on, fuel_kw)
        if self.params.fuel_price_per_l:
            costs["fuel"] = self.params.fuel_price_per_l * self.params.fuel_use_l_per_h.litres_per_h(p_kw, on)
        return costs

    def account(self) -> None:
        super().account()
        if price := self.params.start_fuel_l * self.params.fuel_price_per_l:
            self.pay("fuel", self.starts.in_span() * (price / self.rules.step_h))

    def typical_start_cost(self) -> float:
        return super().typical_start_cost() + self.params.start_fuel_l * self.params.fuel_price_per_l

    def offer(self, step: int) -> None:
        if self.params.tank:
            most_kw = self._ration(step, -self.delivery.low[step] if self.delivery else 0.0)
        super().offer(step)
        if not (tank := self.params.tank):
            return
        power = self.power.lever
        power.high[step] = clip(most_kw, power.low[step], power.high[step])
        if self.delivery and self.delivery.low[step, 0]:
            lever, room_l = self.delivery.lever, tank.max_l - self.state["tank_l"]
            lever.low[step] = clip(-room_l, lever.low[step], lever.high[step])

    def idles_for_free(self) -> bool:
        return super().idles_for_free() and not (self.params.fuel_use_l_per_h.const or self.params.start_fuel_l)

    def curves_of_power(self, model: Formulation) -> dict[str, Function]:
        needed = (
            self.params.tank or model.counts("fuel_l_per_h") or (self.params.fuel_price_per_l and model.counts("cost"))
        )
        return {"litres": of_power(self.params.fuel_use_l_per_h.litres_per_h)} if needed else {}

    def formulate_curves(
        self, model: Formulation, p_kw: Expr, decision: Commitment, curves: Mapping[str, Expr]
    ) -> None:
        super().formulate_curves(model, p_kw, decision, curves)
        if "litres" not in curves:
            return
        step_h, start_fuel_l = self.rules.step_h, self.params.start_fuel_l
        litres_per_h = curves["litres"] + start_fuel_l / step_h * decision.start
        model.pay(self.params.fuel_price_per_l * litres_per_h)
        model.report("fuel_l_per_h", litres_per_h)
        if tank := self.params.tank:
            flat_out_l_per_h = float(self.params.fuel_use_l_per_h.litres_per_h(self.working_range()[1]))
            burn, first_l = Burn(step_h * litres_per_h, step_h * flat_out_l_per_h + start_fuel_l), self.state["tank_l"]
            level_l = formulate_tank(model, float(first_l[0]), self._floor_l[:, 0], tank.max_l, self.delivery, burn)
            model.carry("tank_l", level_l)
