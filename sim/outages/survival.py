"""How long a site lasts from every start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.sim.critical_demand import grids_of
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.causes import Cause
from hearthgrid.sim.outages.course import SURVIVED, Course, Ends
from hearthgrid.sim.outages.failures import Failures
from hearthgrid.sim.outages.island import islanded, wrapped_window
from hearthgrid.sim.outages.plan_states import plan_states, plug_in_settings
from hearthgrid.sim.outages.strategies import Strategy, strategies_for
from hearthgrid.sim.replay import Outcome, simulate
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site

Progress = Callable[[str, float], None]
# A step of 20 minutes cannot be typed exactly in hours.
ROUNDED_STEPS = 1e-3
MOST_STEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Survival:
    """Outages of `most_steps` steps on `island`. Arrays are by draw and start."""

    island: Site
    most_steps: int
    steps: Array
    """How many each outage lasted."""
    cause_numbers: Array
    """An index into `causes`, or `SURVIVED`."""
    strained: Array
    """Whether the feeder passed a limit on voltage or loading meanwhile."""
    causes: list[Cause]
    strategies: list[str]
    """By start: the one that the island is run by."""
    unfailing_steps: Array
    """By start: how many it lasts if nothing fails."""

    @property
    def has_failures(self) -> bool:
        return bool(self.island.uncertainty.outages)

    @property
    def hours(self) -> Array:
        """The hours survived by start, as the mean of its draws."""
        return np.asarray(self.steps.mean(axis=0) * self.island.clock.step_h)

    @property
    def probability(self) -> float:
        """The share of all outages that were survived to their end."""
        return float(np.mean(self.cause_numbers == SURVIVED))


def outage_steps(site: Site, hours: float) -> int:
    """Raises `InputError` unless the site can have an outage of that length."""
    if not grids_of(site):
        raise InputError(f"{site.name} has no grid or market to lose. montecarlo shows what failures do to an island")
    step_h = site.clock.step_h
    if isinstance(hours, bool) or not isinstance(hours, Real):
        raise InputError(f"hours is {hours!r}, but must be a number")
    if not 0 < hours <= MOST_STEPS * step_h:
        raise InputError(f"hours is {hours:g}, but must be above 0 and at most {MOST_STEPS * step_h:,.0f}")
    steps, fewer = round(hours / step_h), int(hours / step_h)
    if not steps or abs(hours / step_h - steps) > ROUNDED_STEPS:
        nearest = " or ".join(f"{count * step_h:.8g}" for count in (fewer, fewer + 1) if count)
        raise InputError(f"hours is {hours:g}, but must be a whole number of steps of {step_h:g} h, such as {nearest}")
    return steps


def _silent(task: str, share: float) -> None:
    pass


def survival(
    site: Site, schedule: Schedule, hours: float, *, seed: int = 0, draws: int = 1, progress: Progress = _silent
) -> Survival:
    """Cut the grid at every step in turn. Failures are drawn `draws` times for each, if the site states any."""
    return survival_from(simulate(site, schedule), outage_steps(site, hours), seed=seed, draws=draws, progress=progress)


def survival_from(plan: Outcome, steps: int, *, seed: int, draws: int, progress: Progress) -> Survival:
    """The same, for a plan that has been simulated."""
    island = islanded(plan.model.site)
    course = Course(island.with_series(plug_in_settings(plan.model)), plan_states(plan.model), steps)
    strategies = strategies_for(SiteModel(island.window(0, 1, {})).devices)
    unfailing, chosen = _choose(course, strategies, partial(progress, "cutting the grid"))
    ends, shape = unfailing, (-1, island.clock.steps)
    if outages := {key.removesuffix(".available"): own for key, own in island.uncertainty.outages.items()}:
        starts_of = {strategy: chosen == number for number, strategy in enumerate(strategies)}
        drawing = partial(progress, "drawing failures")
        ends = _draw(course, Failures(outages, seed), draws, unfailing, starts_of, drawing)
    return Survival(
        island,
        steps,
        steps=ends.steps.reshape(shape),
        cause_numbers=ends.causes.reshape(shape),
        strained=ends.strained.reshape(shape),
        causes=list(course.causes),
        strategies=[strategies[number].name for number in chosen],
        unfailing_steps=unfailing.steps,
    )


def _part(progress: Callable[[float], None], done: float, size: float) -> Callable[[float], None]:
    return lambda share: progress(done + size * share)


def _choose(course: Course, strategies: list[Strategy], progress: Callable[[float], None]) -> tuple[Ends, Array]:
    """For each start, the first strategy that lasts longest. It is chosen without knowing what will fail."""
    starts = np.arange(course.island.clock.steps)
    best, chosen = Ends.none(len(starts)), np.zeros_like(starts)
    for number, strategy in enumerate(strategies):
        if not len(left := starts[best.steps < course.steps]):
            break
        ends = course.run(left, strategy, None, _part(progress, number / len(strategies), 1 / len(strategies)))
        better = (ends.steps > best.steps[left]) | (number == 0)
        best.put(left[better], ends[better])
        chosen[left[better]] = number
    return best, chosen


def _draw(
    course: Course,
    failures: Failures,
    draws: int,
    unfailing: Ends,
    strategies: Mapping[Strategy, Mask],
    progress: Callable[[float], None],
) -> Ends:
    """By draw and then start. `strategies` have their starts. An outage in which nothing fails is not run again."""
    cases = np.arange(draws * course.island.clock.steps)
    starts = cases % course.island.clock.steps
    every, done = unfailing[starts], 0.0
    struck = cases[failures.may_strike(cases, np.minimum(every.steps + 1, course.steps), course.island.clock)]
    for strategy, own_starts in strategies.items():
        own = struck[own_starts[starts[struck]]]
        for first in range(0, len(own), course.most_cases):
            part = own[first : first + course.most_cases]
            every.put(part, course.run(part, strategy, failures, _part(progress, done, len(part) / len(struck))))
            done += len(part) / len(struck)
    return every


def outage_sites(site: Site, schedule: Schedule, hours: float) -> Callable[[int], Site]:
    """For any start, the island that it leaves, as a plain site which is entered in the plan's state."""
    steps, island = outage_steps(site, hours), islanded(site)
    states = plan_states(simulate(site, schedule).model)

    def site_from(start: int) -> Site:
        state: dict[str, dict[str, float]] = {}
        for (name, key), values in states.items():
            state.setdefault(name, {})[key] = float(values[start])
        return wrapped_window(island, start, steps, state)

    return site_from
