"""What the controllers make of charges that depend on a whole month."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, best, cost, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid.controllers.exact import controller, windows

NIGHT_AND_DAY = [0.1] * 4 + [0.3] * 4
PEAK = {"demand_charges": [{"per_kw": 10}]}


def by_rule(assets, steps=8, **time):
    result = hearthgrid.run(site(steps, assets, **time), "rule")
    assert result.feasible
    return result.steps


def test_rule_charges_a_battery_only_up_to_the_peak_and_in_time():
    """Left to the last step, its final charge would set a peak of 130 kW."""
    demand_kw = [90, 90, 90, 90, 100, 80, 80, 80]
    steps = by_rule({"grid": grid(NIGHT_AND_DAY, **PEAK), "load": load(demand_kw), "battery": battery()})
    assert steps["grid.p_kw"].max() == approx(100)
    assert steps["battery.p_kw"][:5].tolist() == approx([-10, -10, -10, -10, 50])


def test_rule_charges_freely_outside_the_window_and_under_the_peak_so_far():
    for charge in ({"hours": "4-8"}, {"peak_so_far_kw": 150}):
        tie = grid(NIGHT_AND_DAY, demand_charges=[{"per_kw": 10, **charge}])
        assert by_rule({"grid": tie, "load": load(100), "battery": battery()})["battery.p_kw"][0] == approx(-50)


def test_rule_does_not_fill_up_a_reading_that_is_the_peak_already():
    tie = grid(NIGHT_AND_DAY, demand_charges=[{"per_kw": 10, "interval": "2h"}])
    steps = by_rule({"grid": tie, "load": load([150, 50] + [70] * 6), "battery": battery()})
    assert steps["grid.p_kw"].to_numpy().reshape(-1, 2).mean(axis=1).max() == approx(100)


def test_rule_spreads_a_vehicles_charge():
    car = {"type": "ev", "plugged_in": ["00:00-08:00"], "energy_due_kwh": 40, "max_charge_kw": 22}
    assert by_rule({"grid": grid(NIGHT_AND_DAY, **PEAK), "load": load(10), "car": car})["grid.p_kw"].max() == approx(15)


def test_rule_does_not_set_a_peak_through_a_heat_pump():
    assets = {
        "grid": grid(NIGHT_AND_DAY, **PEAK),
        "pump": {"type": "heat_pump", "max_heat_kw": 300, "cop": 3},
        "heat": heat_load([60] * 7 + [90]),
        "tank": battery(type="thermal_storage", soc_final="free"),
    }
    steps = by_rule(assets)
    assert steps["grid.p_kw"].max() == approx(30)
    assert steps["tank.heat_kw"].min() < -1


def test_rule_sets_a_peak_sooner_than_lose_load():
    tie = grid(NIGHT_AND_DAY, available=[1] * 4 + [0] + [1] * 3, **PEAK)
    steps = by_rule({"grid": tie, "load": load(40), "battery": battery(soc_initial=0)})
    assert steps["battery.p_kw"][4] == approx(40)


@pytest.mark.parametrize(("above_kwh", "engine_kw"), [(100, 50), (900, 0)])
def test_rule_weighs_a_unit_against_the_tier_that_the_month_ends_in(above_kwh, engine_kw):
    tie = grid(0.1, energy_tiers=[{"above_kwh": above_kwh, "price_per_kwh": 0.3}])
    steps = by_rule({"grid": tie, "load": load(100), "engine": generator(max_kw=50, cost={"p": 0.2})})
    assert steps["engine.p_kw"].tolist() == approx([engine_kw] * 8)


@pytest.mark.parametrize(("pv_kw", "engine_kw"), [(0, 20), (400, 0)])
def test_rule_runs_no_unit_for_a_surplus_but_curtails_no_plant_for_it(pv_kw, engine_kw):
    sun = {"type": "pv", "rated_kw": 400, "available_kw": [pv_kw] + [0] * 7, "om_per_kwh": 0.01}
    engine = generator(max_kw=20, cost={"p": 0.2})
    steps = by_rule({"grid": grid(0.3, net_metering=True), "load": load([0] + [40] * 7), "pv": sun, "engine": engine})
    assert (steps["pv.p_kw"][0], *steps["engine.p_kw"]) == approx([pv_kw] + [engine_kw] * 8)


RATCHET = {"demand_charges": [{"per_kw": 0.3, "ratchet": {"share": 1, "months": 1}}]}


@pytest.mark.parametrize(
    ("keys", "buy", "demand_kw", "expected"),
    [
        # A window that saw only itself would run the engine at first, to put off a peak that comes anyway.
        (PEAK, 0.1, [50] * 11 + [200], 10 * 100 + 0.1 * 650 + 0.3 * 100),
        # It would not pay for the dear tier that leads to the cheap one.
        ({"energy_tiers": [{"above_kwh": 200, "price_per_kwh": 0.1}]}, 0.4, [100] * 12, 80 + 100),
        # It would spend the minimum in the dear steps that come first.
        ({"minimum_charge": {"per_month": 60}}, [0.9] * 6 + [0.1] * 6, [100] * 12, 60 + 180),
        # It would see no use in a credit.
        ({"net_metering": {"periods": 1}}, 0.5, [0] * 6 + [200] * 6, 0.3 * 1200),
    ],
)
@pytest.mark.parametrize("way", ["mpc", "windows"])
def test_windows_plan_for_the_whole_month(keys, buy, demand_kw, expected, way, monkeypatch):
    engine = generator(cost={"p": 0.3})
    scenario = site(12, {"grid": grid(buy, **keys), "load": load(demand_kw), "engine": engine})
    if way == "mpc":
        assert cost(hearthgrid.run(scenario, "mpc", options={"window_h": 2}, gap=0)) == approx(expected)
        return
    monkeypatch.setattr(windows, "WINDOW_STEPS", 4)
    request = controller.Request()
    levels = {("grid", "p_kw"): best(scenario).steps["grid.p_kw"].to_numpy()}
    rolled = windows.in_windows(controller.exact, scenario.site, levels, request, 60).schedule
    assert windows.simulate(scenario.site, rolled).objectives["cost"] == approx(expected, rel=0.005)


def test_mpc_shaves_a_peak_for_the_sake_of_next_months_ratchet():
    """A kW costs 0.3 in January, which is less than the engine's 0.5, but as much again in February."""
    assets = {"grid": grid(0, **RATCHET), "load": load([80, 0, 0, 0]), "engine": generator(cost={"p": 0.5})}
    result = hearthgrid.run(site(4, assets, start="2025-01-31 22:00"), "mpc", options={"window_h": 1})
    assert cost(result) == approx(40)


def test_a_long_horizon_takes_its_windows_flows_from_the_relaxation(monkeypatch):
    monkeypatch.setattr(controller, "MOST_BRANCHING_STEPS", 8)
    monkeypatch.setattr(windows, "WINDOW_STEPS", 4)
    engine = generator(min_kw=60, cost={"p": 0.3, "const": 1})
    assets = {"grid": grid(0.1, **PEAK), "load": load([50] * 10 + [120, 200]), "engine": engine}
    result = hearthgrid.run(site(12, assets), "exact")
    assert "rolling windows" in result.summary["notes"][0]
    assert cost(result) == approx(10 * 100 + 0.1 * 660 + 0.3 * 160 + 2)


def test_a_search_shaves_the_peak():
    assets = {"grid": grid(0.1, **PEAK), "load": load([50, 50, 110, 50]), "battery": battery()}
    assert cost(hearthgrid.run(site(4, assets), "pso", evaluations=4000)) == approx(10 * 65 + 26, rel=0.02)


def test_stochastic_does_not_shave_a_peak_by_missing_the_balance():
    """At 50 times the energy price, that would be cheaper than the battery."""
    assets = {"grid": grid(0.01, demand_charges=[{"per_kw": 10}]), "load": load([50, 110])}
    assets["battery"] = battery(wear_cost_per_kwh=2)
    scenario = site(2, assets, uncertainty={"load.p_kw": {"relative_std": 0.01}})
    result = hearthgrid.run(scenario, "stochastic", options={"scenarios": 2, "fresh_samples": 0})
    assert cost(result) == approx(10 * 80 + 2 * 30 + 1.6, rel=0.002)


def test_each_sample_pays_its_own_bill(tmp_path):
    keys = PEAK | {"energy_tiers": [{"above_kwh": 100, "price_per_kwh": 0.4}], "net_metering": True}
    errors = {"load.p_kw": {"absolute_std": 40}, "grid.buy_price_per_kwh": {"relative_std": 0.2}}
    assets = {"grid": grid([0.1, 0.3] * 2, 0.02, **keys), "load": load([-60, 90, 20, 70]) | {"allow_negative": True}}
    risk = hearthgrid.montecarlo(site(4, assets, uncertainty=errors), controller="rule", samples=50, out=tmp_path)
    worst = hearthgrid.validate(tmp_path / "worst_scenario.yaml", tmp_path / "worst_schedule.csv")
    assert cost(worst) == approx(risk.samples["cost"].max())
    peak_kw = np.max(worst.steps["grid.p_kw"])
    assert worst.cost_breakdown["grid.demand_charge"] == approx(10 * peak_kw)
