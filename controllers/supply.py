"""What a site's sources could give at best. It tells `rule` when looking ahead is of no use."""

from typing import Any

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.sim.model import SiteModel

POOLED_KEYS = ("charge_kw", "discharge_kw", "floor_kwh", "ceiling_kwh")


def spare_kw(model: SiteModel, balance: Balance) -> Array:
    """With every source and store at its rating: (steps, 1)."""
    rated_kw = sum(port.high for port in model.ports[balance] if port.kind != "last_resort")
    return np.asarray(rated_kw - (model.feeder.nominal_kw if balance == POWER and model.feeder else 0.0))


def least_unserved(model: SiteModel) -> float | None:
    """What every schedule must shed, in steps of the site's size. None if that is more than may be shed."""
    unserved_kw = 0.0
    for balance, ports in model.ports.items():
        stores = [own for port in ports if isinstance(own := port.device, Store) and _can_be_pooled(own)]
        short_kw = _short_kw((spare_kw(model, balance) - sum(store.port.high for store in stores))[:, 0], stores)
        may_shed = sum(port.high[:, 0] for port in ports if port.kind == "last_resort") + 0 * short_kw
        if np.sum(np.maximum(short_kw - model.allowance(model.balances.peak[balance]), 0.0)) > may_shed.sum():
            return None
        unserved_kw += float(short_kw.sum())
    return unserved_kw / model.size_kw


def _can_be_pooled(store: Store[Any]) -> bool:
    return not (store.due_is_demand or store.starts_outside_band)


def _short_kw(left_kw: Array, stores: list[Store[Any]]) -> Array:
    """If the stores were one, as good as the best of them, which took all that is left and gave only what is short."""
    short_kw = np.maximum(-left_kw, 0.0)
    if not (stores and short_kw.any()):
        return short_kw
    keep, stored_per_kw = max(own.law.keep for own in stores), max(own.law.stored_per_kw for own in stores)
    drained_per_kw = min(own.law.drained_per_kw for own in stores)
    level_kwh = sum(float(own.initial_state["energy_kwh"][0]) for own in stores)
    pooled = [sum(own.corridor[key] for own in stores) for key in POOLED_KEYS]
    for step, (own_kw, charge_kw, discharge_kw, floor_kwh, ceiling_kwh) in enumerate(
        np.transpose([left_kw, *pooled]).tolist()
    ):
        level_kwh *= keep
        if own_kw >= 0:
            level_kwh = min(level_kwh + stored_per_kw * min(own_kw, charge_kw), ceiling_kwh)
        else:
            given_kw = min(-own_kw, discharge_kw, max(level_kwh - floor_kwh, 0.0) / drained_per_kw)
            level_kwh -= given_kw * drained_per_kw
            short_kw[step] -= given_kw
    return short_kw
