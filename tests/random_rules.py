"""Operating rules for the random sites: on their units' starts, and drawn in round a schedule."""

import numpy as np

import hearthgrid
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_of

UNITS = ("generator", "chp", "microturbine", "fuel_cell", "gas_turbine", "diesel")


def with_start_rules(assets, rng):
    """Cold starts, start-up fuel, most starts and tables of costs. None of them makes a site infeasible."""
    changed = {}
    for name, asset in assets.items():
        keys = {}
        if asset["type"] in UNITS:
            if rng.random() < 0.3:
                keys |= {"cold_start_cost": 4.0, "cold_after_h": float(rng.choice([0.5, 1, 2.5]))}
            if rng.random() < 0.3 and "fuel" in asset:
                keys["start_fuel_kwh"] = 20.0
            if rng.random() < 0.3 and asset["type"] == "diesel":
                keys["start_fuel_l"] = 1.5
            if rng.random() < 0.3 and not asset["must_run"]:
                keys["max_starts_per_day"] = int(rng.integers(3))
        if asset["type"] in (*UNITS, "boiler") and rng.random() < 0.15:
            per_hour = np.cumsum(rng.uniform(0, 1.5, 4) * [rng.integers(2), 1, 1, 10])
            keys["cost"] = asset.get("cost", {}) | {"points": np.transpose([[0, 20, 45, 500], per_hour]).tolist()}
        changed[name] = asset | keys
    return changed


def with_rules_round_a_schedule(document, rng):
    """The site with limits and a reserve that touch a random schedule, and that schedule. None if it is no good."""
    probe = hearthgrid.load_scenario(document | {"reserve": {"up_kw": 0}}).site
    decoder = Decoder(probe)
    lanes = decoder.run(rng.random((8, decoder.dimension)))
    if lanes.books.severity.min():
        return None
    schedule = schedule_of(lanes, int(lanes.books.severity.argmin()))
    model = simulate(probe, schedule).model
    columns, limits = model.result_columns, {}
    names = [name for name in columns.names if not columns.why_unstated(name)]
    for number in range(rng.integers(1, 4)):
        weights = {str(name): float(rng.choice([1, 1, -1, 0.4])) for name in rng.choice(names, rng.integers(1, 4))}
        over = "horizon" if "cost" in weights else str(rng.choice(["step", "step", "day", "month", "horizon"]))
        # Only a ceiling is convex where a cost, an emission or a loss is curved.
        capped = weights.keys() & {"cost", "emissions_kg", "network.loss_kw"}
        limit = {"sum": weights | dict.fromkeys(capped, 1.0), "over": over, "max": 0.0}
        limit |= {"so_far": 7.0} if over != "step" and rng.random() < 0.3 else {}
        (known,) = simulate(hearthgrid.load_scenario(document | {"limits": {"x": limit}}).site, schedule).model.limits
        sums, sides = known.trace["sum"][known.period_ends, 0], rng.choice(["max", "min", "min max"]).split()
        slack = rng.choice([0.001, 0.05]) * known.size
        bounds = {"min": sums - slack, "max": sums + slack}
        del limit["max"]
        limits[f"limit{number}"] = limit | {side: bounds[side] for side in (["max"] if capped else sides)}
    rules = {"limits": limits}
    if rng.random() < 0.5:
        held_kw, load_kw = model.reserve.trace["held_kw"][:, 0], probe.series["load.p_kw"]
        share = 0.0 if model.feeder else min(0.5 * float(np.min(held_kw / load_kw)), 1.0)
        rules["reserve"] = {"share_of_load": max(share, 0.0), "up_kw": np.maximum(0.99 * held_kw - share * load_kw, 0)}
    return document | rules, schedule
