"""A site without its grid: only critical demand is left, and every target is given up."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hearthgrid.assets.bases import storage_law
from hearthgrid.assets.bases.store import Store, StoreParams
from hearthgrid.assets.connections.fuel_delivery import FuelDeliveryParams
from hearthgrid.assets.demand.appliance import ApplianceParams
from hearthgrid.assets.demand.load import LoadParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.storage.ev import EvParams
from hearthgrid.sim.critical_demand import critical_shares, cut_back, grids_of, shifted_share
from hearthgrid.sim.outages.spill import Spill, SpillParams
from hearthgrid.sim.profiles import own_power
from hearthgrid.sim.rules.columns import COST
from hearthgrid.sim.rules.keys import LimitKeys
from hearthgrid.sim.site import LOAD_SCALE, Asset, Site, State
from hearthgrid.sim.uncertainty import Uncertainty

# What a device's keys become, if it has them: nothing is forced on an island, and no demand has a price.
LIFTED = {"must_run": False, "curtailable": True, "unserved_price_per_kwh": None, "final_value_per_kwh": 0.0}
# The series of a shift that are in proportion to its demand.
SHIFTED = ("base_kw", "shift_kw", "charge_kw", "discharge_kw")


def islanded(site: Site) -> Site:
    """The whole horizon without a grid, a reserve or forecast error."""
    grids = grids_of(site)
    assets = {name: _lifted(asset) for name, asset in site.assets.items() if name not in grids}
    series = dict(site.series)
    series |= {key: cut_back(key, series[key], share) for key, share in critical_shares(site).items()}
    for name, asset in list(assets.items()):
        if isinstance(asset.params, ShiftParams):
            share = shifted_share(site, asset.params)
            series |= {key: share * series[key] for key in (f"{name}.{own}" for own in SHIFTED) if key in series}
        if isinstance(asset.params, ApplianceParams):
            draw_kw = asset.params.p_kw * asset.params.critical_share
            assets[name] = replace(asset, params=asset.params.model_copy(update={"p_kw": draw_kw}))
        elif issubclass(asset.device, Store):
            series |= {f"{name}.{key}": values for key, values in _targets(asset, name, series, site.clock).items()}
    for balance, most in _spills(site, series).items():
        name = f"spilt {balance.carrier} {balance.zone}".strip()
        assets[name], series[f"{name}.most"] = Asset(Spill, SpillParams(balance=balance)), most
    limits = {name: limit for name, limit in site.limits.items() if _outlasts(limit, grids)}
    for name in limits:
        # A bound that an idle site would miss is a target.
        for key, nearest in ((f"limits.{name}.min", np.minimum), (f"limits.{name}.max", np.maximum)):
            if key in series:
                series[key] = nearest(series[key], 0.0)
    outages = {key: own for key, own in site.uncertainty.outages.items() if key.rpartition(".")[0] in assets}
    uncertainty = Uncertainty(outages=outages)
    return replace(site, assets=assets, series=series, limits=limits, reserve=None, targets={}, uncertainty=uncertainty)


def wrapped_window(island: Site, start: int, steps: int, state: State) -> Site:
    """`steps` steps from `start`, entered in `state`. After the horizon's last step comes its first."""
    rows = (start + np.arange(steps)) % island.clock.steps
    series = {key: values[rows] for key, values in island.series.items()}
    return replace(island, clock=island.clock.window(start, start + steps), series=series, state=state)


def _lifted(asset: Asset) -> Asset:
    """A plug-in's own key of such a name keeps the plug-in's meaning."""
    built_in = [base for base in type(asset.params).__mro__ if base.__module__.startswith("hearthgrid.assets.")]
    known = {key for base in built_in for key in getattr(base, "model_fields", ())}
    return replace(asset, params=asset.params.model_copy(update={key: LIFTED[key] for key in LIFTED.keys() & known}))


def _outlasts(limit: LimitKeys, grids: list[str]) -> bool:
    """A limit on the grid's flow, or on cost, goes with the grid. Nor is any demand shed."""
    return not any(own == COST or own.rpartition(".")[0] in grids or own.endswith(".unserved_kw") for own in limit.sum)


def _targets(store: Asset, name: str, series: Mapping[str, Array], clock: Clock) -> dict[str, Array]:
    """What a store is still owed, and the corridor that follows from that."""
    params = store.params
    assert isinstance(params, StoreParams) and issubclass(store.device, Store)
    own = {key: series[f"{name}.{key}"] for key in (*storage_law.LIMIT_KEYS, "due_low_kwh", "due_high_kwh")}
    trip_kwh = own["trip_kwh"]
    if isinstance(params, EvParams):
        own["due_low_kwh"], trip_kwh = _critical_due_kwh(params, own, clock), params.critical_share * trip_kwh
    elif not store.device.due_is_demand:
        own["due_low_kwh"] = own["due_high_kwh"] = np.full(clock.steps, np.nan)
    law, limits = params.law(clock.step_h), storage_law.limits_from(own | {"trip_kwh": trip_kwh})
    low_kwh, high_kwh = storage_law.corridor_kwh(law, limits, own["due_low_kwh"], own["due_high_kwh"])
    return own | {"corridor_low_kwh": low_kwh, "corridor_high_kwh": high_kwh}


def _critical_due_kwh(vehicle: EvParams, own: Mapping[str, Array], clock: Clock) -> Array:
    """The share counts from the level that it would leave with if it were owed nothing."""
    due_kwh = own["due_low_kwh"].copy()
    if vehicle.carries_charge:
        due_kwh[-1] = vehicle.model_copy(update={"soc_final": "free"}).limits(clock)["due_low_kwh"][-1]
    can_run_down = vehicle.carries_charge or vehicle.max_discharge_kw
    least_kwh = np.minimum(own["floor_kwh"] if can_run_down else vehicle.initial_kwh, due_kwh)
    return np.asarray(least_kwh + vehicle.critical_share * (due_kwh - least_kwh))


def _spills(site: Site, series: Mapping[str, Array]) -> dict[Balance, Array]:
    """The most that each balance may turn away."""
    spills, uncontrolled_kw = {}, np.zeros(site.clock.steps)
    for name, asset in site.assets.items():
        if isinstance(asset.params, FuelDeliveryParams):
            spills[Balance("fuel", name)] = series[f"{name}.delivery_l"]
        elif isinstance(asset.params, LoadParams):
            uncontrolled_kw += np.maximum(-series[f"{name}.p_kw"], 0.0)
    if feeder := site.feeder:
        scale = series[LOAD_SCALE][:, None]
        own = own_power(list(feeder.profiles.values()), lambda key: series[key][:, None], scale, 1)
        load_kw = scale * feeder.network.load_kw + own.extra_load_kw()
        generation_kw = feeder.network.generation_kw - own.extra_kw() + own.extra_load_kw()
        uncontrolled_kw += (np.maximum(generation_kw, 0.0) + np.maximum(-load_kw, 0.0))[:, 0]
    return spills | ({POWER: uncontrolled_kw} if uncontrolled_kw.any() else {})
