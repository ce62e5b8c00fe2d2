"""A diesel set with quadratic fuel use, and optionally a tank that deliveries refill."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.arrays import Array, Mask, clip, compiled, in_any_lane
from hearthgrid.assets.commitment import ROUNDING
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
    begin: int, end: int, min_l: float, max_l: float, level_l: Array, net_l: Array, would_l: Array, tank_l: Array
) -> None:
    """Move the level on by `net_l`. Fuel over the top is spilt, and a dry tank stays at its reserve."""
    for step in range(begin, end):
        for lane in range(level_l.size):
            would_l[step, lane] = level_l[lane] + net_l[step - begin, lane]
            level_l[lane] = min(max(would_l[step, lane], min(min_l, level_l[lane])), max_l)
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
        self._would_l = np.zeros_like(self.add_trace("tank_l"))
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
            net_l = (trace["delivery_l"][span] if self.delivery else 0.0) - self.host.clock.step_h * trace[
                "fuel_l_per_h"
            ][span]
            limits = float(tank.min_l), float(tank.max_l)
            drain_tank(span.start, span.stop, *limits, self.state["tank_l"], net_l, self._would_l, trace["tank_l"])

    def _ration(self, step: int, delivered_l: Values) -> Array:
        """The most power that the fuel allows in `step`. Where that is under the minimum, wish the unit off."""
        assert self.params.tank
        use = self.params.fuel_use_l_per_h
        spare_l = self.state["tank_l"] + delivered_l - self.params.tank.min_l + 0.1 * ROUNDING * self.params.tank.max_l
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
            would_l = self._would_l[self.span]
            dry = "would draw its tank down to {value} l, {excess} l under its minimum of {limit}"
            full = "would have {value} l in its tank, {excess} l over its capacity of {limit}"
            self.check("tank_min", would_l, "min", tank.min_l, dry, rating=tank.max_l, unit="l")
            self.check("tank_max", would_l, "max", tank.max_l, full, rating=tank.max_l, unit="l")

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
            least_burnt = self.params.fuel_use_l_per_h.litres_per_h(power.low[step], self.asked["on"][step])
            room_l = tank.max_l - level_l + least_burnt * self.host.clock.step_h
            lever.low[step] = clip(-room_l, lever.low[step], lever.high[step])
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
            step_h, start_l = self.host.clock.step_h, float(self.state["tank_l"][0])
            delivered_l = model.flow(self.delivery) if self.delivery else 0.0
            level_l = model.variable(tank.min_l, tank.max_l)
            most_l = tank.max_l + step_h * float(self.params.fuel_use_l_per_h.litres_per_h(self.max_kw))
            unmet_l = model.excess(most_l) - model.excess(most_l + tank.min_delivery_l)
            model.require(
                level_l == model.previous(level_l, start_l) + delivered_l - step_h * curves["litres"] + unmet_l
            )
