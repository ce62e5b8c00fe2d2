"""Sharing out one step of an island, so that every balance is met if that can be done."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER, Port
from hearthgrid.sim.fleet import Fleet, is_plain_store
from hearthgrid.sim.levers import BalanceLevers, levers_by_balance
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages import couplers
from hearthgrid.sim.outages.merit_order import MeritOrder
from hearthgrid.sim.outages.strategies import Strategy
from hearthgrid.sim.outages.switches import ON, TRIPPED, Switches
from hearthgrid.sim.outages.wishes import Wishes
from hearthgrid.sim.routing import Router
from hearthgrid.sim.rules.keeper import Keeper
from hearthgrid.sim.rules.limit import SO_FAR
from hearthgrid.sim.steering import Sharing

# A trial that mends less than this share of what is amiss has changed nothing.
LEAST_HELP = 1e-6
FREE = couplers.Hold({})


class Best:
    """In each lane, the sharing that has left the least amiss so far."""

    def __init__(self, step: int, tables: list[BalanceLevers], switches: Switches) -> None:
        self._live = [*(table.levers.flow[:, step] for table in tables), switches.wished]
        self._kept = [values.copy() for values in self._live]
        self.amiss_kw = np.full(switches.wished.shape[1], np.inf)

    def keep(self, lanes: Mask, amiss_kw: Array) -> None:
        better = lanes & ((amiss_kw < self.amiss_kw * (1 - LEAST_HELP)) | (amiss_kw == 0))
        for kept, values in zip((*self._kept, self.amiss_kw), (*self._live, amiss_kw), strict=True):
            np.copyto(kept, values, where=better)

    def restore(self) -> None:
        for values, kept in zip(self._live, self._kept, strict=True):
            values[:] = kept


class Dispatch:
    def __init__(self, model: SiteModel, strategy: Strategy) -> None:
        self.tables = tables = levers_by_balance(model)
        self._fuel = [table for balance, table in tables.items() if balance.carrier == "fuel"]
        energy = {balance: table for balance, table in tables.items() if balance.carrier != "fuel"}
        self._energy = list(energy.values())
        self.switches, self._wishes = Switches(model, strategy, tables), Wishes(model, strategy, tables.get(POWER))
        stored = dict.fromkeys(own.port.balance for own in model.devices if isinstance(own, Store))
        self._fleets = [Fleet(tables[balance]) for balance in stored]
        self._offers: list[Callable[[int], None]] = [
            self.switches.before_offers,
            *(fleet.offer for fleet in self._fleets),
            *(device.offer for device in model.moving if device.asked and not is_plain_store(device)),
            self.switches.after_offers,
            *(demand.offer for demand in model.balances.served if demand.can_be_overdrawn_by_shifts),
        ]
        self._sharing = Sharing([], energy, power_first=True)
        self._keeper = Keeper(model, tables, self._offer_and_share, {}, switching=False) if model.limits else None
        self._router = Router(model, tables, closers_first=True)
        self._links = [own for own in model.devices if isinstance(own, HeatLink)]
        self._converters = [own for own in model.devices if isinstance(own, Converter)]
        self._coupled = couplers.coupled_ports(model)
        self._pulls = couplers.pulls_on(tables, self._coupled)
        self._hold = FREE
        self.pinned_kw: dict[Port, Array] = {}
        """Where it is not NaN, the one flow that a port has turned out to deliver in this step."""
        order = MeritOrder(strategy, model.devices)
        self._prices = {
            (relaxed, held): self._price_tables(order.choosing if relaxed else order.running, held)
            for relaxed in (False, True)
            for held in (False, True)
        }
        for table in tables.values():
            table.set_prices(order.running)

    def _price_tables(self, prices: Callable[[Port], Array], held: bool) -> list[Array]:
        coupled = set(self._coupled if held else ())
        return [
            np.array([MeritOrder.held(port) if port in coupled else prices(port) for port in table.ports])
            for table in self._energy
        ]

    def begin(self, step: int) -> None:
        """What is settled once in a step: deliveries, and which units have the fuel to run."""
        self.pinned_kw, self._hold = {}, FREE
        self.switches.begin(step)
        self._wishes.start_appliances(step)
        self._lay_out(step)
        self._offer(step)
        for fleet in self._fleets:
            fleet.let_off(step, np.array([not store.due_is_demand for store in fleet.stores]))
        for table in self._fuel:
            table.share(step, step + 1)
        self.switches.ration(step)
        for band in self._keeper.bands if self._keeper else ():
            if band.limit:
                band.so_far = band.limit.state[SO_FAR].copy()

    def share(self, step: int, lanes: Mask) -> None:
        """Set the flows of `lanes`, and which machines run in them."""
        switches, final = self.switches, Best(step, self._energy, self.switches)
        hopeless = np.zeros_like(lanes)
        if switches.ports:
            switches.wished[:, lanes], switches.relaxed = ON, True
            hopeless = lanes & self._is_only_short(step, self._solve_or_put_off(step, lanes))
            switches.keep_those_in_use(step, lanes & ~hopeless)
            switches.relaxed = False
        final.keep(lanes, self._solve_or_put_off(step, lanes))
        final.restore()
        if switches.ports:
            self._switch(step, lanes & ~hopeless, final)
        switches.before_offers(step)

    def _is_only_short(self, step: int, amiss_kw: Array) -> Mask:
        flooded = np.any([table.missing(step) < 0 for table in self._energy], axis=0)
        return np.asarray((amiss_kw > 0) & ~flooded & (self._keeper is None))

    def _solve_or_put_off(self, step: int, lanes: Mask) -> Array:
        amiss_kw = self._solve(step, lanes)
        if self._wishes.put_off_appliances(step, strained := lanes & (amiss_kw > 0)):
            amiss_kw = np.where(strained, self._solve(step, strained), amiss_kw)
        return amiss_kw

    def _switch(self, step: int, lanes: Mask, final: Best) -> None:
        """Try other machines in the lanes that are amiss. Where there are many, each change builds on the last."""
        switches = self.switches
        wished = switches.wished.copy()
        for rows in (None, *switches.groups()):
            if not (lanes := lanes & (final.amiss_kw > 0)).any():
                return
            if switches.are_few:
                switches.wished[:] = wished
            self._lay_out(step)
            self._offer(step)
            changes = switches.local_changes(step) if rows is None else np.isin(range(len(wished)), rows)[:, None]
            if (tried := lanes & changes.any(axis=0)).any():
                np.copyto(switches.wished, np.where(switches.running(step), TRIPPED, ON), where=changes & tried)
                final.keep(tried, self._solve(step, tried))
            final.restore()

    def _solve(self, step: int, lanes: Mask) -> Array:
        """For the machines that are wished on. Returns what is left amiss."""
        best = Best(step, self._energy, self.switches)
        trial = partial(self._trial, step, best)
        trial(lanes, FREE)
        for pulls in self._pulls:
            if (strained := lanes & (best.amiss_kw > 0)).any():
                best.restore()
                flows_kw = {port: port.lever.flow[step].copy() for port in self._coupled if port.role == "set"}
                couplers.rebalance(step, pulls, flows_kw, strained, trial)
        best.restore()
        return best.amiss_kw

    def _trial(self, step: int, best: Best, lanes: Mask, hold: couplers.Hold) -> Mask:
        self._hold, active = hold, np.flatnonzero(lanes)
        for table, prices in zip(self._energy, self._prices[self.switches.relaxed, hold is not FREE], strict=True):
            table.lanes, table.prices[step] = active, prices
        for link in self._links:
            link.asked["heat_kw"][step] = 0.0
        self._share_once(step)
        if self._router.route(step):
            self._share_once(step)
        amiss_kw = sum((np.abs(table.missing(step)) for table in self._energy), np.zeros(len(lanes)))
        for band in self._keeper.bands if self._keeper else ():
            amiss_kw += np.abs(band.excess(step))
        best.keep(lanes, amiss_kw)
        return np.asarray(amiss_kw == 0)

    def _share_once(self, step: int) -> None:
        self._lay_out(step)
        if self._keeper:
            self._keeper(step)
        else:
            self._offer_and_share(step)

    def _lay_out(self, step: int) -> None:
        for table in self.tables.values():
            table.lay_out_again(step)

    def _offer_and_share(self, step: int, mend: couplers.Mend | None = None) -> None:
        self._offer(step)
        self._sharing(step, couplers.Firmly(self._coupled, step, mend) if self._hold.is_firm else mend)

    def _offer(self, step: int) -> None:
        for offer in self._offers:
            offer(step)
        self._wishes(step, choosing=self.switches.relaxed)
        for port, wish_kw in self._hold.wishes_kw.items():
            port.lever.wish[step] = wish_kw
        for converter in self._converters:
            # Unless it is held, it draws what its price can buy.
            output_kw = self._hold.wishes_kw.get(converter.output, 0.0)
            converter.input.lever.wish[step] = -output_kw / converter.ratio[step]
        for port, flow_kw in self.pinned_kw.items():
            for end_kw in port.lever[:2]:
                np.copyto(end_kw[step], flow_kw, where=~np.isnan(flow_kw))
