"""Putting a program's solution through the simulator, which alone decides what it is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.sim.model import TOLERANCE, SiteModel
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import UNITS_FIRST, Steering, ranked_prices


@dataclass(frozen=True, eq=False)
class Candidate:
    """One simulated schedule per scenario."""

    models: list[SiteModel]
    values: list[float]
    value: float
    violation: float

    @property
    def schedules(self) -> list[Schedule]:
        return [schedule_of(model) for model in self.models]

    def beats(self, other: "Candidate | None") -> bool:
        if other is None:
            return True
        if abs(self.violation - other.violation) > 1e-4 * max(self.violation, other.violation):
            return self.violation < other.violation
        return self.value < other.value


def _simulated(goal: Goal, site: Site, schedule: Schedule, rebalance: bool) -> SiteModel:
    """Steering clears a solver's rounding, and lets the closers take up the real losses."""
    model = SiteModel(site, tolerance=TOLERANCE / 2, steered=True)
    # Where neither cost nor emissions count, the program's use of boilers and dumps is arbitrary.
    arbitrary = not (goal.objective.involves("cost") or goal.objective.involves("emissions"))
    closing = {
        f"{port.device.name}.{port.column}"
        for closers in model.closers.values()
        for port in closers.ports
        if port.kind == "closer"
    }
    for column, (device, key) in model.columns.items():
        if column in schedule and not (arbitrary and column in closing):
            device.asked[key][:, 0] = np.round(schedule[column]) if key == "on" else schedule[column]
    if rebalance:
        Steering(model, ranked_prices(UNITS_FIRST)).run()
    else:
        model.step()
    return model


def judge(goal: Goal, schedules: Sequence[Schedule]) -> Candidate:
    """Simulate the schedules. A missed balance is shared out among the devices if that helps."""
    models = []
    for site, schedule in zip(goal.sites, schedules, strict=True):
        tries = [_simulated(goal, site, {**schedule, **goal.pinned}, False)]
        if any(finding.constraint == f"{finding.asset}_balance" for finding in tries[0].findings):
            tries.append(_simulated(goal, site, {**schedule, **goal.pinned}, True))
        models.append(min(tries, key=lambda model: (round(goal.violation_of(model), 7), goal.value_of(model))))
    values = [goal.value_of(model) for model in models]
    violation = sum(goal.violation_of(model) for model in models)
    # A ramp or a minimum time may have kept a device from a decision that all scenarios must share.
    done = [schedule_of(model) for model in models] if goal.shared or goal.pinned else []
    for column in [*goal.shared, *goal.pinned]:
        agreed = goal.pinned.get(column, done[0][column])
        violation += sum(not np.allclose(own[column], agreed, rtol=1e-5, atol=1e-3) for own in done)
    return Candidate(models, values, goal.combined(values), violation)
