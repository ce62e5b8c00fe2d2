"""Sharing out a step so that it keeps the site's limits and its reserve."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Protocol

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import Band, Paces, limit_bands, reserve_band
from hearthgrid.sim.rules.exchange import exchange

# Curves are followed by their slopes, and one band's exchange can spoil another's, so it takes a few rounds,
# and one more for each port that passes through zero.
MOST_ROUNDS = 6
# Slopes are measured over this share of the site's size.
PROBE_SHARE = 1e-7
# A switch that mends less than this share of what is amiss has changed nothing.
LEAST_HELP = 1e-6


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
        self._lanes, self._probe_kw = model.lanes, PROBE_SHARE * model.size_kw
        units = [unit for unit in model.devices if isinstance(unit, Unit) and not unit.params.always_on]
        self._units: list[Unit[Any]] = sorted(units, key=Unit.full_load_cost_per_kwh)
        self._rows = {port: row for table in tables.values() for row, port in enumerate(table.ports)}
        self._bands_on: dict[BalanceLevers, list[Band]] = {table: [] for table in tables.values()}
        for band in self.bands:
            for balance in {port.balance for _, gauge in band.terms for port in gauge.ports}:
                self._bands_on[tables[balance]].append(band)
        self._may_rise = {
            (table, is_binding): np.array(
                [is_binding or port.kind not in ("last_resort", "store") for port in table.ports]
            )
            for table in tables.values()
            for is_binding in (True, False)
        }

    def begin(self) -> None:
        for band in self.bands:
            band.begin()

    def follow(self, step: int) -> None:
        for band in self.bands:
            band.follow(step)

    def __call__(self, step: int) -> None:
        # Offering overwrites the wish to be on with what the unit will really do.
        wished_on = {unit: unit.asked["on"][step].copy() for unit in self._units}
        self._share(step)
        if not self._amiss(step).any():
            return
        self._share_mended(step, wished_on)
        if self._reserve and self._start_for_reserve(self._reserve, step, wished_on):
            self._share_anew(step, wished_on)
        if self._switching:
            self._switch_units(step, wished_on)

    def _amiss(self, step: int) -> Array:
        """In each lane, the sum of all excesses, each relative to its band's size."""
        return sum((np.abs(band.excess(step)) / band.size for band in self.bands), np.zeros(self._lanes))

    def _take_back_offers(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        for unit, on in wished_on.items():
            unit.asked["on"][step] = on
        for table in self._tables.values():
            table.lay_out_again(step)

    def _share_mended(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        """After plain sharing, whose flows stand in for the balances that are yet to come."""
        if (lanes := self._amiss(step) > 0).any():
            self._take_back_offers(step, wished_on)
            self._share(step, partial(self._mend, step, lanes))

    def _share_anew(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        self._take_back_offers(step, wished_on)
        self._share(step)
        self._share_mended(step, wished_on)

    # Moving energy

    def _mend(self, step: int, lanes: Mask, table: BalanceLevers) -> None:
        for _ in range(MOST_ROUNDS + len(table.ports)):
            before_kw = table.levers.flow[:, step].copy()
            for band in self._bands_on[table]:
                if (excess := lanes * band.excess(step)).any():
                    slopes = np.sign(excess) * self._slopes(band, table, step)
                    may_rise = self._may_rise[table, band.is_binding]
                    exchange(step, table.prices[step], table.levers, may_rise, slopes, np.abs(excess))
            if np.array_equal(before_kw, table.levers.flow[:, step]):
                break

    def _slopes(self, band: Band, table: BalanceLevers, step: int) -> Array:
        """How the band's value changes with each port's flow, as it rises and as it falls: (2, ports, lanes)."""
        slopes = np.zeros((2, len(table.ports), self._lanes))
        for weight, gauge in band.terms:
            for port in (port for port in gauge.ports if self._tables[port.balance] is table):
                flow_kw, value = port.lever.flow[step].copy(), np.copy(gauge.read(step))
                for side, probe_kw in zip(slopes, (self._probe_kw, -self._probe_kw), strict=True):
                    port.lever.flow[step] = flow_kw + probe_kw
                    side[self._rows[port]] += weight * (gauge.read(step) - value) / probe_kw
                port.lever.flow[step] = flow_kw
        return slopes

    # Starting and stopping

    def _start_for_reserve(self, reserve: Band, step: int, wished_on: Mapping[Unit[Any], Array]) -> bool:
        """Cheapest first, until their ratings cover what is short. True if any starts."""
        short_kw, started = -reserve.excess(step) + np.zeros(self._lanes), False
        if POWER in self._tables:
            short_kw += np.maximum(self._tables[POWER].missing(step), 0.0) * (short_kw > 0)
        for unit, on in wished_on.items():
            if (starts := (short_kw > 0) & (unit.asked["on"][step] == 0) & unit.may_run(step)).any():
                on[starts], started = 1.0, True
                short_kw -= unit.max_kw * starts
        return started

    def _switches(self, step: int) -> Iterator[tuple[Unit[Any], float, Mask]]:
        """Each stop, dearest first, and then each start, with the lanes in which it is a change."""
        for unit in reversed(self._units):
            yield unit, 0.0, unit.asked["on"][step] > 0
        for unit in self._units:
            yield unit, 1.0, (unit.asked["on"][step] == 0) & unit.may_run(step)

    def _missed_kw(self, step: int) -> Array:
        tables = [table for balance, table in self._tables.items() if balance.unit == "kW"]
        return sum((np.abs(table.missing(step)) + table.shed(step) for table in tables), np.zeros(self._lanes))

    def _switch_units(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        """A switch is taken back if it does not help, or leaves a balance worse off."""
        amiss = self._amiss(step)
        for unit, switched, changes in self._switches(step):
            if not (tried := (amiss > 0) & changes).any():
                continue
            on, missed_kw = wished_on[unit], self._missed_kw(step)
            wish, on[tried] = on.copy(), switched
            self._share_anew(step, wished_on)
            helps = (self._amiss(step) < amiss * (1 - LEAST_HELP)) & (
                self._missed_kw(step) <= missed_kw + self._probe_kw
            )
            if (useless := tried & ~helps).any():
                on[useless] = wish[useless]
                self._share_anew(step, wished_on)
            amiss = self._amiss(step)
