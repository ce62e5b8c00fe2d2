"""A whole site, stated once: the devices' constraints, the balances and the objective."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.assets.kit.inverter import Q_KVAR, Inverter
from hearthgrid.assets.kit.params import SPECIES, Values
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.controllers.exact.feeder.link import FeederLink, FeederView, link_feeder
from hearthgrid.controllers.exact.goal import (
    CAP_WEIGHT,
    DEVICE_WEIGHT,
    NETWORK_WEIGHTS,
    RESERVE_PRICE_SHARE,
    RULE_WEIGHT,
    SHED_WEIGHT,
    Goal,
    balance_weights,
    lag_weight,
    spared,
)
from hearthgrid.controllers.exact.modelling.inverters import formulate_kvar
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, stack, total
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.controllers.exact.modelling.rules import amounts_of, excesses_of, reserve_held_kw
from hearthgrid.controllers.exact.modelling.statement import Refinements, Statement
from hearthgrid.controllers.exact.ranges import TRIAL_SIZES, port_range, total_range
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import RESULT_KEYS
from hearthgrid.sim.rules.columns import COST, EMISSIONS, LOSS
from hearthgrid.sim.rules.limit import Limit

# In a soft statement, a cap may be passed by this many times its size.
MOST_OVER_CAP = 100.0


@dataclass(frozen=True, eq=False)
class Case:
    """One scenario's part of the statement."""

    columns: dict[str, Linear]
    totals: dict[str, Linear]
    value: Linear
    flows: dict[Port, Linear]
    levels: dict[tuple[str, str], Linear]
    """What stores and tanks hold, by asset and state key."""
    link: FeederLink | None
    amounts: dict[Limit, Linear]
    """What each step adds to each limit."""


def formulate_on(statement: Any, device: AnyDevice) -> None:
    if device.is_built_in():
        device.formulate(statement)
    else:
        from hearthgrid.controllers.exact.modelling.plug_ins import InCvxpy  # cvxpy is slow to import.

        device.formulate(InCvxpy(statement, device.name))


class SiteStatement(Statement):
    """The `Formulation` that devices write to. In a `soft` one, balances and limits may be missed, by `violation`."""

    def __init__(
        self,
        goal: Goal,
        models: Sequence[SiteModel],
        views: Sequence[FeederView | None],
        known: Refinements,
        *,
        soft: bool,
        coarse: bool = False,
    ) -> None:
        size_kw = max(model.size_kw for model in models)
        # Shares and binaries run to 1, however small the site.
        largest_scale = np.inf if coarse else max(TRIAL_SIZES * size_kw, 1.0)
        super().__init__(Program(models[0].clock.steps, size_kw, largest_scale), known, coarse=coarse)
        self.goal, self._soft = goal, soft
        self._violations: list[Expr] = []
        self.cases = [self._add_case(str(index), *pair) for index, pair in enumerate(zip(models, views, strict=True))]
        self.links = [case.link for case in self.cases if case.link]
        shared = {column: value for column, value in self.cases[0].columns.items() if column in goal.shared}
        for index, case in enumerate(self.cases):
            for column, agreed in ((shared if index else {}) | dict(goal.pinned)).items():
                self._tie(case.columns.get(column), as_linear(agreed), goal.overridden_steps(index, column))
        self.violation = stack(self._violations).sum()
        self.value = self._combined_value()

    def _tie(self, own: Linear | None, agreed: Linear, overridden: Mask) -> None:
        if own is None or (own.is_constant and agreed.is_constant):
            return
        given = ~np.isnan(agreed.constant)
        self.require(own[given & ~overridden] == agreed[given & ~overridden])
        self.require(own[given & overridden] <= agreed[given & overridden])

    def _combined_value(self) -> Linear:
        goal, values = self.goal, stack([case.value for case in self.cases])
        chances = np.array(goal.probabilities)
        expected = (values * chances).sum()
        if not goal.cvar_weight:
            return expected
        # Rockafellar and Uryasev: CVaR is the least of t + E[max(value − t, 0)] / (1 − level).
        threshold = self.program.variable(-np.inf, np.inf, 1, goal.cvar_scale)
        beyond = self.program.variable(0.0, np.inf, values.size, goal.cvar_scale)
        self.require(beyond >= values - threshold)
        tail = threshold + (beyond * chances).sum() / (1 - goal.cvar_level)
        return (1 - goal.cvar_weight) * expected + goal.cvar_weight * tail

    def _add_case(self, label: str, model: SiteModel, view: FeederView | None) -> Case:
        self._model, self._view, objective = model, view, self.goal.objective
        self._levels: dict[tuple[str, str], Linear] = {}
        self._columns: dict[str, Linear] = {}
        self._results: dict[str, Linear] = {}
        """The devices' columns of the step results, apart from their ports'."""
        self._kvar: dict[str, Linear] = {}
        """The reactive power of each device with an inverter."""
        fixed = [port for ports in model.ports.values() for port in ports if port.role == "fixed"]
        self._flows = {port: as_linear(port.low[:, 0]) for port in fixed}
        self._rates: dict[str, list[Expr]] = defaultdict(list)
        self._add_devices(label)
        self._limit_relief()
        watched = replace(objective, caps={"loss": np.inf, **objective.caps}) if LOSS in model.limits_on else objective
        link = link_feeder(self.program, view, self._flows, self._kvar, watched, self._network_room) if view else None
        if link:
            self._rates["loss"], self._rates["voltage"] = [link.terms["loss"]], [link.terms["deviation"]]
        missed = [self._balance(balance, link if balance == POWER else None) for balance in model.ports]
        missed.append(RESERVE_PRICE_SHARE * self._hold_reserve())
        amounts = {limit: self._hold_limit(limit) for limit in model.limits}
        totals = {key: model.clock.step_h * stack(self._rates[name]).sum() for name, key in RESULT_KEYS.items()}
        for name, cap in objective.caps.items():
            size = abs(cap) or 1.0
            self.require(totals[RESULT_KEYS[name]] <= cap + size * self._room(MOST_OVER_CAP, CAP_WEIGHT, 1))
        penalty = (self.goal.imbalance_price or 0.0) * model.clock.step_h * stack(missed).sum()
        return Case(self._columns, totals, objective.value(totals) + penalty, self._flows, self._levels, link, amounts)

    def _add_devices(self, label: str) -> None:
        """Of identical units that are counted, the first is stated for all."""
        first_of = {name: names[0] for names in self.goal.counted for name in names}
        copies = {names[0]: len(names) for names in self.goal.counted}
        stated = self.stated = dict[str, AnyDevice]()
        for device in self._model.devices:
            if first := stated.get(first_of.get(device.name, "")):
                self._flows |= {own: self._flows[like] for own, like in zip(device.ports, first.ports, strict=True)}
                self._results[f"{device.name}.on"] = self._results[f"{first.name}.on"]
                self._kvar |= {device.name: self._kvar[first.name]} if first.kvar_inverter else {}
                continue
            self._device = stated[device.name] = device
            self.owner, self.copies = f"{label}/{device.name}", copies.get(device.name, 1)
            self._formulate(device)
            if device.kvar_inverter:
                self._add_inverter(device.kvar_inverter)
        self.owner, self.copies = label, 1

    def _formulate(self, device: AnyDevice) -> None:
        formulate_on(self, device)

    def at_size(self, device: AnyDevice, value: Callable[[Any], Expr]) -> Expr:
        """Something that depends on a device's ratings, which are decisions in a statement for `size`."""
        return value(device)

    def _add_inverter(self, inverter: Inverter) -> None:
        name, p_kw = inverter.device.name, total([self._flows[port] for port in inverter.ports])
        on = self._per_step(self._results.get(f"{name}.on", 1.0))
        share = self.at_size(inverter.device, lambda own: on * (own.kvar_inverter.max_kva / inverter.max_kva))
        self._kvar[name] = formulate_kvar(self, inverter, p_kw, share)
        if inverter.curve is None:
            self.setpoint(Q_KVAR, self._kvar[name])

    def _limit_relief(self) -> None:
        """No more demand is shifted and shed than there is."""
        model = self._model
        for demand in model.balances.served:
            taken_kw = total([self._flows[port] for port in (*demand.shifts, *demand.sheds)])
            most_kw = float(sum(port.reach[1].max() for port in demand.shifts))
            self.require(taken_kw <= demand.demand_kw[:, 0] + model.allowance(0.0) / 100 + self.excess(most_kw))
        if self._soft:
            self._violations += [SHED_WEIGHT / model.size_kw * self._flows[port] for port in spared(model)]

    def _balance(self, balance: Balance, link: FeederLink | None) -> Expr:
        """Balance supply and demand, and return how far they may miss each other."""
        ports, steps = self._model.ports[balance], self.program.steps
        # Ports on the feeder enter through its injections, which keeps the row short.
        linked = set(link.view.ports) if link else set()
        direct = [self._flows[port] for port in ports if port not in linked]
        surplus = total([np.zeros(steps), self.program.short_total(direct), -link.intake_kw if link else 0.0])
        if not self._soft and self.goal.imbalance_price is None:
            self.require(surplus == 0)
            return 0.0
        least, most = total_range(ports, steps) - self._drawn_range(balance)
        short, over = self.variable(0.0, np.maximum(-least, 0.0)), self.variable(0.0, np.maximum(most, 0.0))
        self.require(surplus == over - short)
        if self.goal.imbalance_price is None:
            weights = balance_weights(self._model, balance)
            self._violations += [weights[0] * short, weights[1] * over]
        return short + over

    def _hold_reserve(self) -> Expr:
        """Returns how far it may be missed."""
        if not (reserve := self._model.reserve):
            return 0.0
        required_kw = reserve.required_kw[:, 0]
        held_kw = reserve_held_kw(self.program, reserve, self._flows, self._results, self.at_size)
        # A battery under its floor, or in a pulse, takes from the reserve.
        most_kw = np.maximum(self.program.most(required_kw - held_kw), 0.0)
        if self.goal.imbalance_price is None:
            short_kw = self._room(most_kw, RULE_WEIGHT / self._model.size_kw)
        else:
            short_kw = self.variable(0.0, most_kw)
        self.require(held_kw + short_kw >= required_kw)
        return short_kw

    def _hold_limit(self, limit: Limit) -> Linear:
        """Returns what each step adds to it."""
        amounts = amounts_of(limit, self._result_column)
        for excess in excesses_of(limit, amounts):
            # A bound that stands for "no limit" stays out of the program.
            most = self.program.most(excess)
            if (binding := np.flatnonzero(most > 0)).size:
                self.require(excess[binding] <= self._room(most[binding], RULE_WEIGHT / limit.size, binding.size))
        return amounts

    def _result_column(self, name: str) -> Linear:
        columns, steps = self._model.result_columns, self.program.steps
        if (own := columns.of_devices.get(name)) and (port := own.port):
            return self._flows[port] * port.sign
        if name in columns.unserved:
            return total([np.zeros(steps), *(self._flows[port] for port in columns.sheds(name))])
        if name == LOSS:
            return as_linear(self._rates["loss"][0])
        if name in (COST, EMISSIONS):
            rates = self._rates["cost" if name == COST else "emissions"]
            return self._model.clock.step_h * total([np.zeros(steps), *map(self._by_step, rates)])
        return self._results[name]

    def _by_step(self, rate: Expr) -> Linear:
        """What is not paid step by step counts in the last one. Only a limit over the horizon may hold that."""
        entries, last = as_linear(rate), np.arange(self.program.steps) == self.program.steps - 1
        return entries if entries.size == last.size else entries.sum() * last

    def _drawn_range(self, balance: Balance) -> Array | float:
        return self._view.wide_drawn_range_kw[::-1] if self._view and balance == POWER else 0.0

    def _room(self, most: Values, weight: float, size: int | None = None) -> Expr:
        if not self._soft:
            return 0.0
        room = self.variable(0.0, most, size)
        self._violations.append(self.copies * weight * room)
        return room

    def _network_room(self, constraint: str, most: float) -> Linear:
        return self._per_step(self._room(most, NETWORK_WEIGHTS[constraint]))

    # The rest of `Formulation`

    def excess(self, most: Values) -> Expr:
        return self._room(most, DEVICE_WEIGHT / self._model.size_kw)

    def lag(self, most: Values) -> Expr:
        return self._room(most, lag_weight(self._model))

    def carry(self, key: str, level: Expr) -> None:
        self._levels[self._device.name, key] = self._per_step(level)
        self.report(key, level)

    def report(self, column: str, value: Expr) -> None:
        if self._model.site.has_rules or column == "on":
            self._results[f"{self._device.name}.{column}"] = self._per_step(value)

    def range(self, port: Port) -> tuple[Values, Values]:
        return port_range(self._model, port, self._drawn_range(port.balance))

    def flow(self, port: Port) -> Expr:
        value = port.sign * self.variable(*self.range(port))
        self.deliver(port, value)
        return value

    def deliver(self, port: Port, value: Expr) -> None:
        self._flows[port] = port.sign * self._per_step(value)
        if port.name in self.goal.most_kw:
            self.require(self._flows[port] >= port.reach[0][:, 0], self._flows[port] <= port.reach[1][:, 0])
        if port.role != "tied":
            self.setpoint(port.column, value)

    def setpoint(self, column: str, value: Expr) -> None:
        self._columns[f"{self._device.name}.{column}"] = self._per_step(value)
        self.report(column, value)

    def counts(self, what: str) -> bool:
        involves, limited = self.goal.objective.involves, self._model.limits_on
        if what == "cost":
            return involves("cost") or COST in limited
        if what not in SPECIES and what in self._device.trace:
            return f"{self._device.name}.{what}" in limited
        priced = bool(self._model.emission_price_per_kg.get(what)) and self.counts("cost")
        return involves("emissions") or EMISSIONS in limited or priced

    def pay(self, cost_per_h: Expr) -> None:
        if self.counts("cost"):
            # A plain number holds in every step.
            rate = self._per_step(cost_per_h) if isinstance(cost_per_h, float | int) else cost_per_h
            self._rates["cost"].append(self.copies * rate)

    def emit(self, species: str, kg_per_h: Expr) -> None:
        self._rates["emissions"].append(self.copies * kg_per_h)
        if price := self._model.emission_price_per_kg.get(species):
            self.pay(price * kg_per_h)
