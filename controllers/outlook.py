"""A plan for the whole horizon, which keeps short windows from planning themselves into a corner."""

from collections.abc import Callable, Iterator

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.rolling import aimed
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.wishes import run_as_wishes

# A window's plan is followed up for this many steps past its end, so the work does not grow with the horizon.
CHECKED_STEPS = 200
# Trouble counts as greater only by more than this share.
TROUBLE_MARGIN = 1e-3


class Outlook:
    """Windows take their end levels from it. A window's plan is taken only if the outlook can follow on from it.

    So a feasible outlook always leaves a feasible way to the end, whatever the planner and the devices.
    """

    def __init__(self, site: Site, plan_whole: Callable[[Site], Schedule], revise: Callable[[Site], Site]) -> None:
        self._whole, self._plan_whole, self._revise = site, plan_whole, revise
        self.refused = 0
        """How many windows' plans were not taken."""
        self._look_from(site)

    def _look_from(self, rest: Site) -> None:
        model = simulate(rest, self._plan_whole(rest)).model
        self._site, self._schedule, self._trouble = rest, schedule_of(model), _trouble(model)
        self._levels = model.levels()

    def _steps(self, part: Site) -> slice:
        begin = part.clock.first - self._site.clock.first
        return slice(begin, begin + part.clock.steps)

    def aimed(self, window: Site) -> Site:
        return aimed(window, self._site, self._levels)

    def schedule_for(self, part: Site) -> Schedule:
        return {column: values[self._steps(part)] for column, values in self._schedule.items()}

    def safe_plan(self, window: Site, proposed: Schedule) -> Schedule:
        """The proposed plan if it leads to no more trouble than was foreseen, else the outlook, renewed if need be."""
        ahead = self.aimed(self._onward(window, window.clock.steps + CHECKED_STEPS))
        steps, standing = self._steps(ahead), self.schedule_for(ahead)
        joined = {
            column: np.append(proposed[column], values[window.clock.steps :]) if column in proposed else values
            for column, values in standing.items()
        }
        foreseen, tried = self._trouble[:, steps].sum(axis=1), []
        for model in _ways_on(ahead, joined, standing):
            tried.append((tuple(_trouble(model).sum(axis=1)), model))
            if is_safe := np.all(tried[-1][0] <= foreseen * (1 + TROUBLE_MARGIN)):
                break
        # A site that cannot be put right would otherwise be planned whole at every step.
        hopeless = self._trouble[0].any() and steps.start < window.clock.steps
        if is_safe or hopeless or ahead.clock.steps == window.clock.steps:
            model = model if is_safe else min(tried, key=lambda each: each[0])[1]
            self.refused += model is not tried[0][1]
            for column, values in schedule_of(model).items():
                self._schedule[column][steps] = values
        else:
            self.refused += 1
            self._look_from(self._onward(window, self._whole.clock.steps))
        return self.schedule_for(window)

    def _onward(self, window: Site, most_steps: int) -> Site:
        """The site from where the window begins, as it is now forecast."""
        begin, whole = window.clock.first - self._whole.clock.first, self._whole
        return self._revise(whole.window(begin, min(begin + most_steps, whole.clock.steps), window.state))


def _ways_on(site: Site, joined: Schedule, standing: Schedule) -> Iterator[SiteModel]:
    """The window's plan and then the outlook; the outlook to the letter; and the outlook fitted to what has changed."""
    yield run_as_wishes(site, joined, rebalance=True)
    yield simulate(site, standing).model
    yield run_as_wishes(site, standing, rebalance=True)


def _trouble(model: SiteModel) -> Array:
    """By step: the sum of all excesses, and the priced demand that is shed."""
    excess, shed_kw = trouble = np.zeros((2, model.clock.steps))
    for finding in model.books.findings:
        excess += finding.excess[:, 0]
    for port in (port for ports in model.ports.values() for port in ports if port.kind == "last_resort"):
        shed_kw += port.delivered(model.horizon)[:, 0]
    return trouble
