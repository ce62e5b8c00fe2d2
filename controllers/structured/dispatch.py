"""A site's economic dispatch, for any objective.

Cooling and heat clear first, with the power that their devices make or draw paid at what power is said to be worth.
Power then clears, and may move those devices again. Where it does, heat and cooling clear once more round them.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import TINY, Array, clip
from hearthgrid.assets.kit.params import SPECIES
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.controllers.structured.clearing import Market, Terms, clear
from hearthgrid.controllers.structured.committing import Commitment
from hearthgrid.controllers.structured.feeder_costs import Parabolas
from hearthgrid.controllers.structured.markets import Offer, market_of
from hearthgrid.controllers.structured.plans import Layout, is_switched
from hearthgrid.controllers.structured.points import Points, all_points
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.site import Site

# Where cost is no objective, it still settles ties, with this share of the largest weight.
TIE_WEIGHT = 1e-7
# Any carrier of a plug-in's own comes before these.
CARRIERS_IN_TURN = {"cooling": 1, "heat": 2, "power": 3}
# A balance that misses by less than this share of the site's size is met.
ROUNDING_SHARE = 1e-9


class _Pass(NamedTuple):
    balance: int
    market: Market
    given_rows: list[int]
    """The balance's ports that this market does not set."""


class Dispatch:
    """Devices that have no points and are no stores are left as they are. Prices are in units of cost."""

    def __init__(self, site: Site, objective: Objective) -> None:
        weights = {name: objective.weights.get(name, 0.0) for name in ("cost", "emissions", "loss", "voltage")}
        per_cost = max(weights["cost"], TIE_WEIGHT * max(weights.values()))
        self._per_kwh_lost, self._per_deviation = weights["loss"] / per_cost, weights["voltage"] / per_cost
        # Devices know what their emissions cost, so the objective's weight on them is given as a price.
        per_kg = {own: site.emission_price_per_kg.get(own, 0.0) + weights["emissions"] / per_cost for own in SPECIES}
        model = SiteModel(replace(site, emission_price_per_kg=per_kg), steered=True)
        self.layout = layout = Layout(model)
        self._in_turn = sorted(layout.balances, key=lambda balance: CARRIERS_IN_TURN.get(balance.carrier, 0))
        self.stores: list[Store[Any]] = [device for device in model.devices if isinstance(device, Store)]
        # What is owed has less choice than what only trades, so it chooses first.
        self.stores.sort(key=lambda store: (not store.due_is_demand, store.size_kwh))
        self._own_points = sorted(all_points(model), key=lambda points: -points.mean_price)
        self.ports = {store.port for store in self.stores} | {port for own in self._own_points for port in own.flows}
        """Those that it sets."""
        coupled = [self._ports_in_turn(points) for points in self._own_points if len(points.flows) > 1]
        self.later_balances = sorted({layout.balance_of(later) for _, later in coupled})
        """Those whose energy must be given a worth before they have cleared."""
        self.units = [points.device for points in self._own_points if is_switched(points.device)]
        """Those that can be switched, the dearest first."""
        self.commitment = Commitment(layout, self.units)
        start_costs = [unit.typical_start_cost() if isinstance(unit, Unit) else 0.0 for unit in self.units]
        self.start_costs = np.array(start_costs) / model.clock.step_h
        self._on_rows = [layout.row(unit, "on") for unit in self.units]
        self._need, self._points = layout.need(), self._own_points
        self._premium = np.zeros((len(layout.ports), layout.steps))
        self.support = np.zeros_like(self._premium)
        """By port and step: how much its power eases the feeder's tightest limit, as a share of the most."""
        self._set_up_markets()
        self.worth = np.full_like(self._need, self.usual_price)
        """The usual price, by balance and step."""

    def _ports_in_turn(self, points: Points) -> list[Port]:
        return sorted(points.flows, key=lambda port: self._in_turn.index(port.balance))

    def count_feeder(self, parabolas: Parabolas, for_support: Array) -> None:
        """Charge each port for its losses and its part in the objective, and pay it this price per kWh of `support`."""
        layout, power = self.layout, self.layout.balances.index(POWER)
        steepest = np.abs(parabolas.slope[2]).max(axis=0, initial=TINY)
        per_deviation = np.full(layout.steps, self._per_deviation)
        weights = np.array([self.worth[power] + self._per_kwh_lost, per_deviation, for_support / steepest])
        bend = np.maximum((weights[:, None] * parabolas.bend).sum(axis=0), 0.0)[:, :, None]
        slope = (weights[:, None] * parabolas.slope).sum(axis=0)
        at_zero = slope[:, :, None] - 2 * bend * parabolas.centre_kw[:, :, None]
        self._points, self.support = [], -parabolas.slope[2] / steepest
        for flows, cost_per_h in self._own_points:
            for port, flow_kw in flows.items():
                row = layout.port_row(port)
                cost_per_h = cost_per_h + (at_zero[row] + bend[row] * flow_kw) * flow_kw
            self._points.append(Points(flows, cost_per_h))
        for row in (layout.port_row(store.port) for store in self.stores):
            self._premium[row] = -slope[row]
        self._need = layout.need()
        self._need[power] += parabolas.loss_kw
        self._set_up_markets()

    def _set_up_markets(self) -> None:
        prices = [(points.mean_price, next(iter(points.flows)).kind) for points in self._points]
        prices.append((float(np.abs(self._premium).max(initial=0.0)), "store"))
        self.usual_price = float(np.median([price for price, kind in prices if price and kind != "last_resort"] or 1.0))
        self.dearest_price = max(self.usual_price, *(price for price, _ in prices))
        first: dict[Balance, list[Offer]] = {balance: [] for balance in self._in_turn}
        again: list[Balance] = []
        for points in self._points:
            port, *later = self._ports_in_turn(points)
            first[port.balance].append(Offer(port, points))
            if later and later[0].balance == POWER:
                first[POWER].append(Offer(later[0], points, adjusts=True))
                again.append(port.balance)
        self._passes = [self._pass(balance, offers) for balance, offers in first.items() if balance.unit == "kW"]
        alone = {balance: [offer for offer in first[balance] if len(offer.points.flows) == 1] for balance in again}
        self._second_passes = [self._pass(balance, offers) for balance, offers in alone.items()]

    def _pass(self, balance: Balance, offers: list[Offer]) -> _Pass:
        layout, stores = self.layout, [store for store in self.stores if store.port.balance == balance]
        own = {offer.port for offer in offers} | {store.port for store in stores}
        given = [
            layout.port_row(port) for port in layout.model.ports[balance] if port.role != "fixed" and port not in own
        ]
        market = market_of(layout, offers, stores, self.usual_price, self.dearest_price)
        return _Pass(layout.balances.index(balance), market, given)

    def margins(self) -> Array:
        """By unit and step: what running at its best point earns per hour, at the usual prices."""
        margins = []
        for flows, cost_per_h in (points for points in self._points if is_switched(points.device)):
            earned = sum(self.worth[self.layout.balance_of(port), :, None] * flow for port, flow in flows.items())
            margins.append((earned - cost_per_h).max(axis=1))
        return np.reshape(margins, (len(self.units), self.layout.steps))

    def usual_terms(self, lanes: int) -> Terms:
        premium = np.repeat(self._premium[None], lanes, axis=0)
        return Terms(np.repeat(self.worth[None], lanes, axis=0), premium, np.full_like(premium, np.inf))

    def __call__(self, plans: Array, on: Array, terms: Terms) -> None:
        """Set its ports, which are zero in `plans`, with `units` being `on`. `terms.worth` becomes the price."""
        plans[:, self._on_rows], price = on, np.empty((len(plans), self.layout.steps))
        for balance, market, given_rows in self._passes:
            need = self._need[balance] - plans[:, given_rows].sum(axis=1)
            clear(market, terms, np.arange(len(plans)), need, plans, price)
            terms.worth[:, balance] = clip(price, -2 * self.dearest_price, 2 * self.dearest_price)
        for balance, market, given_rows in self._second_passes:
            need = self._need[balance] - plans[:, given_rows].sum(axis=1)
            missing = need - plans[:, [*market.suppliers["row"], *market.stores["row"]]].sum(axis=1)
            lanes = np.flatnonzero(np.abs(missing).max(axis=1) > ROUNDING_SHARE * self.layout.model.size_kw)
            clear(market, terms, lanes, need, plans, price)
