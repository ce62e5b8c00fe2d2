"""Seeded properties of random tariffs, on horizons that run through several months."""

import os

import numpy as np
import pytest
from pytest import approx
from random_tariffs import tariff_keys
from sites import battery, cost, generator, grid, load, site

import hearthgrid
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.controllers.exact.controller import exact
from hearthgrid.controllers.request import Request
from hearthgrid.controllers.rolling import aimed
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_of

# In the last, a minimum makes a window's cost zero, where a gap closes only if the program keeps its scale.
SEEDS = sorted({*range(*map(int, os.environ.get("HEARTHGRID_TARIFFS", "0:6").split(":"))), 34})
pytestmark = pytest.mark.parametrize("seed", SEEDS)
# Steps that straddle the end of a month, of a meter's block and of summer time.
TIMES = [("1h", 1, "2025-01-31 19:30"), ("9d", 216, "2025-01-20 06:00"), ("50d", 1200, "2024-12-15 00:00")]
STEPS = 10


def random_site(seed):
    rng = np.random.default_rng(seed)
    step, step_h, start = TIMES[seed % len(TIMES)]
    buy, keys = rng.uniform(0.1, 0.3, STEPS), tariff_keys(rng, STEPS, 60 * min(5 * step_h, 730))
    for charge in keys.get("demand_charges", ()):
        for rated in (charge, *charge.get("tiers", ())):
            rated["per_kw"] *= min(step_h, 200)
    assets = {
        "grid": grid(buy, buy * rng.uniform(0, 0.9), **keys),
        "load": load(rng.uniform(-80, 190, STEPS)) | {"allow_negative": True},
        "engine": generator(max_kw=40, cost={"p": 0.21}),
        "battery": battery(capacity_kwh=80 * step_h, charge_efficiency=0.9),
    }
    if seed % 2:
        assets["pv"] = {"type": "pv", "rated_kw": 200, "irradiance_w_per_m2": 900 * (rng.random(STEPS) < 0.4)}
        assets["load"], assets["grid"]["max_export_kw"] = load(rng.uniform(40, 150, STEPS)), rng.choice([0, 30])
    return site(STEPS, assets, step=step, start=start, timezone="Europe/Berlin")


def random_schedules(scenario, seed, lanes):
    decoder = Decoder(scenario.site)
    model = decoder.run(np.random.default_rng(seed).random((lanes, decoder.dimension)))
    return model, [schedule_of(model, lane) for lane in range(lanes)]


def part_of(schedule, begin, end):
    return {column: values[begin:end] for column, values in schedule.items()}


def test_lanes_steps_windows_and_the_bill_agree(seed):
    scenario = random_site(seed)
    model, schedules = random_schedules(scenario, seed, 3)
    simulation = hearthgrid.Simulation(scenario)
    stepped = [
        simulation.step({column: own[step] for column, own in schedules[2].items()}).objectives["cost"]
        for step in range(STEPS)
    ]
    assert stepped == approx(model.books.cost_per_h[:, 2] * model.clock.step_h, abs=1e-6)
    state, total = {}, 0.0
    for begin, end in ((0, 3), (3, 4), (4, STEPS)):
        outcome = simulate(scenario.site.window(begin, end, state), part_of(schedules[2], begin, end))
        state, total = outcome.model.state_of(), total + outcome.objectives["cost"]
    assert total == approx(sum(stepped))
    result = simulation.result()
    by_kind = result.bill.groupby("kind")["cost"].sum()
    assert {f"grid.{kind}": own for kind, own in by_kind.items() if abs(own) > 1e-6} == approx(
        {name: own for name, own in result.cost_breakdown.filter(like="grid.").items() if abs(own) > 1e-6}
    )


def test_the_optimum_is_proven_and_no_schedule_beats_its_bound(seed):
    scenario = random_site(seed)
    result = hearthgrid.run(scenario, "exact", gap=0.001)
    assert result.status == "optimal", (result.gap, result.summary["notes"])
    bound, rounding = result._proposal.lower_bound, 1e-6 * result.cost_breakdown.abs().sum()
    searched = hearthgrid.run(scenario, "pso", evaluations=3000, bound=False)
    assert bound <= min(cost(result), cost(searched), result.summary["rule"]["objectives"]["cost"]) + rounding


def test_a_window_pays_what_it_does_to_the_whole_bill(seed):
    """Its schedules differ in cost as the whole horizon's do, and its program agrees with its simulation."""
    scenario, (begin, end) = random_site(seed), sorted(np.random.default_rng(seed).choice(8, 2, replace=False) + 1)
    whole, (_, (planned,)) = scenario.site, random_schedules(scenario, seed, 1)
    state = simulate(whole.window(0, begin, {}), part_of(planned, 0, begin)).model.state_of()
    window = aimed(whole.window(begin, end, state), whole, {("grid", "p_kw"): planned["grid.p_kw"]})
    costs = []
    for engine_kw in (0.0, 40.0):
        schedule = {column: own.copy() for column, own in planned.items() if column not in ("grid.p_kw", "engine.on")}
        schedule["engine.p_kw"][begin:end] = engine_kw
        parts = (whole, schedule), (window, part_of(schedule, begin, end))
        costs.append([simulate(*part).objectives["cost"] for part in parts])
    whole_rise, window_rise = np.diff(costs, axis=0)[0]
    assert window_rise == approx(whole_rise, abs=1e-6)
    proposal = exact(window, Request(gap=0.001))
    assert proposal.status == "optimal"
    found = simulate(window, proposal.schedule).objectives["cost"]
    assert proposal.lower_bound == approx(found, abs=1e-3 * abs(found) + 1e-4 * abs(costs[0][0]))
