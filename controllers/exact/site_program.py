"""A whole site in a program: the devices' statements, the balances and the objective."""

import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.controllers.exact.feeder_model import FeederModel, FeederTerms
from hearthgrid.controllers.exact.goal import (
    CAP_WEIGHT,
    DEVICE_WEIGHT,
    NETWORK_WEIGHTS,
    SHED_WEIGHT,
    Goal,
    balance_weights,
    lag_weight,
    spared,
)
from hearthgrid.controllers.exact.program import Form, Program, Refinements, value_of
from hearthgrid.controllers.exact.ranges import TRIAL_SIZES, has_giants, port_range, total_range
from hearthgrid.controllers.rolling import Levels
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import RESULT_KEYS
from hearthgrid.sim.schedule import Schedule

MOST_CAPPED_STEPS = 800


@dataclass
class Case:
    """One scenario's part of the program."""

    columns: dict[str, Expr]
    totals: dict[str, Expr]
    value: Expr
    flows: dict[Port, Expr]
    levels: dict[tuple[str, str], Expr]
    """What stores and tanks hold, by asset and state key."""


class SiteProgram(Program):
    """The `Formulation` that devices write to.

    With `leeway`, balances and limits may be missed: by as little as possible if it is infinite, and
    otherwise by at most that much, at the best objective.
    """

    def __init__(
        self,
        goal: Goal,
        models: Sequence[SiteModel],
        feeders: Sequence[FeederModel | None],
        form: Form,
        known: Refinements,
        leeway: float | None,
    ) -> None:
        super().__init__(models[0].clock.steps, form, known)
        self._goal, self._soft = goal, leeway is not None
        self._violations: list[Expr] = []
        self._size_kw = max(model.size_kw for model in models)
        self.aim = "value" if leeway is None else "violation" if leeway == np.inf else "value within leeway"
        self.oversized = form.integers == "mixed" and any(map(has_giants, models))
        if not form.coarse:
            # Shares and binaries run to 1, however small the site.
            self.largest_scale = max(TRIAL_SIZES * self._size_kw, 1.0)
        self.cases = [self._add_case(str(index), *pair) for index, pair in enumerate(zip(models, feeders, strict=True))]
        shared = {column: value for column, value in self.cases[0].columns.items() if column in goal.shared}
        for index, case in enumerate(self.cases):
            for column, agreed in ((shared if index else {}) | dict(goal.pinned)).items():
                self._tie(case.columns.get(column), agreed, goal.overridden_steps(index, column))
        if form.integers == "mixed" and len(models) == 1 and not goal.pinned:
            self._order_twins(models[0])
        self.violation = _total(self._violations)
        self.value = self._combined_value()
        self.minimised = self.violation if leeway == np.inf else self.value
        if leeway is None or leeway == np.inf:
            return
        if self.steps <= MOST_CAPPED_STEPS:
            self.require(self.violation <= leeway)
        else:
            # One row across all steps would slow the simplex method many times over, so a steep price stands in.
            self.minimised += goal.violation_price * (self.violation - leeway)

    def _order_twins(self, model: SiteModel) -> None:
        """Identical units can swap schedules, so branching need only visit those where the first makes more."""
        last: dict[bytes, Unit[Any]] = {}
        for unit in model.devices:
            if isinstance(unit, Unit):
                series = [
                    unit.series(key) for key in unit.params.series_kinds() if getattr(unit.params, key) is not None
                ]
                identity = pickle.dumps(
                    (unit.type_name, unit.params.model_dump(warnings=False), series, unit.initial_state)
                )
                if twin := last.get(identity):
                    self.require(cp.sum(self._flows[twin.power]) >= cp.sum(self._flows[unit.power]))
                last[identity] = unit

    def _tie(self, own: Expr | None, agreed: Expr, overridden: Mask) -> None:
        if own is None or not (isinstance(own, cp.Expression) or isinstance(agreed, cp.Expression)):
            return
        given = True if isinstance(agreed, cp.Expression) else ~np.isnan(agreed)
        if (steps := np.flatnonzero(given & ~overridden)).size:
            self.require(own[steps] == agreed[steps])
        if (steps := np.flatnonzero(given & overridden)).size:
            self.require(own[steps] <= agreed[steps])

    def _combined_value(self) -> Expr:
        goal, values = self._goal, [case.value for case in self.cases]
        expected = _total([chance * value for chance, value in zip(goal.probabilities, values, strict=True)])
        if not goal.cvar_weight:
            return expected
        # Rockafellar and Uryasev: CVaR is the least of t + E[max(value − t, 0)] / (1 − level).
        threshold, beyond = goal.cvar_scale * cp.Variable(), goal.cvar_scale * cp.Variable(len(values), nonneg=True)
        self.require(beyond >= cp.hstack(values) - threshold)
        tail = threshold + np.array(goal.probabilities) @ beyond / (1 - goal.cvar_level)
        return (1 - goal.cvar_weight) * expected + goal.cvar_weight * tail

    def _add_case(self, label: str, model: SiteModel, feeder: FeederModel | None) -> Case:
        self._model, self._feeder = model, feeder
        self._levels: dict[tuple[str, str], Expr] = {}
        self._columns: dict[str, Expr] = {}
        self._flows = {port: port.low[:, 0] for ports in model.ports.values() for port in ports if port.role == "fixed"}
        self._rates: dict[str, list[Expr]] = defaultdict(list)
        for self._device in model.devices:
            self.owner = f"{label}/{self._device.name}"
            self._device.formulate(self)
        self.owner, objective = label, self._goal.objective
        for demand in model.balances.served:
            taken_kw = sum(self._flows[port] for port in (*demand.shifts, *demand.sheds))
            most_kw = float(sum(port.reach[1].max() for port in demand.shifts))
            self.require(taken_kw <= demand.demand_kw[:, 0] + model.allowance(0.0) / 100 + self.excess(most_kw))
        if self._soft:
            self._violations += [SHED_WEIGHT / model.size_kw * self._flows[port] for port in spared(model)]
        terms = FeederTerms(0.0, 0.0, 0.0)
        if feeder and model.feeder:
            injections = [self._flows[port] for port in model.feeder.ports]
            terms = feeder.state(self, injections, self._network_excess, objective.involves("voltage"))
        self._rates["loss"], self._rates["voltage"] = [terms.loss_kw], [terms.deviation_pu]
        missed = [self._balance(balance, terms.drawn_kw if balance == POWER else 0.0) for balance in model.ports]
        totals = {key: model.clock.step_h * _total(self._rates[name]) for name, key in RESULT_KEYS.items()}
        for name, cap in objective.caps.items():
            size = abs(cap) or 1.0
            self.require(totals[RESULT_KEYS[name]] <= cap + size * self._room(100.0, CAP_WEIGHT, 1))
        penalty = (self._goal.imbalance_price or 0.0) * model.clock.step_h * _total(missed)
        return Case(self._columns, totals, objective.value(totals) + penalty, self._flows, self._levels)

    def _balance(self, balance: Balance, drawn: Expr) -> Expr:
        """Balance supply and demand, and return how far they may miss each other."""
        ports = self._model.ports[balance]
        surplus = sum((self._flows[port] for port in ports), np.zeros(self.steps)) - drawn
        if not self._soft and self._goal.imbalance_price is None:
            self.require(surplus == 0 if isinstance(surplus, cp.Expression) else np.abs(surplus) < 1e-6)
            return 0.0
        least, most = total_range(ports, self.steps) - self._drawn_range(balance)
        short, over = self.variable(0.0, np.maximum(-least, 0.0)), self.variable(0.0, np.maximum(most, 0.0))
        self.require(surplus == over - short)
        if self._goal.imbalance_price is None:
            weights = balance_weights(self._model, balance)
            self._violations += [self.times(weights[0], short), self.times(weights[1], over)]
        return short + over

    def _drawn_range(self, balance: Balance) -> Array | float:
        return self._feeder.drawn_range_kw[::-1] if self._feeder and balance == POWER else 0.0

    def _room(self, most: Values, weight: float, size: int | None = None) -> Expr:
        if not self._soft:
            return 0.0
        room = self.variable(0.0, most, size)
        self._violations.append(weight * room)
        return room

    def _network_excess(self, constraint: str, most: float) -> Expr:
        return self._room(most, NETWORK_WEIGHTS[constraint])

    def schedules(self) -> list[Schedule]:
        """To the milliwatt, or finer on a site under 10 kW, which hides the solvers' rounding."""
        digits = max(6, 7 - int(np.floor(np.log10(self._size_kw))))
        return [
            {column: self.per_step(value_of(value)).round(digits) for column, value in case.columns.items()}
            for case in self.cases
        ]

    def levels(self) -> Levels:
        return {key: value_of(level) for key, level in self.cases[0].levels.items()}

    def flows_kw(self, name: str) -> list[Expr]:
        """The column of the port with this name, in each scenario."""
        return [port.sign * flow for case in self.cases for port, flow in case.flows.items() if port.name == name]

    # The rest of `Formulation`

    def excess(self, most: Values) -> Expr:
        return self._room(most, DEVICE_WEIGHT / self._model.size_kw)

    def lag(self, most: Values) -> Expr:
        return self._room(most, lag_weight(self._model))

    def carry(self, key: str, level: Expr) -> None:
        self._levels[self._device.name, key] = level

    def range(self, port: Port) -> tuple[Values, Values]:
        return port_range(self._model, port, self._drawn_range(port.balance))

    def flow(self, port: Port) -> Expr:
        value = port.sign * self.variable(*self.range(port))
        self.deliver(port, value)
        return value

    def deliver(self, port: Port, value: Expr) -> None:
        self._flows[port] = port.sign * value
        if port.name in self._goal.most_kw:
            self.require(self._flows[port] >= port.reach[0][:, 0], self._flows[port] <= port.reach[1][:, 0])
        if port.role != "tied":
            self.setpoint(port.column, value)

    def setpoint(self, column: str, value: Expr) -> None:
        self._columns[f"{self._device.name}.{column}"] = value

    def counts(self, what: str) -> bool:
        involves = self._goal.objective.involves
        if what == "cost":
            return involves("cost")
        return involves("emissions") or (involves("cost") and bool(self._model.emission_price_per_kg.get(what)))

    def pay(self, cost_per_h: Expr) -> None:
        if self.counts("cost"):
            # A plain number holds in every step.
            self._rates["cost"].append(self.per_step(cost_per_h) if isinstance(cost_per_h, float | int) else cost_per_h)

    def emit(self, species: str, kg_per_h: Expr) -> None:
        self._rates["emissions"].append(kg_per_h)
        if price := self._model.emission_price_per_kg.get(species):
            self.pay(price * kg_per_h)


def _total(terms: Sequence[Expr]) -> Expr:
    expressions = [cp.vec(term, order="C") for term in terms if isinstance(term, cp.Expression)]
    constant = sum(float(np.sum(term)) for term in terms if not isinstance(term, cp.Expression))
    return (cp.sum(cp.hstack(expressions)) if expressions else cp.Constant(0.0)) + constant
