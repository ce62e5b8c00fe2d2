"""Sharing out a step so that it keeps the site's limits and its reserve."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.sim.levers import BalanceLevers, take_back_offers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import Band, Paces, limit_bands, reserve_band
from hearthgrid.sim.rules.mending import MendedSharing, menders

# A switch that mends less than this share of what is amiss has changed nothing.
LEAST_HELP = 1e-6

Wishes = Mapping[Unit[Any], Array]
"""Whether each unit is wished on in the step, by lane."""


class Share(Protocol):
    def __call__(self, step: int, mend: Callable[[BalanceLevers], None] | None = None) -> None:
        """Make the step's offers and share out each balance, calling `mend` after each."""


class Keeper:
    """Where a step breaks a rule, energy moves between the ports of each balance, the cheapest way first.

    Stopped units start for the reserve. With `switching`, any unit is started or stopped where that helps.
    No balance is ever missed for a rule's sake.
    """

    def __init__(
        self, model: SiteModel, tables: Mapping[Balance, BalanceLevers], share: Share, paces: Paces, *, switching: bool
    ) -> None:
        self._tables, self._share, self._switching = tables, share, switching
        self._reserve = reserve_band(model)
        self.bands = [*limit_bands(model, paces), *filter(None, [self._reserve])]
        self._lanes, self._negligible_kw = model.lanes, float(model.allowance(model.size_kw)) / 2
        units = [unit for unit in model.devices if isinstance(unit, Unit) and not unit.params.always_on]
        self._units: list[Unit[Any]] = sorted(units, key=Unit.full_load_cost_per_kwh)
        self._menders = menders(tables.values(), self.bands, model.size_kw)
        self._is_coupled = any(mender.has_coupled_ports for mender in self._menders.values())

    def begin(self) -> None:
        for band in self.bands:
            band.begin()

    def follow(self, step: int) -> None:
        for band in self.bands:
            band.follow(step)

    def __call__(self, step: int) -> None:
        wished_on = {unit: unit.asked["on"][step].copy() for unit in self._units}
        self._share(step)
        if not self._mend(step, wished_on):
            return
        if self._reserve and self._start_for_reserve(self._reserve, step, wished_on):
            self._share_anew(step, wished_on)
        if self._switching:
            self._switch_units(step, wished_on)

    def _amiss(self, step: int) -> Array:
        """In each lane, the sum of all excesses, each relative to its band's size."""
        return sum((np.abs(band.excess(step)) / band.size for band in self.bands), np.zeros(self._lanes))

    def _share_anew(self, step: int, wished_on: Wishes) -> None:
        take_back_offers(step, self._tables.values(), wished_on)
        self._share(step)
        self._mend(step, wished_on)

    # Moving energy

    def _mend(self, step: int, wished_on: Wishes) -> bool:
        """After plain sharing. False if nothing was amiss."""
        if not (lanes := self._amiss(step) > 0).any():
            return False
        offers = [(own[:, step], own[:, step].copy()) for table in self._tables.values() for own in table.levers[:3]]
        if self._is_coupled:
            missing_kw = self._missing_kw(step)
            self._share_mending(step, wished_on, lanes)
            if (spoilt := self._missing_kw(step) > missing_kw + self._negligible_kw).any():
                take_back_offers(step, self._tables.values(), wished_on)
                self._share(step)
                self._share_mending(step, wished_on, lanes & ~spoilt)
        for mender in self._menders.values():
            mender.mend(step, lanes, coupled=False)
        # Only the flows stay mended, since the remedies go by what was offered.
        for lever, offered in offers:
            lever[:] = offered
        return True

    def _share_mending(self, step: int, wished_on: Wishes, lanes: Mask) -> None:
        if lanes.any():
            mend = MendedSharing(self._menders, self._tables.get(POWER), step, lanes)
            take_back_offers(step, self._tables.values(), wished_on)
            self._share(step, mend)

    def _missing_kw(self, step: int) -> Array:
        return sum((np.abs(table.missing(step)) for table in self._tables.values()), np.zeros(self._lanes))

    # Starting and stopping

    def _start_for_reserve(self, reserve: Band, step: int, wished_on: Wishes) -> bool:
        """Cheapest first, until their ratings cover what is short. True if any starts."""
        short_kw, started = -reserve.excess(step) + np.zeros(self._lanes), False
        if POWER in self._tables:
            short_kw += np.maximum(self._tables[POWER].missing(step), 0.0) * (short_kw > 0)
        for unit, on in wished_on.items():
            if (starts := (short_kw > 0) & (unit.asked["on"][step] == 0) & unit.may_run(step)).any():
                on[starts], started = 1.0, True
                short_kw -= unit.max_kw * starts
        return started

    def _switch_units(self, step: int, wished_on: Wishes) -> None:
        """Each stop is tried, dearest first, and then each start. It stays if it helps, at no cost to a balance."""
        amiss, unmet_kw = self._amiss(step), self._unmet_kw(step)
        running = {unit: unit.asked["on"][step] > 0 for unit in self._units}
        stops = [(unit, 0.0, running[unit]) for unit in reversed(self._units)]
        starts = [(unit, 1.0, ~running[unit] & unit.may_run(step)) for unit in self._units]
        is_stale = False
        for unit, switched, changes in (*stops, *starts):
            on = wished_on[unit]
            if (tried := (amiss > 0) & changes & (on != switched)).any():
                on[tried] = switched
                self._share_anew(step, wished_on)
                now, now_kw = self._amiss(step), self._unmet_kw(step)
                helps = tried & (now < amiss * (1 - LEAST_HELP)) & (now_kw <= unmet_kw + self._negligible_kw)
                on[tried & ~helps], is_stale = 1 - switched, bool((tried & ~helps).any())
                amiss, unmet_kw = np.where(helps, now, amiss), np.where(helps, now_kw, unmet_kw)
        if is_stale:
            self._share_anew(step, wished_on)

    def _unmet_kw(self, step: int) -> Array:
        return self._missing_kw(step) + sum(table.shed(step) for table in self._tables.values())
