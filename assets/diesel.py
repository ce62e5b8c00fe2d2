"""A diesel set with quadratic fuel use, and optionally a tank that deliveries refill."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.arrays import Array, Mask, clip, compiled, in_any_lane
from hearthgrid.assets.device import spread
from hearthgrid.assets.formulation import Expr, Formulation, Function
from hearthgrid.assets.generator import Generator, GeneratorParams
from hearthgrid.assets.params import KeyFault, Section, Size, Values, require_order
from hearthgrid.assets.ports import Balance, Port
from hearthgrid.assets.registry import register_device
from hearthgrid.assets.unit import of_power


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


class Tank(Section):
    """A unit's own fuel tank."""

    max_l: Size
    """The capacity."""
    initial_l: Size
    """The level before the first step."""
    min_l: Size = 0.0
    """The reserve that must stay."""
    supplier: str | None = None
    """The `fuel_delivery` asset that refills it."""
    min_delivery_l: Size = 0.0
    """The least that the tank takes of each delivery."""
    max_delivery_l: Size | None = None
    """The most that it takes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for low, high in (("min_l", "max_l"), ("initial_l", "max_l"), ("min_delivery_l", "max_delivery_l")):
            require_order(self, low, high)
        return self


class DieselParams(GeneratorParams):
    """A diesel set. Its fuel is counted in litres."""

    fuel_use_l_per_h: FuelUse
    """The fuel curve."""
    fuel_price_per_l: Size = 0.0
    """Paid as fuel is burnt. Leave it at 0 if `cost` covers the fuel."""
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


@compiled
def drain_tank(
    limits_l: tuple[float, float, float],
    level_l: Array,
    delivered_l: Array,
    burnt_l: Array,
    would_l: Array,
    tank_l: Array,
) -> None:
    """Fill, then burn. Fuel over the top is spilt, and a dry tank stays at its reserve.

    `limits_l` is the reserve, the capacity and the tolerance. For the audit, `would_l` receives the level
    after the delivery and after the step, as if neither limit were there.
    """
    min_l, max_l, allowance_l = limits_l
    for step in range(len(burnt_l)):
        for lane in range(level_l.size):
            would_l[0, step, lane] = level_l[lane] + delivered_l[step, lane]
            filled_l = min(would_l[0, step, lane], max_l)
            left_l = would_l[1, step, lane] = filled_l - burnt_l[step, lane]
            # An overdraft within the tolerance is kept, or short steps could live off it for ever.
            level_l[lane] = left_l if left_l >= min_l - allowance_l else min(min_l, filled_l)
            tank_l[step, lane] = level_l[lane]


@register_device
class Diesel(Generator[DieselParams]):
    type_name = "diesel"
    Params = DieselParams

    def setup(self) -> None:
        super().setup()
        self.add_trace("fuel_l_per_h")
        self.delivery: Port | None = None
        if not (tank := self.params.tank):
            return
        self._would_l = np.zeros((2, *self.add_trace("tank_l").shape))
        self.stored_levels = ("tank_l",)
        self._floor_l = np.full((self.host.clock.steps, 1), float(tank.min_l))
        self.state["tank_l"] = np.full(self.host.lanes, float(tank.initial_l))
        if tank.supplier:
            offered_l = self.host.series(f"{tank.supplier}.delivery_l")
            most_l = np.minimum(offered_l, np.inf if tank.max_delivery_l is None else tank.max_delivery_l)
            least_l = tank.min_delivery_l * (offered_l > 0)
            supply = Balance("fuel", tank.supplier)
            self.delivery = self.add_port(supply, "delivery_l", least_l, np.maximum(most_l, least_l), draws=True)
            # What the tank must hold after each step to run flat out to the end, if refilled in full.
            flat_out_l = self.params.fuel_use_l_per_h.litres_per_h(self.max_kw) * self.host.clock.step_h
            self._wanted_l = tank.min_l + np.cumsum((flat_out_l - most_l)[::-1, 0])[::-1] + most_l[:, 0]

    def aim_for(self, levels: Mapping[str, float]) -> None:
        coming_l = np.cumsum(-self.delivery.low[::-1], axis=0)[::-1] if self.delivery else 0 * self._floor_l
        due_l = min(levels["tank_l"], float(self.state["tank_l"][0] + coming_l[0, 0]))
        self._floor_l = np.maximum(self._floor_l, due_l - np.vstack([coming_l[1:], [0.0]]))

    def step(self) -> None:
        span = self.span
        if port := self.delivery:
            low_l, high_l = port.column_range
            self.trace["delivery_l"][span] = clip(self.asked["delivery_l"][span], low_l[span], high_l[span])
        if not (self.host.steered and self.params.tank):
            self._burn()
            return
        # What the unit can give depends on the fuel left, so a steered tank goes one step at a time.
        for step in range(span.start, span.stop):
            most_kw = self._ration(step, self.trace["delivery_l"][step] if self.delivery else 0.0)
            np.minimum(self.asked["p_kw"][step], most_kw, out=self.asked["p_kw"][step])
            self.host.span = slice(step, step + 1)
            self._burn()
        self.host.span = span

    def _burn(self) -> None:
        super().step()
        span, trace, use = self.span, self.trace, self.params.fuel_use_l_per_h
        trace["fuel_l_per_h"][span] = use.litres_per_h(trace["p_kw"][span], trace["on"][span])
        if tank := self.params.tank:
            burnt_l = self.host.clock.step_h * trace["fuel_l_per_h"][span]
            delivered_l = trace["delivery_l"][span] if self.delivery else np.zeros_like(burnt_l)
            limits_l = float(tank.min_l), float(tank.max_l), float(self.host.allowance(tank.max_l))
            would_l, tank_l = self._would_l[:, span], trace["tank_l"][span]
            drain_tank(limits_l, self.state["tank_l"], delivered_l, burnt_l, would_l, tank_l)

    def _ration(self, step: int, delivered_l: Values) -> Array:
        """The most power that the fuel allows in `step`. Where that is under the minimum, wish the unit off."""
        tank, use = self.params.tank, self.params.fuel_use_l_per_h
        assert tank
        rounding_l = self.host.allowance(tank.max_l) / 50
        spare_l = np.minimum(self.state["tank_l"] + delivered_l, tank.max_l) - self._floor_l[step] + rounding_l
        spare_l_per_h = spare_l / self.host.clock.step_h - use.const
        root = np.sqrt(use.p**2 + 4 * use.p2 * np.maximum(spare_l_per_h, 0.0))
        most_kw: Array = 2 * spare_l_per_h / np.maximum(use.p + root, 1e-12)
        self.asked["on"][step] *= most_kw >= self.min_kw
        return most_kw

    def audit(self) -> None:
        super().audit()
        if self.delivery and not self.host.steered:
            self.check_range(self.delivery)
        if tank := self.params.tank:
            filled_l, left_l = self._would_l[:, self.span]
            dry = "would draw its tank down to {value} l, {excess} l under its minimum of {limit}"
            full = "would have {value} l in its tank after the delivery, {excess} l over its capacity of {limit}"
            self.check("tank_min", left_l, "min", self._floor_l[self.span], dry, rating=tank.max_l, unit="l")
            self.check("tank_max", filled_l, "max", tank.max_l, full, rating=tank.max_l, unit="l")

    def costs(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> dict[str, Values]:
        costs = super().costs(p_kw, heat_kw, on, fuel_kw)
        if self.params.fuel_price_per_l:
            costs["fuel"] = self.params.fuel_price_per_l * self.params.fuel_use_l_per_h.litres_per_h(p_kw, on)
        return costs

    def genes(self) -> list[Mask]:
        return super().genes() + ([in_any_lane(self.delivery.high > self.delivery.low)] if self.delivery else [])

    def decode(self, genes: Sequence[Array]) -> None:
        super().decode(genes)
        if port := self.delivery:
            spread(genes[1], *port.column_range, self.asked["delivery_l"])

    def offer(self, step: int) -> None:
        if self.params.tank:
            most_kw = self._ration(step, -self.delivery.low[step] if self.delivery else 0.0)
        super().offer(step)
        if not (tank := self.params.tank):
            return
        power = self.power.lever
        power.high[step] = clip(most_kw, power.low[step], power.high[step])
        if self.delivery and self.delivery.low[step, 0]:
            lever, level_l = self.delivery.lever, self.state["tank_l"]
            lever.low[step] = clip(level_l - tank.max_l, lever.low[step], lever.high[step])
            unwished = np.isnan(self.asked["delivery_l"][step])
            np.copyto(lever.wish[step], level_l - self._wanted_l[step], where=unwished)

    def idles_for_free(self) -> bool:
        return super().idles_for_free() and not self.params.fuel_use_l_per_h.const

    def curves_of_power(self, model: Formulation) -> dict[str, Function]:
        needed = self.params.tank or (self.params.fuel_price_per_l and model.counts("cost"))
        return {"litres": of_power(self.params.fuel_use_l_per_h.litres_per_h)} if needed else {}

    def formulate_curves(self, model: Formulation, p_kw: Expr, on: Expr, curves: Mapping[str, Expr]) -> None:
        super().formulate_curves(model, p_kw, on, curves)
        model.pay(self.params.fuel_price_per_l * curves.get("litres", 0.0))
        if tank := self.params.tank:
            self._formulate_tank(model, tank, self.host.clock.step_h * curves["litres"])

    def _formulate_tank(self, model: Formulation, tank: Tank, burnt_l: Expr) -> None:
        clock, start_l, floor_l = self.host.clock, float(self.state["tank_l"][0]), self._floor_l[:, 0]
        flat_out_l = clock.step_h * float(self.params.fuel_use_l_per_h.litres_per_h(self.working_range()[1]))
        most_delivered_l = -self.delivery.low[:, 0] if self.delivery else np.zeros(clock.steps)
        # Of a vast tank, only the part that can be burnt or delivered is a decision.
        least_l = np.maximum(start_l - flat_out_l * np.arange(1, clock.steps + 1), floor_l)
        most_l = clip(start_l + np.cumsum(most_delivered_l), least_l, tank.max_l)
        level_l = least_l + model.variable(0.0, most_l - least_l)
        if start_l < floor_l.max():
            level_l = level_l - model.excess(floor_l.max() - start_l)
        filled_l = model.previous(level_l, start_l)
        if self.delivery:
            filled_l = filled_l + model.flow(self.delivery) - model.excess(most_delivered_l.max())
            model.require(filled_l <= tank.max_l)
        lacking_l = model.excess(flat_out_l)
        model.require(level_l == filled_l - burnt_l + lacking_l, lacking_l <= burnt_l)
        model.carry("tank_l", level_l)
