"""How near `outage` comes to the longest that an island could last: python benchmarks/outage_bound.py [SITES]

The bound is `exact` on the islanded window, which knows the future. It may also stop any unit at once, as a trip does.
"""

import sys
from dataclasses import replace

import numpy as np

import hearthgrid
from hearthgrid.controllers.exact.controller import exact
from hearthgrid.controllers.request import Request
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.outages.survival import outage_sites, survival
from hearthgrid.sim.replay import simulate

HOURS, STARTS = 24, (0, 6, 12, 18)
FREE_TO_STOP = {"min_up_h": 0.0, "ramp_down_kw_per_h": None}


def store(rng, kind, most_kwh):
    capacity_kwh, efficiency = rng.uniform(0.2, 1) * most_kwh, rng.uniform(0.9, 1)
    rate_kw = capacity_kwh / rng.uniform(2, 5)
    keys = {"type": kind, "capacity_kwh": capacity_kwh, "max_charge_kw": rate_kw, "max_discharge_kw": rate_kw}
    return keys | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, "soc_initial": 0.7}


def diesel(rng):
    max_kw, tank_l = rng.uniform(20, 70), rng.uniform(30, 200)
    keys = {"type": "diesel", "max_kw": max_kw, "min_kw": max_kw * rng.choice([0, 0.3]), "fuel_price_per_l": 2}
    use = {"const": max_kw * rng.choice([0, 0.05]), "p": rng.uniform(0.22, 0.3)}
    return keys | {"fuel_use_l_per_h": use, "tank": {"max_l": tank_l, "initial_l": tank_l}}


def random_site(seed):
    """A day with a battery, and by chance PV, one or two diesels, and heat from up to three sources."""
    rng, hour = np.random.default_rng(seed), np.arange(24)
    load_kw = (70 + 30 * np.sin((hour - 11) * np.pi / 12)) * rng.uniform(0.7, 1.3, 24)
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0)
    assets = {
        "grid": {"type": "grid", "buy_price_per_kwh": 0.15 + 0.1 * (hour > 15)},
        "load": {"type": "load", "p_kw": load_kw, "critical_share": rng.uniform(0.4, 0.9)},
        "battery": store(rng, "battery", 250),
    }
    pv = {"type": "pv", "available_kw": rng.uniform(30, 150) * sun}
    choices = [("pv", 0.7, pv), ("diesel", 0.8, diesel(rng)), ("spare", 0.3, diesel(rng))]
    if seed % 2:
        heat_kw, chp_kw = (50 + 25 * np.cos(hour * np.pi / 12)) * rng.uniform(0.7, 1.3, 24), rng.uniform(30, 70)
        region = (chp_kw * np.array([[0.3, 0.3], [0.3, 0.4], [1, 1.4], [1, 1]])).tolist()
        assets["heating"] = {"type": "heat_load", "heat_kw": heat_kw, "critical_share": rng.uniform(0.4, 1)}
        assets["pump"] = {"type": "heat_pump", "max_heat_kw": 100, "cop": 3}
        choices += [
            ("boiler", 0.4, {"type": "boiler", "max_heat_kw": rng.uniform(20, 100), "cost": {"h": 0.07}}),
            ("chp", 0.6, {"type": "chp", "region": region, "cost": {"p": 0.25}}),
            ("tank", 0.7, store(rng, "thermal_storage", 300)),
        ]
    assets |= {name: keys for name, chance, keys in choices if rng.random() < chance}
    return hearthgrid.load_scenario({"time": {"steps": 24, "step": "1h"}, "assets": assets}).site


def can_last(island, steps):
    """False only where that is proven, so the bound can err only upward."""
    assets = {}
    for name, asset in island.assets.items():
        lifted = {key: value for key, value in FREE_TO_STOP.items() if hasattr(asset.params, key)}
        assets[name] = replace(asset, params=asset.params.model_copy(update=lifted))
    window = replace(island.window(0, steps, island.state), assets=assets)
    proposal = exact(window, Request(gap=1.0, time_limit_s=5))
    return simulate(window, proposal.schedule).feasible or not proposal.proven_infeasible


def lasted_and_bound(site, hours=HOURS, starts=STARTS):
    """In steps, for each start."""
    plan = rule(site, Request()).schedule
    found, islands = survival(site, plan, hours), outage_sites(site, plan, hours)
    for start in starts:
        bound = lasted = int(found.steps[0, start])
        if lasted and not can_last(islands(start), lasted):
            raise RuntimeError(f"from step {start}, no schedule lasts the {lasted} steps that were reported")
        while bound < found.most_steps and can_last(islands(start), bound + 1):
            bound += 1
        yield lasted, bound


def measure(sites=60):
    lasted, bound = np.array([pair for seed in range(sites) for pair in lasted_and_bound(random_site(seed))]).T
    return {
        "outages": len(lasted),
        "at_the_bound": float(np.mean(lasted == bound)),
        "share_of_hours": float(lasted.sum() / bound.sum()),
        "most_hours_short": int(np.max(bound - lasted)),
        "survived": int(np.sum(lasted == HOURS)),
        "survivable": int(np.sum(bound == HOURS)),
    }


if __name__ == "__main__":
    print(measure(*map(int, sys.argv[1:])))
