"""A whole site in a program: the devices' statements, the balances and the objective."""

import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from hearthgrid.assets.arrays import Array, clip
from hearthgrid.assets.formulation import Expr
from hearthgrid.assets.params import Values
from hearthgrid.assets.ports import POWER, Balance, Port
from hearthgrid.assets.unit import Unit
from hearthgrid.controllers.exact.feeder_model import FeederModel, FeederTerms
from hearthgrid.controllers.exact.goal import CAP_WEIGHT, DEVICE_WEIGHT, NETWORK_WEIGHTS, Goal, balance_weights, size_kw
from hearthgrid.controllers.exact.program import Form, Program, Refinements, value_of
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import RESULT_KEYS
from hearthgrid.sim.schedule import Schedule

MOST_CAPPED_STEPS = 800
# In the objective's unit, per kW and step.
VIOLATION_PRICE = 1e4


@dataclass
class Case:
    """One scenario's part of the program."""

    columns: dict[str, Expr]
    totals: dict[str, Expr]
    value: Expr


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
        self.cases = [self._add_case(str(index), *pair) for index, pair in enumerate(zip(models, feeders, strict=True))]
        first = self.cases[0].columns
        for case in self.cases:
            for column in goal.shared:
                if case is not self.cases[0] and isinstance(first.get(column), cp.Expression):
                    self._tie(case, column, first[column])
            for column, values in goal.pinned.items():
                self._tie(case, column, values)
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
            self.minimised += VIOLATION_PRICE * size_kw(models[0]) * (self.violation - leeway)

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

    def _tie(self, case: Case, column: str, value: Expr) -> None:
        if isinstance(case.columns.get(column), cp.Expression):
            self.require(case.columns[column] == value)

    def _combined_value(self) -> Expr:
        goal, values = self._goal, [case.value for case in self.cases]
        expected = _total([chance * value for chance, value in zip(goal.probabilities, values, strict=True)])
        if not goal.cvar_weight:
            return expected
        # Rockafellar and Uryasev: CVaR is the least of t + E[max(value − t, 0)] / (1 − level).
        threshold, beyond = cp.Variable(), cp.Variable(len(values), nonneg=True)
        self.require(beyond >= cp.hstack(values) - threshold)
        tail = threshold + np.array(goal.probabilities) @ beyond / (1 - goal.cvar_level)
        return (1 - goal.cvar_weight) * expected + goal.cvar_weight * tail

    def _add_case(self, label: str, model: SiteModel, feeder: FeederModel | None) -> Case:
        self._model, self._feeder, self._size_kw = model, feeder, size_kw(model)
        self._columns: dict[str, Expr] = {}
        self._flows = {port: port.low[:, 0] for ports in model.ports.values() for port in ports if port.role == "fixed"}
        self._rates: dict[str, list[Expr]] = defaultdict(list)
        for self._device in model.devices:
            self.owner = f"{label}/{self._device.name}"
            self._device.formulate(self)
        self.owner, objective = label, self._goal.objective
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
        return Case(self._columns, totals, objective.value(totals) + penalty)

    def _balance(self, balance: Balance, drawn: Expr) -> Expr:
        """Balance supply and demand, and return how far they may miss each other."""
        ports = self._model.ports[balance]
        surplus = sum((self._flows[port] for port in ports), np.zeros(self.steps)) - drawn
        if not self._soft and self._goal.imbalance_price is None:
            self.require(surplus == 0 if isinstance(surplus, cp.Expression) else np.abs(surplus) < 1e-6)
            return 0.0
        least, most = self._range_of(balance, None)
        short, over = self.variable(0.0, np.maximum(-least, 0.0)), self.variable(0.0, np.maximum(most, 0.0))
        self.require(surplus == over - short)
        if self._goal.imbalance_price is None:
            weights = balance_weights(self._model, balance)
            self._violations += [self.times(weights[0], short), self.times(weights[1], over)]
        return short + over

    def _range_of(self, balance: Balance, without: Port | None) -> Array:
        """The least and most that a balance's ports deliver together, counting no limit as none at all."""
        total = np.zeros((2, self.steps))
        for port in self._model.ports[balance]:
            if port is not without:
                total += np.nan_to_num([port.low[:, 0], port.high[:, 0]], posinf=0.0, neginf=0.0)
        return total - self._feeder.drawn_range_kw[::-1] if self._feeder and balance == POWER else total

    def _room(self, most: float, weight: float, size: int | None = None) -> Expr:
        if not self._soft:
            return 0.0
        room = self.variable(0.0, most, size)
        self._violations.append(weight * room)
        return room

    def _network_excess(self, constraint: str, most: float) -> Expr:
        return self._room(most, NETWORK_WEIGHTS[constraint])

    def schedules(self) -> list[Schedule]:
        """To the milliwatt, which hides the solvers' rounding."""
        return [
            {column: self.per_step(value_of(value)).round(6) for column, value in case.columns.items()}
            for case in self.cases
        ]

    # The rest of `Formulation`

    def excess(self, most: float) -> Expr:
        return self._room(most, DEVICE_WEIGHT / self._size_kw)

    def range(self, port: Port) -> tuple[Values, Values]:
        low, high = port.low[:, 0], port.high[:, 0]
        if port.role != "closing":
            return low, high
        least, most = self._range_of(port.balance, port)
        others = [other for other in self._model.ports[port.balance] if other is not port]
        # Against another port without a limit, only a limit of its own can bound this one.
        own_low = np.isfinite(low) & any(np.isinf(other.high).any() for other in others)
        own_high = np.isfinite(high) & any(np.isinf(other.low).any() for other in others)
        rest = clip(0.0, low, high)
        return np.where(own_low, low, clip(-most, low, rest)), np.where(own_high, high, clip(-least, rest, high))

    def flow(self, port: Port) -> Expr:
        value = port.sign * self.variable(*self.range(port))
        self.deliver(port, value)
        return value

    def deliver(self, port: Port, value: Expr) -> None:
        self._flows[port] = port.sign * value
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
