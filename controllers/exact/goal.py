"""What is to be optimised, and how the simulator's results measure up to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.ports import POWER, Balance
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.site import Site

# In a least-violating schedule, what one unit of each excess weighs against a shortfall of the peak demand.
NETWORK_WEIGHTS = {"voltage_min": 10.0, "voltage_max": 10.0, "line_loading": 0.01, "power_flow": 100.0}
DEVICE_WEIGHT = 1000.0
CAP_WEIGHT = 0.1


@dataclass(frozen=True)
class Goal:
    """One site, or several scenarios of it that share their first-stage columns."""

    objective: Objective
    sites: Sequence[Site]
    probabilities: Sequence[float] = (1.0,)
    shared: Sequence[str] = ()
    """Schedule columns that are the same in all scenarios."""
    pinned: Mapping[str, Array] = field(default_factory=dict)
    """Schedule columns that are given."""
    imbalance_price: float | None = None
    """With a price per kWh, a balance may be missed at that cost."""
    cvar_weight: float = 0.0
    cvar_level: float = 0.95

    def value_of(self, model: SiteModel) -> float:
        value = float(self.objective.value(model.objectives())[0])
        if self.imbalance_price is None:
            return value
        missed_kw = sum(float(np.abs(surplus).sum()) for surplus in model.surplus.values())
        return value + self.imbalance_price * missed_kw * model.clock.step_h

    def combined(self, values: Sequence[float]) -> float:
        """The expected value, blended with the mean of the worst tail."""
        own, chances = np.array(values), np.array(self.probabilities)
        tails = own + np.maximum(own - own[:, None], 0.0) @ chances / (1 - self.cvar_level)
        return float((1 - self.cvar_weight) * chances @ own + self.cvar_weight * tails.min())

    def violation_of(self, model: SiteModel) -> float:
        """One figure for all excesses, which blames balances before devices."""
        total = CAP_WEIGHT * float(np.sum(self.objective.overshoot(model.objectives())))
        for finding in model.findings:
            excess = float(np.where(finding.broken, np.abs(np.subtract(finding.value, finding.limit)), 0.0).sum())
            if finding.asset == "network":
                total += NETWORK_WEIGHTS[finding.constraint] * excess
            elif finding.of_device:
                total += DEVICE_WEIGHT * excess / size_kw(model)
        for balance, surplus in model.surplus.items():
            if (
                self.imbalance_price is None
                and (missed := np.abs(surplus) > model.allowance(model.peak[balance])).any()
            ):
                weights = np.where(surplus[:, 0] < 0, *balance_weights(model, balance))
                total += float(weights @ np.abs(surplus * missed)[:, 0])
        return total


def balance_weights(model: SiteModel, balance: Balance) -> Array:
    """What a kW of shortfall, and of surplus, weighs in each step.

    Stores can move a shortfall in time. It weighs slightly less in tight steps, and so stays where it arises.
    """
    limits = [np.nan_to_num([port.high[:, 0], -port.low[:, 0]], posinf=0.0) for port in model.ports[balance]]
    room = sum(limits, np.zeros((2, model.clock.steps)))
    if model.feeder and balance == POWER:
        room += np.array([[-1.0], [1.0]]) * model.feeder.nominal_kw[:, 0]
    room -= room.min(axis=1, keepdims=True)
    return np.asarray((1 + 0.002 * room / np.maximum(room.max(axis=1, keepdims=True), 1e-9)) / size_kw(model))


def size_kw(model: SiteModel) -> float:
    return max([1.0, *(float(np.max(peak)) for peak in model.peak.values())])
