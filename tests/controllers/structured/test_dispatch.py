"""With no search and no refinement, what is easy must already be right."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, best, boiler, cost, generator, grid, heat_load, load, site

import hearthgrid

CHP = {"type": "chp", "must_run": True, "region": [[20, 30], [100, 150]], "cost": {"p": 0.25}}


def dispatched(scenario, objective="cost"):
    """The first evaluation is rule's schedule, and the second the dispatch at the usual prices."""
    return hearthgrid.run(
        scenario, "random", objective=objective, evaluations=2, options={"refinement": 0}, bound=False
    )


def random_store(rng):
    if rng.random() < 0.3:
        car = {"type": "ev", "plugged_in": ["01:00-04:00", "05:00-09:00"], "max_charge_kw": 30, "capacity_kwh": 90}
        return car | {"max_discharge_kw": 20, "soc_initial": 0.5, "trip_kwh": 15, "soc_departure": 0.6}
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "loss_per_hour": 0.05, "wear_cost_per_kwh": 0.01}
    ends = {"soc_final": "free", "final_value_per_kwh": 0.2} if rng.random() < 0.5 else {"soc_final": 0.7}
    return battery(soc_min=0.1, **ends, **{key: value for key, value in losses.items() if rng.random() < 0.6})


@pytest.mark.parametrize("seed", range(10))
def test_a_store_among_convex_suppliers_is_used_as_the_solver_would(seed):
    rng = np.random.default_rng(seed)
    step, buy = str(rng.choice(["30min", "1h"])), rng.uniform(0.1, 0.5, 20)
    assets = {
        "grid": grid(buy, buy * rng.uniform(0, 1, 20), max_import_kw=110, max_export_kw=30),
        "load": load(rng.uniform(0, 150, 20)),
        "pv": {"type": "pv", "available_kw": rng.uniform(0, 90, 20)},
        "unit": generator(must_run=True, cost={"points": [[0, 0], [40, 8], [100, 32]]}),
        "store": random_store(rng),
    }
    scenario = site(20, assets, step=step)
    assert cost(dispatched(scenario)) == approx(cost(best(scenario, gap=1e-7)), rel=1e-6)


def test_a_chp_unit_fills_the_tank_while_power_is_dear():
    tank = battery(type="thermal_storage", soc_initial=0)
    assets = {"grid": grid([0.2, 0.1], [0.2, 0.1]), "heat": heat_load(80), "chp": CHP, "boiler": boiler(), "tank": tank}
    # Net of its power, the unit's heat costs 0.05 / 1.5 and then 0.15 / 1.5, against the boiler's 0.06.
    assert list(dispatched(site(2, assets)).schedule["chp.heat_kw"]) == approx([130, 30])


def test_on_an_island_the_unit_follows_the_load_and_the_boiler_follows_the_unit():
    assets = {"load": load([40, 90]), "heat": heat_load(200), "chp": CHP, "boiler": boiler()}
    result = dispatched(site(2, assets))
    assert result.feasible
    assert list(result.schedule["boiler.heat_kw"]) == approx([200 - 60, 200 - 135])


@pytest.mark.parametrize(
    ("objective", "clean_kw"),
    [("cost", 0), ("emissions", 80), ("cost=1,emissions=0.2", 0), ("cost=1,emissions=0.3", 80)],
)
def test_qea_uc_dispatches_for_the_objective(objective, clean_kw):
    """The clean unit costs 0.2 more per kWh, and saves 0.7 kg."""
    clean = generator(must_run=True, cost={"p": 0.3}, co2_kg_per_kwh=0.2)
    scenario = site(1, {"load": load(80), "clean": clean, "dirty": generator(cost={"p": 0.1}, co2_kg_per_kwh=0.9)})
    keys = {"evaluations": 30, "options": {"decoder": "direct"}, "bound": False}
    assert hearthgrid.run(scenario, "qea-uc", objective=objective, **keys).schedule["clean.p_kw"][0] == approx(clean_kw)


def test_qea_uc_dispatches_for_the_least_loss():
    assets = {"grid": grid(0.1), "unit": generator(bus=61, max_kw=3600, cost={"p": 1})}
    scenario = site(1, assets, network={"case": "ieee69"})
    keys = {"evaluations": 2000, "options": {"decoder": "direct"}, "bound": False, "power_flow": "sweep"}
    # The published best for one unit at bus 61 is 83.2 kW, from 225 without it.
    assert hearthgrid.run(scenario, "qea-uc", objective="loss", **keys).objectives["loss_kwh"] == approx(83.2, rel=0.25)
