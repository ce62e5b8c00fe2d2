"""Seeded properties of the simulator, on random sites with every device type."""

import numpy as np
import pytest
from pytest import approx
from random_sites import random_document, random_scenario

from hearthgrid import Simulation, validate
from hearthgrid.assets.kit.registry import device_types
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import schedule_of

SEEDS = range(15)


def test_the_random_sites_hold_every_device_type():
    drawn = {asset["type"] for seed in SEEDS for asset in random_document(seed)["assets"].values()}
    assert drawn | {"fmu"} == {
        name for name, device in device_types().items() if device.__module__.startswith("hearthgrid.")
    }


def wild_schedules(site, lanes, rng):
    """Setpoints that stray well past the limits."""
    ports = [port for ports in SiteModel(site).ports.values() for port in ports if port.role == "set"]
    draws = {port: rng.uniform(-0.2, 1.2, (site.clock.steps, lanes)) for port in ports}
    return {f"{p.device.name}.{p.column}": p.sign * (p.low + share * (p.high - p.low)) for p, share in draws.items()}


@pytest.mark.parametrize("seed", SEEDS)
def test_lanes_equal_single_runs(seed):
    site = random_scenario(seed, kits=6, network=seed % 3 == 0, tight=seed % 2 == 0).site
    schedules, model = wild_schedules(site, 4, np.random.default_rng(seed)), SiteModel(site, 4)
    for column, values in schedules.items():
        device, key = model.columns[column]
        device.asked[key][:] = values
    model.step()
    assert model.books.findings
    for lane in range(4):
        alone = simulate(site, {column: values[:, lane] for column, values in schedules.items()})
        assert {name: values[lane] for name, values in model.objectives().items()} == approx(alone.objectives)
        together = [
            (v.asset, v.step, v.constraint) for f in model.books.findings for v in f.violations(site.clock, lane)
        ]
        assert sorted(together) == sorted((v.asset, v.step, v.constraint) for v in alone.violations)
        for name, state in alone.model.state_of().items():
            assert model.state_of(lane)[name] == approx(state)


@pytest.mark.parametrize("seed", SEEDS)
def test_energy_and_heat_are_conserved(seed):
    """Checked from the published step results alone, whatever the setpoints ask."""
    document = random_document(seed, kits=7, network=seed % 3 == 0, tight=seed % 2 == 0)
    scenario = random_scenario(seed, kits=7, network=seed % 3 == 0, tight=seed % 2 == 0)
    simulation, step_h = Simulation(scenario), scenario.site.clock.step_h
    schedules = wild_schedules(scenario.site, 1, np.random.default_rng(seed))
    for step in range(5):
        simulation.step({column: values[step, 0] for column, values in schedules.items()})
    result = validate(scenario, simulation.result().schedule, power_flow="sweep")
    steps, left = result.steps, {"power": np.zeros(5), "heat": np.zeros(5), "cooling": np.zeros(5)}
    sources = {"heat_load": "heat", "absorption_chiller": "heat", "heat_link": "heat", "cooling_load": "cooling"}
    for name, asset in document["assets"].items():
        own = {
            column.removeprefix(f"{name}."): steps[column].to_numpy()
            for column in steps
            if column.startswith(f"{name}.")
        }
        drawn = own.get("input_kw", 0) + own.get("demand_kw", 0) - own.get("unserved_kw", 0)
        source = sources.get(asset["type"], "power")
        left["power"] += own.get("p_kw", 0) - own.get("charge_kw", 0) - drawn * (source == "power")
        left["heat"] += own.get("heat_kw", 0) - own.get("dump_kw", 0) - drawn * (source == "heat")
        left["cooling"] += own.get("cooling_kw", 0) - drawn * (source == "cooling")
        if column := {"battery": "p_kw", "thermal_storage": "heat_kw", "cold_storage": "cooling_kw"}.get(asset["type"]):
            out, lost = own[column], 1 - (1 - asset["loss_per_hour"]) ** step_h
            before = np.append(asset["soc_initial"] * asset["capacity_kwh"], own["energy_kwh"][:-1])
            net = np.where(out > 0, -out / asset["discharge_efficiency"], -out * asset["charge_efficiency"])
            assert own["energy_kwh"] == approx((1 - lost) * before + (1 - lost / 2) * net * step_h)
    if "network" in document:
        left["power"] -= steps["network.demand_kw"] + steps["network.loss_kw"]
    for carrier, remainder in left.items():
        reported = np.zeros(5)
        for violation in result.violations.query(f"constraint == '{carrier}_balance'").itertuples():
            reported[violation.step] += violation.value
        assert np.asarray(remainder) == approx(reported, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_decoded_points_keep_device_limits_and_replay_to_the_same_score(seed):
    site = random_scenario(seed, kits=6, network=seed % 5 == 0, tight=seed % 2 == 0).site
    decoder = Decoder(site)
    points = np.random.default_rng(seed).random((6, decoder.dimension))
    model = decoder.run(points)
    for lane in range(6):
        replayed = simulate(site, schedule_of(model, lane))
        assert replayed.objectives["cost"] == approx(model.objectives()["cost"][lane])
        assert {f.constraint for f in replayed.model.books.findings if f.of_device} <= {"tank_min", "tank_max"}
        assert replayed.feasible or model.books.severity[lane] > 0
    assert decoder.score(points[:1])[0]["cost"][0] == approx(model.objectives()["cost"][0])
