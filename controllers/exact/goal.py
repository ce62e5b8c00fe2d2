"""What is to be optimised, and how the simulator's results measure up to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.controllers.exact.ranges import narrow
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.rules.reserve import RESERVE
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site
from hearthgrid.sim.violations import Finding

# In a least-violating schedule, what one unit of each excess weighs against a shortfall of the peak demand.
NETWORK_WEIGHTS = {
    "voltage_min": 10.0,
    "voltage_max": 10.0,
    "line_loading": 0.01,
    "power_flow": 100.0,
    "volt_var": 10.0,
}
DEVICE_WEIGHT = 1000.0
CAP_WEIGHT = 0.1
# A kWh that a store lags by in every step weighs this much. It is low enough to allow for a heat pump's leverage.
LAG_WEIGHT = 0.05
# Priced demand that is shed while a store is outside its band.
SHED_WEIGHT = 0.5
# A limit or the reserve, missed by its own size. It is low enough that no demand goes unmet for their sake.
RULE_WEIGHT = 0.1
# Where balances may be missed at a price, the reserve may be at this share of it.
RESERVE_PRICE_SHARE = 0.5


@dataclass(frozen=True)
class Goal:
    """One site, or several scenarios of it that share their first-stage columns."""

    objective: Objective
    sites: Sequence[Site]
    probabilities: Sequence[float] = (1.0,)
    shared: Sequence[str] = ()
    """Schedule columns that are the same in all scenarios."""
    pinned: Mapping[str, Array] = field(default_factory=dict)
    """Schedule columns that are given, with NaN in steps that are left open."""
    imbalance_price: float | None = None
    """With a price per kWh, a balance may be missed at that cost."""
    cvar_weight: float = 0.0
    cvar_level: float = 0.95
    cvar_scale: float = 1.0
    """About what one step adds to the objective."""
    overridden: Sequence[Mapping[str, Mask]] = ()
    """For each site, the steps in which an outage lets a shared or pinned commitment be off instead."""
    most_kw: Mapping[str, float] = field(default_factory=dict)
    """The reach of ports whose ratings are far larger than is of any use."""
    counted: Sequence[Sequence[str]] = ()
    """The names of identical units, by kind, where only their number is decided."""

    def models(self) -> list[SiteModel]:
        models = [SiteModel(site) for site in self.sites]
        for model in models:
            narrow(model, self.most_kw)
        return models

    def overridden_steps(self, case: int, column: str) -> Mask:
        nowhere = np.zeros(self.sites[case].clock.steps, dtype=bool)
        return self.overridden[case].get(column, nowhere) if self.overridden else nowhere

    def owed(self, case: int, agreed: Schedule, own: Schedule) -> Schedule:
        """What the `agreed` columns come to in one site, where its `own` schedule has a say."""
        return {
            column: np.where(
                np.isnan(values) | self.overridden_steps(case, column), np.fmin(values, own.get(column, 1.0)), values
            )
            for column, values in agreed.items()
        }

    def value_of(self, model: SiteModel) -> float:
        value = float(self.objective.value(model.objectives())[0])
        if self.imbalance_price is None:
            return value
        # A miss within the tolerance is none, however high its price.
        misses_kw = [
            (np.abs(own), model.allowance(model.balances.peak[balance]))
            for balance, own in model.balances.surplus.items()
        ]
        missed_kw = sum(float(own[own > allowance].sum()) for own, allowance in misses_kw)
        for finding in model.books.findings:
            missed_kw += RESERVE_PRICE_SHARE * float(finding.excess.sum()) if _is_of_reserve(finding) else 0.0
        return value + self.imbalance_price * missed_kw * model.clock.step_h

    def combined(self, values: Sequence[float]) -> float:
        """The expected value, blended with the mean of the worst tail."""
        own, chances = np.array(values), np.array(self.probabilities)
        tails = own + np.maximum(own - own[:, None], 0.0) @ chances / (1 - self.cvar_level)
        return float((1 - self.cvar_weight) * chances @ own + self.cvar_weight * tails.min())

    def violation_of(self, model: SiteModel) -> float:
        """One figure for all excesses, which blames a store's level before balances, and those before devices."""
        total = CAP_WEIGHT * float(np.sum(self.objective.overshoot(model.objectives())))
        stores = {device.name for device in model.devices if isinstance(device, Store) and not device.due_is_demand}
        limit_sizes = {limit.name: limit.size for limit in model.limits}
        for finding in model.books.findings:
            excess = float(finding.excess.sum())
            if _is_of_reserve(finding):
                total += RULE_WEIGHT * excess / model.size_kw if self.imbalance_price is None else 0.0
            elif finding.of_rule:
                total += RULE_WEIGHT * excess / limit_sizes[finding.asset]
            elif finding.asset == "network":
                total += NETWORK_WEIGHTS[finding.constraint] * excess
            elif finding.asset in stores and finding.unit == "kWh":
                total += lag_weight(model) * excess
            elif finding.of_device:
                total += DEVICE_WEIGHT * excess / model.size_kw
        for balance, surplus in model.balances.surplus.items():
            if (
                self.imbalance_price is None
                and (missed := np.abs(surplus) > model.allowance(model.balances.peak[balance])).any()
            ):
                weights = np.where(surplus[:, 0] < 0, *balance_weights(model, balance))
                total += float(weights @ np.abs(surplus * missed)[:, 0])
        if total:
            total += (
                SHED_WEIGHT * sum(float(port.delivered(model.horizon).sum()) for port in spared(model)) / model.size_kw
            )
        return total


def _is_of_reserve(finding: Finding) -> bool:
    return finding.of_rule and finding.constraint == RESERVE


def lag_weight(model: SiteModel) -> float:
    return LAG_WEIGHT / (model.clock.steps * model.clock.step_h * model.size_kw)


def spared(model: SiteModel) -> list[Port]:
    """Priced demand may be shed to save money, but not to bring a store back into its band sooner."""
    if not any(isinstance(device, Store) and device.starts_outside_band for device in model.devices):
        return []
    return [port for ports in model.ports.values() for port in ports if port.kind == "last_resort"]


def balance_weights(model: SiteModel, balance: Balance) -> Array:
    """What a kW of shortfall, and of surplus, weighs in each step.

    Stores can move a shortfall in time. It weighs slightly less in tight steps, and so stays where it arises.
    """
    limits = [np.nan_to_num([port.reach[1][:, 0], -port.reach[0][:, 0]], posinf=0.0) for port in model.ports[balance]]
    room = sum(limits, np.zeros((2, model.clock.steps)))
    if model.feeder and balance == POWER:
        room += np.array([[-1.0], [1.0]]) * model.feeder.nominal_kw[:, 0]
    room -= room.min(axis=1, keepdims=True)
    return np.asarray((1 + 0.002 * room / np.maximum(room.max(axis=1, keepdims=True), 1e-9)) / model.size_kw)
