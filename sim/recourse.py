"""Carrying out a plan on a day that differs from the forecast."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.sim.feeder_flow import Engine
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import STORES_FIRST, Steering, ranked_prices

Plan = Mapping[str, Mapping[str, Array]]
"""Each device's traces from a run on the forecast."""


def carry_out(
    site: Site, plan: Plan, actual: Mapping[str, Array], lanes: int, *, rebalance: bool, engine: Engine | None = None
) -> SiteModel:
    """Follow `plan` with one lane per outcome in `actual`.

    The grid, boilers and dumps always follow the balances. With `rebalance`, stores, then running units,
    and then stopped units cover what remains.
    """
    model = SiteModel(site, lanes, actual=actual, engine=engine, steered=True)
    for device in model.devices:
        _wish_for(device, plan[device.name])
    stores = [device for device in model.devices if isinstance(device, Store)]
    for store in stores:
        # It may give up its targets to keep the lights on.
        store.kept_within = store.limits
    if rebalance:
        habits = [partial(_make_for_plan, store, plan[store.name]["energy_kwh"][:, 0]) for store in stores]
        Steering(model, ranked_prices(STORES_FIRST), standby=True, habits=habits).run()
    else:
        model.step()
    return model


def _wish_for(device: AnyDevice, planned: Mapping[str, Array]) -> None:
    for column, wishes in device.asked.items():
        wishes[:] = planned[column]
    if isinstance(device, Renewable):
        # A plan that curtailed sets a cap. One that did not takes whatever the weather brings.
        curtailed = planned["p_kw"] < planned["available_kw"] - device.host.allowance(planned["available_kw"].max())
        device.asked["p_kw"][:] = np.where(curtailed, planned["p_kw"], device.power.high)


def _make_for_plan(store: Store[Any], planned_kwh: Array, step: int) -> None:
    """Having covered for a forecast error, a store wishes its way back to the planned level, and to its targets."""
    if not step or not np.isnan(store.limits["arrival_kwh"][step]):
        return
    law, lever = store.law, store.port.lever
    ahead_kwh = law.keep * (store.state["energy_kwh"] - planned_kwh[step - 1])
    wish_kw = lever.wish[step] + ahead_kwh / np.where(ahead_kwh > 0, law.drained_per_kw, law.stored_per_kw)
    offered_kw = lever.low[step].copy(), lever.high[step].copy()
    store.offer_within(step, store.corridor)
    lever.wish[step] = clip(wish_kw, lever.low[step], lever.high[step])
    lever.low[step], lever.high[step] = offered_kw
