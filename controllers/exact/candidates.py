"""Putting a program's solution through the simulator, which alone decides what it is worth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.controllers.exact.goal import Goal, spared
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.wishes import model_asked, run_as_wishes

# Violations that differ by less than this share are the same.
SAME_VIOLATION = 1e-4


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
        if abs(self.violation - other.violation) > SAME_VIOLATION * max(self.violation, other.violation):
            return self.violation < other.violation
        return self.value < other.value


def _simulations(goal: Goal, site: Site, schedule: Schedule) -> Iterator[SiteModel]:
    """Steering clears a solver's rounding, and lets the closers take up the real losses."""
    model = model_asked(site, schedule, steered=True)
    if not (goal.objective.involves("cost") or goal.objective.involves("emissions") or site.limits):
        # Where neither counts, the program's use of boilers and dumps is arbitrary.
        closers = [
            port for closers in model.balances.closers.values() for port in closers.ports if port.kind == "closer"
        ]
        for port in closers:
            port.device.asked[port.column].fill(np.nan)
        schedule = {column: schedule[column] for column in schedule.keys() - {port.name for port in closers}}
    model.step()
    yield model
    if any(finding.of_rule or finding.constraint == f"{finding.asset}_balance" for finding in model.books.findings) or (
        model.books.findings and spared(model)
    ):
        yield run_as_wishes(site, schedule, rebalance=True)
        # Steering makes for a store's target at any cost, where the program may have let it lag.
        model = model_asked(site, schedule, steered=False)
        model.step()
        yield model


def _broken_agreements(model: SiteModel, owed: Schedule) -> int:
    """A ramp or a minimum time may have kept a device from a decision that was shared or pinned."""
    done = schedule_of(model) if owed else {}
    return sum(not np.allclose(done[column], values, rtol=1e-5, atol=1e-3) for column, values in owed.items())


def judge(goal: Goal, schedules: Sequence[Schedule]) -> Candidate:
    """Simulate the schedules. A missed balance is shared out among the devices if that helps."""
    models, values, violation = [], [], 0.0
    agreed = {column: schedules[0][column] for column in goal.shared if column in schedules[0]} | dict(goal.pinned)
    for case, (site, schedule) in enumerate(zip(goal.sites, schedules, strict=True)):
        owed = goal.owed(case, agreed, schedule)
        tries = [
            (goal.violation_of(model) + _broken_agreements(model, owed), goal.value_of(model), model)
            for model in _simulations(goal, site, schedule | owed)
        ]
        least = min(own for own, _, _ in tries)
        own, value, model = min((each for each in tries if each[0] <= least * (1 + 1e-6)), key=lambda each: each[1])
        models.append(model)
        values.append(value)
        violation += own
    return Candidate(models, values, goal.combined(values), violation)
