"""Cold starts, start-up fuel, most starts and tabled costs, against hand calculation."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from sites import GAS, audit, best, boiler, cost, faults, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.sim.model import SiteModel

COLD = {"start_cost": 1, "cold_start_cost": 10, "cold_after_h": 1, "min_kw": 10}


@pytest.mark.parametrize(("held_h", "first"), [(None, 10), (0.5, 1), (0.6, 10)])
def test_a_start_is_cold_after_more_than_its_time_off(held_h, first):
    unit = generator(**COLD, initial_kw=0, initial_held_h=held_h)
    scenario = site(9, {"grid": grid(0), "unit": unit}, step="30min")
    assert cost(audit(scenario, {"unit.p_kw": [0, 10, 0, 0, 10, 0, 0, 0, 10]})) == approx(first + 1 + 10)


@pytest.mark.parametrize("name", ["exact", "mpc"])
def test_a_unit_runs_for_a_step_to_stay_warm(name):
    """A step at its minimum costs 3. Running in the middle of three idle steps costs that and one more warm start."""
    unit = generator(**COLD, cost={"const": 3}, initial_kw=10)
    scenario = site(5, {"grid": grid(9), "load": load([10, 0, 0, 0, 10]), "unit": unit})
    result = hearthgrid.run(scenario, name, options={"window_h": 4} if name == "mpc" else {})
    assert list(result.schedule["unit.on"]) == [1, 0, 1, 0, 1]
    assert cost(result) == approx(9 + 2)


def test_start_up_fuel_is_paid_for_and_emits():
    fuels = {"gas": {"price_per_kwh": 0.1, "co2_kg_per_kwh": 0.2}}
    unit = generator(fuel="gas", efficiency=0.5, start_fuel_kwh=30)
    scenario = site(2, {"grid": grid([0.5, 0.5]), "load": load(20), "unit": unit}, step="30min", fuels=fuels)
    result = best(scenario)
    assert list(result.steps["unit.fuel_kw"]) == approx([100, 40])
    assert list(result.objectives[["cost", "emissions_kg"]]) == approx([7, 14])


@pytest.mark.parametrize("name", ["rule", "exact", "fa"])
def test_start_up_fuel_comes_out_of_the_tank(name):
    tank = {"max_l": 10, "initial_l": 10}
    diesel = {"type": "diesel", "max_kw": 50, "fuel_use_l_per_h": {"p": 0.25}, "start_fuel_l": 2, "tank": tank}
    scenario = site(2, {"grid": grid(1), "load": load(40), "diesel": diesel | {"fuel_price_per_l": 0.5}})
    result = hearthgrid.run(scenario, name, evaluations=500, bound=False)
    assert result.feasible
    assert cost(result) == approx(5 + 80 - 32, rel=1e-3)


def test_starts_are_counted_by_calendar_day():
    scenario = site(7, {"grid": grid(0), "unit": generator(max_starts_per_day=1)}, start="2025-05-01 20:00")
    assert faults(audit(scenario, {"unit.p_kw": [5, 0, 5, 0, 5, 0, 5]})) == [
        ("unit", step, "max_starts", 1) for step in (2, 6)
    ]


@pytest.mark.parametrize("name", ["rule", "exact", "fa", "qea-uc", "mpc"])
def test_every_controller_keeps_to_the_most_starts(name):
    unit = generator(min_kw=50, cost={"p": 0.2}, max_starts_per_day=2)
    scenario = site(7, {"grid": grid([0.3, 0, 0.4, 0, 0.5, 0, 0.6]), "load": load(50), "unit": unit})
    options = {"window_h": 2} if name == "mpc" else {}
    result = hearthgrid.run(scenario, name, evaluations=1500, bound=False, options=options)
    assert result.feasible
    if name in ("exact", "mpc"):
        assert cost(result) == approx(15 + 20 + 10 + 10, rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_exact_agrees_with_trying_every_commitment(seed):
    rng, steps = np.random.default_rng(seed), 10
    hours = {
        key: float(rng.choice([0, 0.5, 1.2, 2])) for key in ("min_up_h", "min_down_h", "cold_after_h", "initial_held_h")
    }
    keys = {"start_cost": 1, "cold_start_cost": rng.uniform(1, 15), "initial_kw": float(rng.choice([0, 100]))}
    keys |= {"available": 1 * (rng.random(steps) > 0.1), "max_starts_per_day": int(rng.integers(1, 5))}
    unit = generator(min_kw=100, fuel="gas", efficiency=0.5, start_fuel_kwh=10, **hours, **keys)
    assets = {"grid": grid(rng.uniform(-0.2, 0.5, steps), -1), "load": load(100), "unit": unit}
    scenario = site(steps, assets, step="30min", start="2025-05-01 21:00", fuels=GAS)
    every = SiteModel(scenario.site, 2**steps)
    every.columns["unit.p_kw"][0].asked["p_kw"][:] = np.transpose(list(product([0, 100], repeat=steps)))
    every.step()
    assert cost(best(scenario)) == approx(every.objectives()["cost"][every.books.severity == 0].min(), rel=1e-4)


@pytest.mark.parametrize(
    ("points", "p_kw", "paid"),
    [([[20, 4], [60, 8], [100, 30]], 60, 8 + 40 * 0.2), ([[20, 8], [60, 18], [100, 19]], 100, 19)],
    ids=["convex", "concave"],
)
def test_a_table_of_costs(points, p_kw, paid):
    scenario = site(1, {"grid": grid(0.2), "load": load(100), "unit": generator(min_kw=20, cost={"points": points})})
    result = best(scenario)
    assert (result.schedule["unit.p_kw"].iloc[0], cost(result)) == approx((p_kw, paid), rel=1e-4)
    assert audit(scenario, {"unit.p_kw": [40]}).cost_breakdown["unit.running"] == approx(
        (points[0][1] + points[1][1]) / 2
    )


def test_a_boilers_table_is_by_heat():
    tabled = boiler(max_heat_kw=100, must_run=False, cost={"points": [[0, 1], [50, 2], [100, 9]]})
    result = best(site(2, {"heat": heat_load([80, 10]), "tabled": tabled, "plain": boiler()}))
    assert cost(result) == approx(2 + 30 * 0.06 + 10 * 0.06, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cold_start_cost": 5}, "cold_start_cost.* needs both"),
        ({**COLD, "start_cost": 11}, "start_cost.* must not be above cold_start_cost"),
        ({"start_fuel_kwh": 5}, "start_fuel_kwh.* without a fuel"),
        ({"must_run": True, "max_starts_per_day": 1}, "max_starts_per_day.* must run"),
        ({"cost": {"points": [[0, 1], [90, 2]]}}, "cost.* must cover 0 to 100 kW"),
        ({"cost": {"points": [[0, 1], [100, 2], [50, 2]]}}, "points.* 50 kW after 100 kW"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        site(1, {"unit": generator(**keys)})
