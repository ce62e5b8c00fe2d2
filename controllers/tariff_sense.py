"""What a merit order makes of a monthly bill: the prices at the margin, and no new peak from charging."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hearthgrid.assets.bases.storage_law import Limits, corridor_kwh
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.billing.margins import Margins
from hearthgrid.assets.connections.grid import Grid
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, TINY, Array
from hearthgrid.assets.kit.ports import POWER, Port, Prices
from hearthgrid.controllers.bids import expected_draw_kw
from hearthgrid.sim.model import SiteModel

# Net metering values energy above what a renewable plant's costs, by this share of the buy price.
PLANT_MARGIN = 0.01
# A store that cannot meet its targets within the room gets the least of these shares of its rate besides.
EXTRA_SHARES = (0.0, *(0.5**power for power in range(8, 0, -1)))


def _margins(grid: Grid, p_kw: Array) -> Margins:
    clock = grid.host.clock
    return Margins(grid.meter, grid.registers_at_start(), clock.first, np.append(p_kw, grid.ahead_kw), clock.steps)


def marginal_prices(model: SiteModel, port: Port) -> Prices | None:
    """A port's own prices. A grid's are those of the tier, or the surplus, that the site's demand alone leads to."""
    grid, prices = port.device, port.device.port_prices(port)
    if not (isinstance(grid, Grid) and prices and (grid.params.energy_tiers or grid.params.net_metering)):
        return prices
    need_kw = model.balances.fixed_need[POWER] + (model.feeder.nominal_kw if model.feeder else 0.0)
    for other in model.ports[POWER]:
        need_kw = need_kw + expected_draw_kw(other) - (other.high if other.kind == "renewable" else 0.0)
    extra = _margins(grid, np.clip(need_kw, port.low, port.high)[:, 0]).extra_per_kwh()[:, None]
    if not grid.params.net_metering:
        return Prices(prices.below, prices.above + extra)
    # A surplus makes energy cheap only while it lasts, so it is no reason to curtail the plants that earn it.
    plants = [own.device.port_prices(own) for own in model.ports[POWER] if own.kind == "renewable"]
    running = max((float(own.above.max()) for own in plants if own), default=0.0) + PLANT_MARGIN * np.abs(prices.below)
    extra = np.maximum(extra, np.minimum(running - prices.below, 0.0))
    return Prices(prices.below + extra, prices.above + extra)


def peak_price_per_kwh(model: SiteModel, never: float) -> float:
    """The most that a kWh in one step can add to `demand_charges`. Rates above `never` are not meant to be paid."""
    per_kw = 0.0
    for grid in (device for device in model.devices if isinstance(device, Grid) and device.params.demand_charges):
        for charge in grid.params.demand_charges:
            rates = [rate for rate in (charge.per_kw, *(tier.per_kw for tier in charge.tiers)) if rate <= never]
            later = (
                charge.ratchet.share * min(charge.ratchet.months, grid.meter.table.months - 1) if charge.ratchet else 0
            )
            per_kw += max(rates, default=0.0) * (1 + later)
    return per_kw / model.clock.step_h


def keep_under_peaks(model: SiteModel) -> bool:
    """After a run: if charging raised a peak that is billed, slow the stores for the next run, and say so."""
    grids = [device for device in model.devices if isinstance(device, Grid) and device.params.demand_charges]
    if not (grids and (stores := dict(_power_per_kw(model)))):
        return False
    # A vehicle's even charge is demand like any other.
    usual_kw = {store: np.ravel(expected_draw_kw(store.port)) for store in stores}
    drawn_kw = sum(
        per_kw * (-store.port.delivered(model.horizon)[:, 0] - usual_kw[store]) for store, per_kw in stores.items()
    )
    room_kw = np.min([_margins(grid, grid.trace["p_kw"][:, 0] - drawn_kw).room_kw() for grid in grids], axis=0)
    if np.all(drawn_kw <= room_kw + model.allowance(model.size_kw)):
        return False
    spare_kw = {store: np.maximum(-store.port.reach[0][:, 0] - usual_kw[store], 0.0) for store in stores}
    share = np.minimum(room_kw / (sum(per_kw * spare_kw[store] for store, per_kw in stores.items()) + TINY), 1.0)
    for store in stores:
        store.kept_within = _slowed(store, usual_kw[store] + share * spare_kw[store])
    return True


def _power_per_kw(model: SiteModel) -> Iterator[tuple[Store[Any], float]]:
    """The stores whose charge may come from the grid, each with the power that a kW of it takes."""
    per_kw = {POWER: 1.0}
    for drawing in (port for port in model.ports[POWER] if port.role == "tied" and port.low.min() < 0):
        for output in (port for port in drawing.device.ports if port.balance != POWER and port.high.max() > 0):
            per_kw[output.balance] = max(per_kw.get(output.balance, 0.0), -drawing.low.min() / output.high.max())
    for device in model.devices:
        if isinstance(device, Store) and device.port.balance in per_kw:
            yield device, per_kw[device.port.balance]


def _slowed(store: Store[Any], most_kw: Array) -> Limits:
    """Its limits at this rate of charge. It then begins earlier on what it owes."""
    law, corridor, limits = store.law, store.corridor, store.corridor.copy()
    carried_kwh = np.append(store.initial_state["energy_kwh"][0], corridor["ceiling_kwh"][:-1])
    fullest_kwh = law.keep * np.where(np.isnan(corridor["arrival_kwh"]), carried_kwh, corridor["arrival_kwh"])
    for extra in EXTRA_SHARES:
        rate_kw = np.minimum(most_kw - extra * store.port.reach[0][:, 0], corridor["charge_kw"])
        limits["charge_kw"] = np.where(rate_kw >= law.min_charge_kw, rate_kw, 0.0)
        floor_kwh = corridor_kwh(law, limits, corridor["floor_kwh"], corridor["ceiling_kwh"])[0]
        if np.all(floor_kwh <= fullest_kwh + law.stored_per_kw * limits["charge_kw"] + FLOAT_SLACK * store.size_kwh):
            limits["floor_kwh"] = floor_kwh
            return limits
    return corridor
