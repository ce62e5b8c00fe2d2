"""Controllers plan with the stand-in, and every result is the FMU's."""

import pickle
import subprocess

import numpy as np
import pytest
from fmus import FAULTS, build, plant, site, store
from pytest import approx
from sites import audit, cost, faults, grid, load

import hearthgrid
from hearthgrid.sim.building import plant_courses, plant_key
from hearthgrid.sim.sampling import Sampler


def arbitrage(file, prices=(0.1, 0.4), **keys):
    assets = {"load": load(100), "grid": grid(list(prices)), "pack": store(file, **keys) | {"max_discharge_kw": 100}}
    return site(len(prices), assets)


@pytest.mark.parametrize("controller", ["exact", "fa"])
def test_the_grid_makes_up_for_a_plan_and_no_bound_is_claimed(file, controller):
    scenario = arbitrage(file, parameters={"gain": 0.5}, tolerance=0.5)
    result = hearthgrid.run(scenario, controller, evaluations=200)
    # The plan charges 50 and gives 100, for 15 on the stand-in. The FMU does half of each.
    assert (cost(result), result.status, result.lower_bound) == (approx(125 * 0.1 + 50 * 0.4), "feasible", None)
    assert list(result.schedule["grid.p_kw"]) == approx([125, 50])


def test_mpc_plans_from_the_level_that_the_fmu_has_reached(file):
    result = hearthgrid.run(arbitrage(file, parameters={"loss": 0.5}), "mpc")
    # Only 25 of the 50 kWh arrive. A plan made once would ask for 100, and miss it.
    assert (list(result.schedule["pack.p_kw"]), faults(result)) == (approx([-50, 75]), [])
    assert pickle.loads(pickle.dumps(result)).steps.equals(result.steps)


def test_each_sample_has_its_own_instance_and_its_own_input_series(file):
    wiring = {"inputs": {"sun_kw": "set"}, "outputs": {"p_kw": "power"}, "input_series": {"sun_kw": 20}}
    roof = plant(file, {"type": "pv", "available_kw": 5}, **wiring)
    uncertainty = {"roof.sun_kw": {"relative_std": 0.3}}
    scenario = site(2, {"load": load(100), "grid": grid(1), "roof": roof}, uncertainty=uncertainty)
    risk = hearthgrid.montecarlo(scenario, controller="rule", samples=40)
    # Each instance has 50 kWh to give, so a shared one would leave the later samples with nothing.
    sun_kwh = Sampler(scenario.site).draw(0, 0, 40)["roof.sun_kw"].sum(axis=0)
    assert list(risk.samples["cost"]) == approx(list(200 - sun_kwh.clip(max=50)))
    assert sun_kwh.max() > 50


def test_a_binary_with_room_for_one_instance_serves_many_lanes(tmp_path):
    file = build(tmp_path / "plant.fmu", 3, flags='canBeInstantiatedOnlyOncePerProcess="true"')
    course = plant_courses(arbitrage(file, parameters={"global": True}).site, lanes=2)[plant_key("pack")]
    levels = [course.run(step, 1, [np.array([[10.0, 20.0]])])["energy_kwh"] for step in range(2)]
    assert np.vstack(levels) == approx(np.array([[40, 30], [30, 10]]))


def test_a_simulation_keeps_one_process_and_a_copy_goes_its_own_way(file, monkeypatch):
    simulation = hearthgrid.Simulation(arbitrage(file, prices=[1] * 4, parameters={"loss": 0.5}))
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **keys: started.append(words) or popen(*words, **keys))
    simulation.step({"pack.p_kw": -20})
    twin = simulation.copy()
    for _ in range(2):
        simulation.step({"pack.p_kw": -20}, {"load.p_kw": 5})
    assert (simulation.observe()["pack.energy_kwh"], len(started)) == (approx(80), 1)
    assert twin.step({"pack.p_kw": 10}).values["pack.energy_kwh"] == approx(50)
    simulation.close()
    twin.close()


def test_a_result_outlives_an_fmu_that_fails_on_the_plan_of_rule(file):
    result = audit(arbitrage(file), {"pack.p_kw": [0, 0]})
    result.scenario = arbitrage(file, parameters={"fault": FAULTS["status"]})
    assert (result.summary["saving"], cost(result)) == (None, approx(50))
    assert "On its plan" in result.summary["notes"][-1]
