"""Prices and commitments for running a site in merit order."""

from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.controllers.appliance_runs import appliance_runs
from hearthgrid.controllers.bids import Points, expected_draw_kw, points_of, store_prices
from hearthgrid.controllers.link_flows import link_flows
from hearthgrid.controllers.tariff_sense import marginal_prices, peak_price_per_kwh
from hearthgrid.sim.levers import BalanceLevers, levers_by_balance
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

# A shortfall is valued at this many times the dearest source, and a surplus with nowhere to go likewise.
SCARCITY = 50.0
# It is also valued at no less than this many times what a kWh at the peak adds to demand charges.
PEAK_MARGIN = 2.0
# A source at this many times the middle one's price is priced never to run.
NEVER = 1e4
# The price level of a site on which nothing costs anything.
TOKEN_PRICE = 1e-6
# A port with no price of its own moves only at about half the scarcity value, once all with a price have.
STICKY_CURVE = np.array([-1.1, -1.0, 1.0, 1.1]) / 2
# A unit's two products are priced within this share of the scarcity value, so that it moves before those do.
PRICED_WITHIN = 1 / 3
# Equal prices are nudged apart by this share of the cheapest source's, and by enough to show beside a huge one.
NUDGE, LEAST_NUDGE = 1e-6, 1e-12
# A by-product's worth is probed over this share of its range.
PROBE_SHARE = 0.05
# A range narrower than this is a point.
POINT_KW = 1e-9


class MeritOrder:
    """Works out, from each step's own demand and prices, who should run and who gives way at what price.

    Units are committed one by one, cheapest first, wherever they are worth more than they cost. Stores
    trade against the day's mean price. Nothing here knows the devices' state: steering sees to that.
    """

    def __init__(self, site: Site) -> None:
        self.model = model = SiteModel(site, steered=True)
        """It has not been stepped, so it is free to be steered."""
        self._tables = levers_by_balance(model)
        self._zero = np.zeros((site.clock.steps, 1))
        ports = [port for table in self._tables.values() for port in table.ports]
        self._bids = {port: bid for port in ports if port.kind != "store" and (bid := marginal_prices(model, port))}
        self._points = {device: points for device in model.devices if (points := points_of(device))}
        sizes = [np.abs(price).max() for port, bid in self._bids.items() if port.kind != "last_resort" for price in bid]
        sizes = [size for size in (*sizes, *(points.cost_per_kwh for points in self._points.values())) if size] or [
            TOKEN_PRICE
        ]
        self._dearest, self._cheapest = max(sizes), min(sizes)
        self.scarcity = SCARCITY * self._dearest
        """The value of a kWh that is missing."""
        self._sticky = self.scarcity * STICKY_CURVE
        self.wishes: dict[str, Array] = {}
        """Setpoints to rest at, by schedule column, as (steps, 1)."""
        self._prices: dict[tuple[str, str], Array] = {}
        self._commit()
        self._price_stores()
        self._before_holds = dict(self.wishes), dict(self._prices)

    def dearest_meant_to_run(self) -> float:
        bids = [np.abs(bid.above[:, 0]) for port, bid in self._bids.items() if port.kind == "closer"]
        units = [np.array([points.cost_per_kwh]) for points in self._points.values()]
        sources = [prices for prices in (*bids, *units) if prices.any()]
        never = NEVER * median_low(float(np.median(own[own > 0])) for own in sources) if sources else np.inf
        dearest = max((float(own.max(where=own <= never, initial=0.0)) for own in sources), default=self._dearest)
        # A shortfall must not be the cheaper way to shave a peak.
        return max(float(dearest), PEAK_MARGIN * peak_price_per_kwh(self.model, never) / SCARCITY)

    def prices(self, port: Port) -> Array:
        """The four prices of a port, of this or any other model of the same site."""
        return self._prices.get((port.device.name, port.column), self._sticky)

    def wish(self, device: AnyDevice) -> None:
        for key, values in device.asked.items():
            values[:] = self.wishes.get(f"{device.name}.{key}", np.nan)

    def hold(self, port: Port, steps: NDArray[np.intp], flow_kw: Array) -> None:
        """Keep a port at `flow_kw` in these steps, whatever the price."""
        name = port.device.name
        for own in port.device.ports:
            self._prices[name, own.column] = self.prices(own) + self._zero
            self._prices[name, own.column][steps] = self._sticky
        for column, values in ((port.column, port.sign * flow_kw), ("on", flow_kw > 0)):
            self.wishes[f"{name}.{column}"] = wish = self.wishes.get(f"{name}.{column}", np.nan) + self._zero
            wish[steps, 0] = values

    def release(self) -> None:
        """Undo every `hold`."""
        wishes, prices = self._before_holds
        self.wishes, self._prices = dict(wishes), dict(prices)

    def _set_prices(self, port: Port, *four: Array) -> None:
        prices = np.nan_to_num(np.hstack([price + self._zero for price in four]), posinf=self.scarcity / 2)
        # They must rise strictly, also where a cost curve is concave or a sale pays more than a purchase.
        prices = np.minimum.accumulate(prices[:, ::-1], axis=1)[:, ::-1]
        # The nudge is sized by the cheapest source, or one that is priced never to run would reorder the rest.
        nudge = NUDGE * self._cheapest + LEAST_NUDGE * np.abs(prices).max(axis=1, keepdims=True)
        self._prices[port.device.name, port.column] = prices + nudge * np.arange(4)

    def _worth(self, balance: Balance, need: Array) -> Array:
        """What the closers would charge to deliver `need`, or pay to take it if negative."""
        ports = [port for port in self.model.balances.closers[balance].ports if port in self._bids]
        total, left = 0 * need, need - sum(clip(0.0, port.low, port.high) for port in ports)
        for port in sorted(ports, key=lambda port: float(self._bids[port].above.mean())):
            taken = clip(left, 0.0, port.high - np.maximum(port.low, 0.0))
            total, left = total + self._bids[port].above * taken, left - taken
        for port in sorted(ports, key=lambda port: -float(self._bids[port].below.mean())):
            taken = clip(left, np.minimum(port.low, 0.0), 0.0)
            total, left = total + self._bids[port].below * taken, left - taken
        return np.asarray(total + self.scarcity * np.abs(left))

    def _commit(self) -> None:
        tables = self._tables
        need = {balance: table.need.copy() for balance, table in tables.items()}
        for port, bid in self._bids.items():
            self._set_prices(port, bid.below, bid.below, bid.above, bid.above)
        units = {device: points for device, points in self._points.items() if device in self.model.moving}
        for table in tables.values():
            for port in table.ports:
                if port.kind == "renewable":
                    need[port.balance] -= port.high
                elif port.kind == "store":
                    need[port.balance] += expected_draw_kw(port)
                elif port.device in units and port.device.params.always_on:
                    need[port.balance] -= port.low
        self.wishes |= link_flows(self.model, need, self._worth) | appliance_runs(self.model, need, self._worth)

        def turn(device: AnyDevice) -> tuple[bool, float]:
            return all(port.low.min() >= 0 for port in device.ports), units[device].cost_per_kwh

        for device in sorted(units, key=turn):
            self._dispatch(device, units[device], need)
        for device, points in self._points.items():
            self._price_unit(device, points, need)

    def _dispatch(self, device: AnyDevice, points: Points, need: dict[Balance, Array]) -> None:
        """Choose the unit's best point against what is still needed, and take it off `need`."""
        must_run = device.params.always_on
        gain = self._zero - points.cost_per_h - points.start_cost_per_h
        for port, flows in points.flows.items():
            need[port.balance] += port.low * must_run
            gain = (
                gain
                + self._worth(port.balance, need[port.balance])
                - self._worth(port.balance, need[port.balance] - flows)
            )
        best = gain.argmax(axis=1, keepdims=True)
        in_service = np.any([port.high != port.low for port in points.flows], axis=0) | must_run
        on = in_service & ((gain.max(axis=1, keepdims=True) > 0) | must_run | (not isinstance(device, Unit)))
        self.wishes[f"{device.name}.on"] = on.astype(float)
        for port, flows in points.flows.items():
            chosen = np.take_along_axis(flows + self._zero, best, axis=1)
            self.wishes[f"{device.name}.{port.column}"] = port.sign * chosen
            need[port.balance] -= on * clip(chosen, port.low, port.high)

    def _price_unit(self, device: AnyDevice, points: Points, need: dict[Balance, Array]) -> None:
        cost = points.cost_per_h + self._zero
        if len(points.flows) == 1:
            # One product: its incremental cost, as a straight line over the range.
            ((port, flows),) = points.flows.items()
            widths = np.maximum(np.diff(flows + self._zero, axis=1), POINT_KW)
            slopes = np.diff(cost, axis=1) / widths
            half, mean = slopes.shape[1] // 2, slopes.mean(axis=1, keepdims=True)
            rise = np.maximum(slopes[:, half:].mean(axis=1, keepdims=True) - mean, 0.0) * 2
            self._set_prices(port, mean - rise, mean, mean, mean + rise)
            self.wishes[f"{device.name}.{port.column}"] = self._zero + flows.mean(axis=1, keepdims=True)
            return
        # Two products: each costs what the unit costs, less what the other is worth.
        rises = {port: flows[:, -1:] - flows[:, :1] + self._zero for port, flows in points.flows.items()}
        for port, other in (list(rises), list(rises)[::-1]):
            left, own_kw = need[other.balance], np.where(np.abs(rises[port]) > POINT_KW, rises[port], POINT_KW)
            step_kw = PROBE_SHARE * rises[other] * np.sign(own_kw)
            per_step = PROBE_SHARE * np.abs(own_kw)
            running = (cost[:, -1:] - cost[:, :1]) / own_kw
            below = running - (self._worth(other.balance, left + step_kw) - self._worth(other.balance, left)) / per_step
            above = running - (self._worth(other.balance, left) - self._worth(other.balance, left - step_kw)) / per_step
            limit = PRICED_WITHIN * self.scarcity
            below, above = clip(below, -limit, limit), clip(above, -limit, limit)
            self._set_prices(port, below, below, above, above)

    def _price_stores(self) -> None:
        """Clear each balance without its stores, and let them trade against the day's mean of that price."""
        day = self.model.clock.day
        for device in self.model.devices:
            self.wish(device)
        for table in self._tables.values():
            stores = [port for port in table.ports if port.kind == "store"]
            if not stores:
                continue
            table.set_prices(self.prices)
            price = clip(self._clear_without_stores(table), -self._dearest, 2 * self._dearest)
            usual = (np.bincount(day, price[:, 0]) / np.maximum(np.bincount(day), 1))[day, None]
            for port in stores:
                if bid := store_prices(port, usual):
                    self._set_prices(port, bid.below, bid.below, bid.above, bid.above)

    def _clear_without_stores(self, table: BalanceLevers) -> Array:
        table.lay_out()
        for port in table.ports:
            if port.kind == "store":
                port.lever.low[:] = port.lever.high[:] = -expected_draw_kw(port)
            elif port.role != "closing" and port.device in self._points:
                port.lever.wish[:] = port.sign * self.wishes[f"{port.device.name}.{port.column}"]
                port.lever.high[:] *= self.wishes[f"{port.device.name}.on"]
        table.share(0, len(table.need))
        return table.clearing
