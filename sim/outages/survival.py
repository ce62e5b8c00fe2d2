"""How long a site lasts from every start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.outages.causes import Cause
from hearthgrid.sim.outages.course import SURVIVED, Course, Ends
from hearthgrid.sim.outages.failures import Failures
from hearthgrid.sim.outages.island import grids_of, islanded, wrapped_window
from hearthgrid.sim.outages.plan_states import plan_states
from hearthgrid.sim.outages.strategies import STRATEGIES, Strategy
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site

Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Survival:
    """Arrays are by draw and start."""

    steps: Array
    """How many each outage lasted."""
    cause_numbers: Array
    """An index into `causes`, or −1 where it was survived."""
    strained: Array
    """Whether the feeder passed a limit on voltage or loading meanwhile."""
    causes: list[Cause]
    strategies: list[str]
    """By start: the one that lasted longest there."""
    unfailing_steps: Array
    """By start: how many it lasts if nothing fails."""
    step_h: float

    @property
    def hours(self) -> Array:
        """The hours survived by start, as the mean of its draws."""
        return np.asarray(self.steps.mean(axis=0) * self.step_h)

    @property
    def probability(self) -> float:
        """The share of all outages that were survived to their end."""
        return float(np.mean(self.cause_numbers == SURVIVED))


def outage_steps(site: Site, hours: float) -> int:
    """Raises `InputError` unless the site can have an outage of that length."""
    if not grids_of(site):
        raise InputError(f"{site.name} has no grid or market to lose. `montecarlo` shows what failures do to an island")
    step_h = site.clock.step_h
    if not 0 < hours < np.inf:
        raise InputError(f"hours is {hours:g}, but must be above 0")
    if abs(hours / step_h - (steps := round(hours / step_h))) > 1e3 * FLOAT_SLACK * steps or not steps:
        nearest = " or ".join(
            f"{count * step_h:.10g}" for count in (int(hours // step_h), int(hours // step_h) + 1) if count
        )
        raise InputError(f"hours is {hours:g}, but must be a whole number of steps of {step_h:g} h, such as {nearest}")
    return steps


def survival(
    site: Site, schedule: Schedule, hours: float, *, seed: int = 0, draws: int = 1, progress: Progress = lambda *_: None
) -> Survival:
    """Cut the grid at every step in turn. Failures are drawn `draws` times for each, if the site states any."""
    steps, island = outage_steps(site, hours), islanded(site)
    course = Course(island, plan_states(simulate(site, schedule).model), steps)
    strategies = STRATEGIES
    best, chosen = _choose(course, strategies, progress)
    outages = {key.removesuffix(".available"): own for key, own in island.uncertainty.outages.items()}
    drawn = []
    for draw in range(draws if outages else 0):
        drawn.append(Ends.none(site.clock.steps))
        for number in np.unique(chosen):
            starts, done = chosen == number, np.mean(chosen < number)
            ends = course.run(
                starts,
                strategies[number],
                Failures(outages, seed, draw),
                lambda share: progress("drawing failures", (draw + done + share * starts.mean()) / draws),  # noqa: B023
            )
            drawn[-1].take(ends, starts)
    return Survival(
        steps=np.array([ends.steps for ends in drawn or [best]]),
        cause_numbers=np.array([ends.causes for ends in drawn or [best]]),
        strained=np.array([ends.strained for ends in drawn or [best]]),
        causes=list(course.causes),
        strategies=[strategies[number].name for number in chosen],
        unfailing_steps=best.steps,
        step_h=site.clock.step_h,
    )


def _choose(course: Course, strategies: tuple[Strategy, ...], progress: Progress) -> tuple[Ends, Array]:
    """For each start, the first strategy that lasts longest. It is chosen without knowing what will fail."""
    horizon = course.island.clock.steps
    best, chosen = Ends.none(horizon), np.zeros(horizon, dtype=int)
    for number, strategy in enumerate(strategies):
        if not (starts := best.steps < course.steps).any():
            break
        ends = course.run(
            starts, strategy, None, lambda share: progress("cutting the grid", (number + share) / len(strategies))
        )  # noqa: B023
        better = starts & ((ends.steps > best.steps) | (number == 0))
        best.take(ends, better)
        chosen[better] = number
    return best, chosen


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
