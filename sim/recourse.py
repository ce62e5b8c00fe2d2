"""Carrying out a plan on a day that differs from the forecast."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.fleet import Fleet
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import STORES_FIRST, Habit, Steering, ranked_prices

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
        if isinstance(device, Store):
            # It may give up its targets to keep the lights on.
            device.kept_within = device.limits
    if rebalance:
        paces = {limit.name: limit.pace_of(plan[limit.owner]["sum"][:, 0]) for limit in model.limits if limit.summed}
        Steering(model, ranked_prices(STORES_FIRST), standby=True, habits=partial(_habits, plan), paces=paces).run()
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


def _habits(plan: Plan, model: SiteModel, fleets: Sequence[Fleet]) -> list[Habit]:
    habits: list[Habit] = []
    for fleet in fleets:
        planned_kwh = np.stack([plan[store.name]["energy_kwh"] for store in fleet.stores], axis=1)
        habits.append(partial(_make_for_plan, fleet, planned_kwh))
        devices = [port.device for port in fleet.table.ports if port.role == "set"]
        if converters := [own for own in devices if isinstance(own, Converter) and own.input.balance == POWER]:
            habits.append(partial(_follow_demand, fleet.table, converters))
    return habits


def _follow_demand(zone: BalanceLevers, converters: Sequence[Converter[Any]], step: int) -> None:
    """What a zone's boilers cannot cover is wished of its heat pumps, or its stores would never be refilled."""
    low_kw, high_kw, wish_kw = (own[:, step] for own in zone.levers[:3])
    closes = np.array([[port.kind == "closer"] for port in zone.ports])
    given_kw = np.where(closes, high_kw, clip(wish_kw, low_kw, high_kw))
    for row, port in enumerate(zone.ports):
        if port.role == "tied" and isinstance(port.device, Unit):
            given_kw[row] = port.device.heat_at(port.device.asked["p_kw"][step])
    lacking_kw = zone.need[step] - given_kw.sum(axis=0)
    for converter in converters:
        output = converter.output.lever
        added_kw = clip(lacking_kw, 0.0, np.maximum(output.high[step] - output.wish[step], 0.0))
        output.wish[step] += added_kw
        converter.input.lever.wish[step] -= added_kw / converter.ratio[step]
        lacking_kw = lacking_kw - added_kw


def _make_for_plan(fleet: Fleet, planned_kwh: Array, step: int) -> None:
    """Having covered for a forecast error, a store wishes its way back to the planned level, and to its targets."""
    if not step:
        return
    law, wish_kw = fleet.law, fleet.levers.wish[fleet.rows, step]
    ahead_kwh = law.keep * (fleet.energy_kwh - planned_kwh[step - 1])
    back_kw = wish_kw + ahead_kwh / np.where(ahead_kwh > 0, law.drained_per_kw, law.stored_per_kw)
    np.copyto(
        wish_kw, fleet.within_corridors(step, back_kw), where=np.isnan(fleet.limits["arrival_kwh"][step, :, None])
    )
    fleet.levers.wish[fleet.rows, step] = wish_kw
