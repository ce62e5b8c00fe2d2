"""What a steered site still does when sharing out a step would leave demand unserved."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.sim.levers import BalanceLevers, take_back_offers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.routing import Router
from hearthgrid.sim.share_out import SupplyCurve

# A start that mends less than this share of what is amiss has changed nothing.
LEAST_HELP = 1e-6

WishedOn = Mapping[AnyDevice, Array]
Remedy = Callable[[int, Callable[[], None]], None]
"""Takes a step that has been shared out, and the means to share it out again."""


class Remedies:
    """Each remedy has its turn, and heat is routed over the links after every one.

    1. Heat pumps and chillers start or stop, as their thermostats would have them. With `by_price`, one at its
       minimum load also stops if that is cheaper.
    2. With `standby`, stopped units start.
    3. Appliances put off a start.
    4. Stores put off making up for where they began: for their band, and with `targets` also for a final charge.
    """

    def __init__(
        self,
        model: SiteModel,
        tables: Mapping[Balance, BalanceLevers],
        share: Callable[[int], None],
        *,
        standby: bool,
        targets: bool,
        by_price: bool = False,
    ) -> None:
        self._tables, self._share, self._by_price = tables, share, by_price
        self._last_remedy: Remedy | None = None
        self._energy_tables = [table for balance, table in tables.items() if balance.unit == "kW"]
        units = [unit for unit in model.devices if standby and isinstance(unit, Unit) and not unit.params.always_on]
        self._units: list[Unit[Any]] = sorted(units, key=Unit.full_load_cost_per_kwh)
        # Unless prices decide, stores and units keep to their wishes while any zone's closers can make up for that.
        self._router = Router(model, tables, closers_first=not by_price)
        self._compressors = [own for own in model.devices if isinstance(own, Compressor) and own.cycles]
        self._turns = _in_turns(self._compressors, self._router)
        self._appliances = [own for own in model.devices if isinstance(own, Appliance)]
        stores = [store for store in model.devices if isinstance(store, Store) and not store.due_is_demand]
        self._stores = [store for store in stores if targets or store.starts_outside_band]
        self._stores_on: dict[BalanceLevers, list[Store[Any]]] = {}
        for store in self._stores:
            self._stores_on.setdefault(tables[store.port.balance], []).append(store)

    def take_over(self, remedy: Remedy) -> None:
        """For a run that follows a plan: `remedy` has the last turn, and nothing stops for its price alone."""
        self._last_remedy, self._by_price = remedy, False

    def begin(self) -> None:
        """Forget the last run's remedies."""
        for store in self._stores:
            store.traces.respite_kw.fill(0.0)

    def share(self, step: int) -> None:
        """Share out the step, and again after each remedy that it calls for."""
        wished_on: WishedOn = {own: own.asked["on"][step].copy() for own in (*self._units, *self._compressors)}
        self._share(step)
        if self._router.route(step):
            self._share_anew(step, wished_on)
        for compressors in self._turns:
            self._cycle(step, compressors, wished_on)
        if self._units:
            self._start_units(step, wished_on)
        if self._appliances and self._put_off_appliances(step):
            self._share_again(step, wished_on)
        if self._stores and self._relieve_stores(step):
            self._share_again(step, wished_on)
        if self._last_remedy:
            self._last_remedy(step, partial(self._share_again, step, wished_on))

    def _share_again(self, step: int, wished_on: WishedOn) -> None:
        self._share_anew(step, wished_on)
        if self._router.route(step):
            self._share_anew(step, wished_on)

    def _share_anew(self, step: int, wished_on: WishedOn) -> None:
        take_back_offers(step, self._tables.values(), wished_on)
        self._share(step)

    def _cycle(self, step: int, compressors: Sequence[Compressor[Any]], wished_on: WishedOn) -> None:
        """Switch each where that might help, and back where it does not."""
        power_short_kw, trials = _misses_kw([self._tables[POWER]], step)[0], []
        for machine in compressors:
            lever, on = machine.output.lever, machine.asked["on"][step] > 0
            unserved_kw, surplus_kw, cost = self._standing(machine, step)
            held_up = self._by_price & (lever.flow[step] <= lever.low[step] * (1 + LEAST_HELP))
            if (tried := np.where(on, held_up | (surplus_kw + power_short_kw > 0), unserved_kw > 0)).any():
                trials.append((machine, tried, on, unserved_kw + surplus_kw, cost))
                wished_on[machine][tried] = ~on[tried]
        if not trials:
            return
        self._share_again(step, wished_on)
        power_saved_kw, taken_back = power_short_kw - _misses_kw([self._tables[POWER]], step)[0], False
        for machine, tried, on, before_kw, cost_before in trials:
            unserved_kw, surplus_kw, cost = self._standing(machine, step)
            amiss_kw = unserved_kw + surplus_kw
            saves = on & ((power_saved_kw > 0) | ((power_saved_kw == 0) & (cost < cost_before)))
            useless = tried & ~((amiss_kw < before_kw * (1 - LEAST_HELP)) | (saves & (amiss_kw <= before_kw)))
            np.copyto(wished_on[machine], on, where=useless)
            taken_back |= bool(useless.any())
        if taken_back:
            self._share_again(step, wished_on)

    def _standing(self, machine: Compressor[Any], step: int) -> tuple[Array, Array, Array]:
        """The unserved demand and the surplus of the zones that it serves, and what its own zone's flows cost."""
        zone = self._tables[machine.output.balance]
        unserved_kw, surplus_kw = _misses_kw(self._router.district(machine.output.balance), step)
        if not self._by_price:
            return unserved_kw, surplus_kw, np.zeros_like(surplus_kw)
        flow_kw, curve = zone.levers.flow[:, step], SupplyCurve(*zone.prices[step].T[:, :, None])
        price = np.where(flow_kw > 0, curve.leaves_wish, curve.reaches_wish)
        return unserved_kw, surplus_kw, (price * flow_kw).sum(axis=0)

    def _put_off_appliances(self, step: int) -> bool:
        short_kw = first_kw = _misses_kw([self._tables[POWER]], step)[0]
        for appliance in self._appliances:
            if not (short_kw > 0).any():
                break
            short_kw = short_kw - appliance.put_off(step, short_kw > 0)
        return bool((short_kw < first_kw).any())

    def _start_units(self, step: int, wished_on: WishedOn) -> None:
        """Cheapest first. A start that does not help, or floods a balance by more than it helps, is taken back."""
        unserved_kw, surplus_kw = _misses_kw(self._energy_tables, step)
        for on in map(wished_on.__getitem__, self._units):
            if not (tried := (unserved_kw > 0) & (on == 0)).any():
                continue
            before_kw, on[tried] = unserved_kw + surplus_kw, 1.0
            self._share_again(step, wished_on)
            unserved_kw, surplus_kw = _misses_kw(self._energy_tables, step)
            if (useless := tried & (unserved_kw + surplus_kw > before_kw * (1 - LEAST_HELP))).any():
                on[useless] = 0.0
                self._share_again(step, wished_on)
                unserved_kw, surplus_kw = _misses_kw(self._energy_tables, step)

    def _relieve_stores(self, step: int) -> bool:
        relieved = False
        for table, stores in self._stores_on.items():
            if table.is_met(step):
                continue
            missing_kw, shed_kw = table.missing(step), table.shed(step)
            for store in stores:
                if not (missing_kw.any() or shed_kw.any()):
                    break
                given_kw = store.give_way(step, missing_kw, shed_kw)
                from_shed_kw = np.clip(given_kw - missing_kw, 0.0, shed_kw)
                missing_kw, shed_kw = missing_kw - given_kw + from_shed_kw, shed_kw - from_shed_kw
                relieved |= bool(given_kw.any())
        return relieved


def _misses_kw(tables: Sequence[BalanceLevers], step: int) -> tuple[Array, Array]:
    """The demand that goes unserved in each lane, and the supply that has nowhere to go."""
    missing_kw = np.array([table.missing(step) for table in tables])
    shed_kw = sum(table.shed(step) for table in tables)
    return np.maximum(missing_kw, 0.0).sum(axis=0) + shed_kw, np.maximum(-missing_kw, 0.0).sum(axis=0)


def _in_turns(compressors: Sequence[Compressor[Any]], router: Router) -> list[list[Compressor[Any]]]:
    """One of each district to a turn, the most efficient first. So a thousand homes take one turn between them."""
    districts: dict[BalanceLevers, list[Compressor[Any]]] = {}
    for machine in sorted(compressors, key=lambda machine: -float(np.mean(machine.params.cop))):
        districts.setdefault(router.district(machine.output.balance)[0], []).append(machine)
    return [[machine for machine in turn if machine] for turn in zip_longest(*districts.values())]
