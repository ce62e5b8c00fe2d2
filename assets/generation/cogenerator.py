"""The base of `microturbine`, `fuel_cell` and `gas_turbine`, whose heat is heat_recovery·exhaust_ratio(P)·P."""

from collections.abc import Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from hearthgrid.assets.bases.commitment_constraints import Commitment
from hearthgrid.assets.bases.part_load import PartLoad
from hearthgrid.assets.bases.unit import of_power
from hearthgrid.assets.generation.generator import Generator, GeneratorParams
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.formulation import Expr, Formulation, Function
from hearthgrid.assets.kit.params import Fraction, InZone, KeyFault, Size, Values, require_order
from hearthgrid.assets.kit.ports import Balance, Port

# A greater ratio of heat to power is surely a percentage.
MOST_HEAT_RATIO = 20.0
# The heat curve is read backward from a table of this many points, and its extremes are sampled at fewer.
TABLE_POINTS, RANGE_POINTS = 4001, 201
# The sampled extremes may miss the true ones by a hair.
RANGE_MARGIN = 1.01
# Heat that moved by less than this share of the rating was left where it was.
UNMOVED_SHARE = 1e-9


class CogeneratorParams(GeneratorParams, InZone):
    heat_recovery: Fraction = 1.0
    """The share of the exhaust heat that reaches the heat zone."""
    min_heat_kw: Size = 0.0
    """The least recovered heat while on. It narrows the range of power."""
    max_heat_kw: Size | None = None
    """The most recovered heat. It narrows the range of power."""
    heat_om_per_kwh: Size = 0.0
    """Operation and maintenance per kWh of recovered heat."""

    def exhaust_ratio(self, p_kw: Array) -> Values:
        """Exhaust heat per unit of power."""
        raise NotImplementedError

    def heat_at(self, p_kw: Array) -> Array:
        return p_kw * (self.heat_recovery * self.exhaust_ratio(p_kw))

    def check_curve(self, key: str, curve: PartLoad) -> None:
        curve.require_within(key, float(self.load(self.min_kw)), MOST_HEAT_RATIO)

    def check_heat(self) -> None:
        require_order(self, "min_heat_kw", "max_heat_kw")
        p_kw, heat_kw = self.heat_table
        if self.min_heat_kw > heat_kw[-1]:
            raise KeyFault("min_heat_kw", f"is above the {heat_kw[-1]:.4g} kW that the unit gives at full load")
        if self.max_heat_kw is not None and self.max_heat_kw < heat_kw[0]:
            raise KeyFault("max_heat_kw", f"is under the {heat_kw[0]:.4g} kW that the unit gives at {p_kw[0]:g} kW")

    @cached_property
    def heat_table(self) -> tuple[Array, Array]:
        """Power against heat, made monotone so that it can be read backward."""
        p_kw = np.linspace(self.min_kw, self.max_kw, TABLE_POINTS)
        return p_kw, np.maximum.accumulate(self.heat_at(p_kw))

    def power_at(self, heat_kw: Values) -> Array:
        p_table, heat_table = self.heat_table
        return np.asarray(np.interp(heat_kw, heat_table, p_table))

    def power_range(self) -> tuple[float, float]:
        low_kw = float(self.power_at(self.min_heat_kw)) if self.min_heat_kw else self.min_kw
        return low_kw, self.max_kw if self.max_heat_kw is None else float(self.power_at(self.max_heat_kw))


CogeneratorT = TypeVar("CogeneratorT", bound=CogeneratorParams)


class Cogenerator(Generator[CogeneratorT]):
    def setup(self) -> None:
        super().setup()
        self.heat: Port | None = None
        reached_kw = self.heat_at(np.linspace(self.min_kw, self.max_kw, RANGE_POINTS))
        self._heat_range = float(reached_kw.min()), float(reached_kw.max())
        if self.params.heat_recovery:
            zone = Balance("heat", self.params.heat_zone)
            self.heat = self.add_port(zone, "heat_kw", *self.running_range(*self._heat_range), role="tied")

    def heat_at(self, p_kw: Array) -> Array:
        return self.params.heat_at(p_kw)

    def trace_by_products(self) -> None:
        if self.heat:
            self.trace["heat_kw"][self.span] = self.heat_at(self.trace["p_kw"][self.span])

    def audit_output(self, on: Mask) -> Array:
        params, rating = self.params, self._heat_range[1]
        heat_kw = self.heat_at(clip(self.asked["p_kw"][self.span], params.min_kw, params.max_kw))
        if params.max_heat_kw is not None:
            over = "would recover {value} kW of heat, {excess} kW over its maximum of {limit}"
            self.check("max_heat", heat_kw, "max", params.max_heat_kw, over, rating=rating, when=on)
        under = "would recover {value} kW of heat, {excess} kW under its minimum of {limit}"
        self.check("min_heat", heat_kw, "min", params.min_heat_kw, under, rating=rating, when=on)
        return super().audit_output(on)

    def costs(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> dict[str, Values]:
        costs = super().costs(p_kw, heat_kw, on, fuel_kw)
        if self.params.heat_om_per_kwh:
            costs["maintenance"] = costs.get("maintenance", 0.0) + self.params.heat_om_per_kwh * heat_kw
        return costs

    def revise(self, step: int, shared: Port) -> None:
        assert self.heat
        power, heat = self.power.lever, self.heat.lever
        if shared is self.power:
            rows = np.array([power.low[step], power.high[step], power.flow[step]])
            heat.low[step], heat.high[step], heat.wish[step] = self.heat_at(rows)
            return
        moved = np.abs(heat.flow[step] - heat.wish[step]) > UNMOVED_SHARE * self.max_kw
        needed_kw = clip(self.params.power_at(heat.flow[step]), power.low[step], power.high[step])
        power.low[step] = power.high[step] = np.where(moved, needed_kw, power.flow[step])

    def curves_of_power(self, model: Formulation) -> dict[str, Function]:
        return super().curves_of_power(model) | ({"heat_kw": of_power(self.heat_at)} if self.heat else {})

    def formulate_curves(
        self, model: Formulation, p_kw: Expr, decision: Commitment, curves: Mapping[str, Expr]
    ) -> None:
        heat_kw = curves.get("heat_kw", 0.0)
        if self.heat:
            model.deliver(self.heat, heat_kw)
            model.pay(self.params.heat_om_per_kwh * heat_kw)
        heat_range = (0.0, RANGE_MARGIN * float(self.heat.reach[1].max()) if self.heat else 0.0)
        self.params.cost.formulate(model, p_kw, self.working_range(), heat_kw, heat_range, decision.on)
