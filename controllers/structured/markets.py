"""Setting devices' points and stores out as the tables that `clearing` works on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.storage_law import LIMIT_KEYS, Limits, limits_from
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Port
from hearthgrid.assets.storage.nas_battery import NasBattery
from hearthgrid.controllers.structured.clearing import SUPPLIER, Market
from hearthgrid.controllers.structured.plans import NO_ROW, Layout, is_switched
from hearthgrid.controllers.structured.points import Points
from hearthgrid.controllers.structured.storing import STORE
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import usable_rates_kw

# A shortfall is priced at this many times the dearest supply.
SCARCITY = 50.0
# As shares of the usual price: what a store loses on each kWh, so that it does not cycle for nothing, and the gain for
# which a unit leaves the point that another balance gave it.
FRICTION, CLEAR_GAIN = 1e-6, 0.15


class Offer(NamedTuple):
    """A device's points, in the market of one of its ports."""

    port: Port
    points: Points
    adjusts: bool = False


def _usable_limits(model: SiteModel, store: Store[Any]) -> Limits:
    limits, (charge_kw, discharge_kw) = store.corridor.copy(), usable_rates_kw(model, store)
    limits["charge_kw"] = np.minimum(charge_kw, -store.port.reach[0][:, 0])
    limits["discharge_kw"] = np.minimum(discharge_kw, store.port.reach[1][:, 0])
    if isinstance(store, NasBattery):
        # A pulse loses more than the storage law says, so it is left to the refinement.
        limits["discharge_kw"] = np.minimum(limits["discharge_kw"], store.params.max_discharge_kw)
    limits["floor_kwh"] = np.maximum(limits["floor_kwh"], np.minimum(limits["reserve_kwh"], store.idle_kwh))
    return limits


def _store_tables(layout: Layout, stores: Sequence[Store[Any]], friction: float) -> tuple[Array, Limits]:
    records, limits = np.zeros(len(stores), STORE), [limits_from(dict.fromkeys(LIMIT_KEYS, np.zeros(0)))]
    for record, store in zip(records, stores, strict=True):
        record["row"], record["first_kwh"] = layout.port_row(store.port), store.initial_state["energy_kwh"][0]
        record["keep"], record["stored_per_kw"], record["drained_per_kw"] = store.law[:3]
        record["wear"] = store.params.wear_cost_per_kwh + friction
        # Prices are per kW and step, so a kWh's value is too.
        record["final_value"] = store.final_value_per_kwh / layout.model.clock.step_h
        limits.append(_usable_limits(layout.model, store))
    return records, np.concatenate(limits).reshape(len(stores), layout.steps)


def market_of(
    layout: Layout, offers: Sequence[Offer], stores: Sequence[Store[Any]], usual_price: float, dearest_price: float
) -> Market:
    suppliers, tables = np.zeros(len(offers), SUPPLIER), [np.zeros((layout.steps, 0, 3))]
    # In about the order of their prices, so that building a curve has little to sort.
    in_turn = sorted(offers, key=lambda offer: offer.points.mean_price)
    for supplier, (port, (flows, cost_per_h), adjusts) in zip(suppliers, in_turn, strict=True):
        other = next((own for own in flows if own is not port), None)
        table = np.stack([flows[port], flows[other] if other else 0 * cost_per_h, cost_per_h], axis=2)
        tables.append(np.take_along_axis(table, flows[port].argsort(axis=1)[:, :, None], axis=1))
        supplier["row"], supplier["points"], supplier["adjusts"] = layout.port_row(port), table.shape[1], adjusts
        supplier["other_row"] = layout.port_row(other) if other else NO_ROW
        supplier["other_balance"] = layout.balance_of(other or port)
        supplier["on_row"] = layout.row(port.device, "on") if is_switched(port.device) else NO_ROW
    suppliers["first_point"] = np.cumsum(suppliers["points"]) - suppliers["points"]
    records, limits = _store_tables(layout, stores, FRICTION * usual_price)
    points = np.concatenate(tables, axis=1)
    return Market(suppliers, points, records, limits, SCARCITY * dearest_price, CLEAR_GAIN * usual_price)
