"""What units and boilers share: fuel, running cost and emissions as functions of their output."""

from typing import TypeVar

import numpy as np

from hearthgrid.assets.bases.costs import Cost
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.availability import Interruptible
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import SPECIES, Emitting, Size, Values


class ProducerParams(Interruptible, Emitting):
    cost: Cost = Cost()
    """Cost per hour while on, on top of any fuel."""
    fuel: str | None = None
    """The name of a fuel under `fuels`."""
    om_per_kwh: Size = 0.0
    """Operation and maintenance per kWh of the main output: heat for a boiler, otherwise power."""


ProducerT = TypeVar("ProducerT", bound=ProducerParams)


class Producer(Device[ProducerT]):
    reported_columns: tuple[str, ...] = ("fuel_kw",)
    start_fuel_kw = 0.0
    """What a start adds to its step's mean use of fuel."""

    def setup(self) -> None:
        fuel = f"fuels.{self.params.fuel}"
        self._fuel_price = self.host.series(f"{fuel}.price_per_kwh") if self.params.fuel else None
        self._fuel_factors = self.emission_factors(fuel) if self.params.fuel else {}
        self._output_factors = self.emission_factors(self.name)
        self._has_cost_curve = bool(self.params.cost.model_fields_set)
        if self.params.fuel:
            self.add_trace("fuel_kw")

    def fuel_kw(self, p_kw: Values, heat_kw: Values, on: Values) -> Values:
        raise NotImplementedError

    def main_output(self, p_kw: Expr, heat_kw: Expr) -> Expr:
        return p_kw

    def costs(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> dict[str, Values]:
        """Costs per hour by kind, for the steps in `span`."""
        costs: dict[str, Values] = {}
        if self._has_cost_curve:
            costs["running"] = self.params.cost.per_hour(p_kw, heat_kw, on)
        if self.params.cost.points:
            tabled = self.params.cost.tabled_per_hour(self.main_output(p_kw, heat_kw))
            costs["running"] = costs["running"] + on * tabled
        if self._fuel_price is not None:
            costs["fuel"] = self._fuel_price[self.span] * fuel_kw
        if self.params.om_per_kwh:
            costs["maintenance"] = self.params.om_per_kwh * self.main_output(p_kw, heat_kw)
        return costs

    def emissions(self, p_kw: Values, heat_kw: Values, on: Values, fuel_kw: Values) -> list[tuple[str, Values]]:
        """Emissions in kg per hour, for the steps in `span`."""
        emitted: list[tuple[str, Values]] = []
        for factors, basis_kw in (
            (self._fuel_factors, fuel_kw),
            (self._output_factors, self.main_output(p_kw, heat_kw)),
        ):
            for species, factor in factors.items():
                emitted.append((species, factor[self.span] * basis_kw))
        return emitted

    def account_output(self, p_kw: Values, heat_kw: Values, on: Values, starts: Values = 0.0) -> None:
        fuel_kw: Values = 0.0
        if self.params.fuel:
            fuel_kw = self.fuel_kw(p_kw, heat_kw, on)
            if self.start_fuel_kw:
                fuel_kw = fuel_kw + self.start_fuel_kw * starts
            self.trace["fuel_kw"][self.span] = fuel_kw
        for kind, cost_per_h in self.costs(p_kw, heat_kw, on, fuel_kw).items():
            self.pay(kind, cost_per_h)
        for species, kg_per_h in self.emissions(p_kw, heat_kw, on, fuel_kw):
            self.emit(species, kg_per_h)

    def running_cost_per_h(self, p_kw: Array, heat_kw: Array) -> Array:
        """All that running at these points would cost, emission prices included."""
        fuel_kw = self.fuel_kw(p_kw, heat_kw, 1.0) if self.params.fuel else 0.0
        total = np.zeros((self.host.clock.steps, p_kw.shape[1]))
        for cost_per_h in self.costs(p_kw, heat_kw, 1.0, fuel_kw).values():
            total = total + cost_per_h
        for species, kg_per_h in self.emissions(p_kw, heat_kw, 1.0, fuel_kw):
            total = total + self.host.emission_price_per_kg.get(species, 0.0) * kg_per_h
        return total

    def fuel_counts(self, model: Formulation) -> bool:
        """Whether the objective or a limit depends on the fuel burnt."""
        return bool(self.params.fuel) and any(model.counts(what) for what in ("cost", "fuel_kw", *SPECIES))

    def formulate_output(self, model: Formulation, output_kw: Expr, fuel_kw: Expr) -> None:
        """The terms that are linear in output and in fuel."""
        model.pay(self.params.om_per_kwh * output_kw)
        for species, factor in self._output_factors.items():
            model.emit(species, model.times(factor, output_kw))
        if self._fuel_price is not None and fuel_kw is not None:
            model.report("fuel_kw", fuel_kw)
            model.pay(model.times(self._fuel_price, fuel_kw))
            for species, factor in self._fuel_factors.items():
                model.emit(species, model.times(factor, fuel_kw))
