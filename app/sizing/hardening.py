"""Sizing for outages: the starts that a design fails join the joint program, until `outage` passes it."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hearthgrid.assets.bases.band import BandParams
from hearthgrid.assets.bases.demand import Demand
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.sizes.joint import Floors
from hearthgrid.controllers.exact.sizes.problem import Case, remembered
from hearthgrid.controllers.exact.windows import on_one_bus
from hearthgrid.sim.investment.ratings import Design
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.island import islanded, wrapped_window
from hearthgrid.sim.outages.survival import Survival, outage_steps
from hearthgrid.sim.site import Site
from hearthgrid.sizing.appraisal import SAME_SHARE, Appraisal, Appraiser
from hearthgrid.sizing.boxes import BoxSearch

MOST_ROUNDS = 14
# Up to this many steps, each start has its own reserve. Beyond, those after the first day share one for each month.
MOST_OWN_STEPS = 200
# An outage is run without foresight, so it may fail where the program says that it lasts. The program then gets this
# much more critical demand in it, and twice as much each further time.
FIRST_MARGIN = 0.005


class Hardening:
    def __init__(self, appraiser: Appraiser, years: list[Case]) -> None:
        self._appraiser, self._years, project = appraiser, years, appraiser.project
        assert project.investment.survive
        self._share, clock = project.investment.survive.share, project.site.clock
        self._steps = outage_steps(project.site, project.investment.survive.hours)
        own = np.arange(clock.steps)
        self._group = (
            own if clock.steps <= MOST_OWN_STEPS else np.where(own < clock.steps_in(24), own, -1 - clock.month)
        )
        self._islands = [remembered(partial(_island, case)) for case in years]
        self._margins: dict[tuple[int, int], float] = {}
        """By year and start, for the outages that the program has."""

    def run(self, failing: Appraisal, spare_s: float) -> None:
        appraiser = self._appraiser
        for _ in range(MOST_ROUNDS):
            if appraiser.seconds_left <= spare_s or not self._learn_from(failing):
                return
            trial = replace(appraiser, seconds=(appraiser.seconds_left - spare_s) / 2, judges_outages=False, best=None)
            BoxSearch(trial, [*self._years, *map(self._case, self._margins)]).run()
            appraiser.count = trial.count
            if not trial.best or (failing := appraiser.offer(appraiser.with_outages(trial.best))).holds:
                return

    def _learn_from(self, failing: Appraisal) -> bool:
        """False if there is nothing to add."""
        starts = [
            (year, start)
            for year, found in enumerate(failing.survivals)
            for start in self._wanted(year, found, failing)
        ]
        for key in starts:
            self._margins[key] = max(2 * self._margins[key], FIRST_MARGIN) if key in self._margins else 0.0
        return bool(starts)

    def _wanted(self, year: int, found: Survival, failing: Appraisal) -> list[int]:
        """In each group, the hardest starts that fail. The hardest of all may, as far as the share allows."""
        if found.probability >= self._share - SAME_SHARE:
            return []
        fails = found.unfailing_steps < self._steps
        # What failures of units cost is out of the program's sight, and leaves less to give away.
        by_chance = 1 - fails.mean() - found.probability
        spared = max(int((1 - self._share - by_chance + SAME_SHARE) * len(fails)), 0)
        is_stated = np.isin(np.arange(len(fails)), [start for own, start in self._margins if own == year])
        needs = _needs(self._islands[year](failing.design), self._steps)
        unstated = np.flatnonzero(fails & ~is_stated)
        # The rank of its greatest need, which unlike the hours that it lasts does not change with the plan's reserve.
        hardness = needs.argsort(axis=1).argsort(axis=1).max(axis=0)
        if len(fails) > MOST_OWN_STEPS:
            # The first day's levels come from soc_initial, and would size the stores of a whole year.
            hardness[self._group >= 0] = len(fails)
        owed = unstated[np.argsort(-hardness[unstated], kind="stable")][spared:]
        wanted = set(np.flatnonzero(fails & is_stated))
        for need in (*needs, -found.unfailing_steps):
            ranked = owed[np.argsort(-need[owed], kind="stable")]
            wanted.update(ranked[np.unique(self._group[ranked], return_index=True)[1]])
        return sorted(map(int, wanted))

    def _case(self, key: tuple[int, int]) -> Case:
        (year, start), scale = key, 1 + self._margins[key]

        def site_at(design: Design) -> Site:
            window = wrapped_window(self._islands[year](design), start, self._steps, {})
            return window.with_series({key: scale * window.series[key] for key in _demand_keys(window)})

        return Case(site_at, year=year, start=start, alike=np.flatnonzero(self._group == self._group[start]))


def _island(year: Case, design: Design) -> Site:
    island = islanded(year.site_at(design))
    return on_one_bus(island) if island.feeder else island


def _demand_keys(site: Site) -> list[str]:
    return [f"{name}.{own.device.series_key}" for name, own in site.assets.items() if issubclass(own.device, Demand)]


def _needs(island: Site, steps: int) -> Array:
    """For each start, a row of the energy and a row of the peak that each balance's renewables leave uncovered."""
    horizon, needs = island.clock.steps, []
    for balance, ports in SiteModel(island).ports.items():
        given = [port.high[:, 0] for port in ports if port.role == "fixed" or port.kind == "renewable"]
        lacking_kw = np.maximum(-sum(given, np.zeros(horizon)), 0.0)
        if balance.unit == "kW" and lacking_kw.any():
            by_start = sliding_window_view(np.resize(lacking_kw, horizon + steps - 1), steps)
            needs += [by_start.sum(axis=1), by_start.max(axis=1)]
    return np.array(needs or [np.zeros(horizon)])


def first_levels(year: int, site: Site) -> Floors:
    """The reserve where no program says what to keep: every store and tank stays as full as it starts."""
    levels = {}
    for name, asset in site.assets.items():
        if isinstance(store := asset.params, BandParams):
            levels[name, "energy_kwh"] = min(store.soc_initial, store.soc_max) * store.capacity_kwh
        elif initial_l := getattr(getattr(asset.params, "tank", None), "initial_l", 0.0):
            levels[name, "tank_l"] = initial_l
    return {level: np.full(site.clock.steps, amount) for level, amount in levels.items()}
