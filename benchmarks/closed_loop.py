"""Samples of `ieee69-chp` under a policy, against a fixed plan; and a year stepped with inputs, against a tenth."""

import time

import numpy as np
from timing import best_seconds

import hearthgrid

SAMPLES = 10_000
YEAR_STEPS, PARTS = 8760, 10
DEAR_PER_KWH = 0.1


def price_follower(plan):
    """The plan's units and heat stores, with batteries that follow each sample's price and their own charge."""
    columns = {column: plan[column].to_numpy() for column in hearthgrid.Simulation("ieee69-chp").required}

    def policy(seen):
        setpoints = {column: values[int(seen["step"])] for column, values in columns.items()}
        is_dear = seen["grid.buy_price_per_kwh"] > DEAR_PER_KWH
        for battery in ("battery1", "battery2"):
            kwh = seen[f"{battery}.energy_kwh"]
            setpoints[f"{battery}.p_kw"] = np.clip(np.where(is_dear, 0.95 * (kwh - 10), (kwh - 100) / 0.95), -30, 30)
        return setpoints

    return policy


def stepped_s(steps):
    """The time to step a horizon of that length with the load, the price and the sunlight as inputs in every step."""
    grid = {"type": "grid", "buy_price_per_kwh": 0.2, "demand_charges": [{"per_kw": 9}], "net_metering": True}
    store = {"type": "battery", "capacity_kwh": 100, "max_charge_kw": 50, "max_discharge_kw": 50, "soc_initial": 0.5}
    assets = {
        "grid": grid,
        "load": {"type": "load", "p_kw": 50},
        "pv": {"type": "pv", "rated_kw": 100, "irradiance_w_per_m2": 0},
        "battery": store,
    }
    simulation = hearthgrid.Simulation({"time": {"steps": steps, "step": "1h"}, "assets": assets})
    draws = np.random.default_rng(0).random((steps, 3)) * [100, 0.4, 900]
    began = time.process_time()
    for row in draws:
        inputs = zip(("load.p_kw", "grid.buy_price_per_kwh", "pv.irradiance_w_per_m2"), row, strict=True)
        simulation.step({"battery.p_kw": 0}, dict(inputs))
    return time.process_time() - began


def measure(rounds=3):
    scenario = hearthgrid.load_scenario("ieee69-chp")
    plan = hearthgrid.run(scenario, "rule").schedule
    policy, study = price_follower(plan), {"samples": SAMPLES, "recourse": "fixed", "workers": 1}
    work = {
        "policy_s": lambda: hearthgrid.montecarlo(scenario, policy=policy, **study).summary,
        "plan_s": lambda: hearthgrid.montecarlo(scenario, plan, **study).summary,
    }
    stepped_s(24)
    return best_seconds(work, rounds) | {"tenth_s": stepped_s(YEAR_STEPS // PARTS), "year_s": stepped_s(YEAR_STEPS)}
