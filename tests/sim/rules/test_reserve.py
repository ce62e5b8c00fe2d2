"""Spinning reserve, against hand calculation and the published benchmark."""

import pytest
from pytest import approx
from sites import audit, battery, best, cost, faults, generator, grid, load, site

import hearthgrid


def test_headroom_of_running_units_and_what_a_battery_could_add():
    """It holds 20 kWh above its floor, which is 32 kW for half an hour at 80%. It then holds 25, and then 15."""
    store = battery(soc_initial=0.3, soc_min=0.1, discharge_efficiency=0.8, max_discharge_kw=35, soc_final="free")
    assets = {"grid": grid(0.1), "load": load(200), "unit": generator(), "battery": store}
    scenario = site(3, assets, step="30min", reserve={"share_of_load": 0.2, "up_kw": [30, 0, 0]})
    result = audit(scenario, {"unit.p_kw": [70, 0, 0], "unit.on": [1, 0, 1], "battery.p_kw": [-10, 16, 0]})
    assert list(result.steps["reserve.held_kw"]) == approx([30 + 32 + 10, 35 - 16, 100 + 24])
    assert faults(result) == [("reserve", 1, "reserve", 21)]


@pytest.mark.parametrize("name", ["rule", "exact", "fa", "qea-uc", "mpc"])
def test_a_unit_backs_off_for_the_reserve_and_the_grid_does_not_count(name):
    assets = {"grid": grid(0.3), "load": load(100), "unit": generator(cost={"p": 0.1})}
    result = hearthgrid.run(site(2, assets, reserve={"share_of_load": 0.25}), name, evaluations=800, bound=False)
    assert result.feasible
    assert cost(result) == approx(2 * (7.5 + 7.5), rel=1e-4)


def test_a_battery_keeps_the_energy_for_its_reserve():
    """Beside a discharge P it needs 20 + P kW, so 20 kWh must stay."""
    assets = {"grid": grid([0.1, 0.5]), "load": load(100), "battery": battery(max_charge_kw=0, soc_final="free")}
    assert list(best(site(2, assets, reserve={"up_kw": 20})).schedule["battery.p_kw"]) == approx([0, 30], abs=1e-3)


def test_a_rating_that_stands_for_no_limit_still_has_to_be_on():
    assets = {"grid": grid(0.1), "load": load(100), "unit": generator(max_kw=1e12, cost={"const": 3, "p": 1})}
    assert cost(best(site(2, assets, reserve={"up_kw": [20, 0]}))) == approx(23)


def test_a_reserve_that_cannot_be_held_is_named():
    result = hearthgrid.run(site(1, {"load": load(90), "unit": generator()}, reserve={"up_kw": 25}))
    assert faults(result) == [("reserve", 0, "reserve", 15)]
    assert result.summary["infeasibility_proven"]


def test_the_classic_benchmark_reaches_its_published_cost():
    assert cost(best("uc-10")) == approx(563937.7, abs=0.1)


@pytest.mark.parametrize("name", ["rule", "qea-uc", "mrfo"])
def test_steering_holds_the_benchmarks_reserve_through_long_pauses(name):
    assert hearthgrid.run("uc-10", name, evaluations=200, bound=False).feasible


def test_recourse_starts_a_unit_for_the_reserve():
    assets = {"load": load(85), "base": generator(cost={"p": 0.1}), "spare": generator(cost={"const": 1, "p": 0.5})}
    scenario = site(3, assets, reserve={"up_kw": 15}, uncertainty={"load.p_kw": {"relative_std": 0.05}})
    samples = hearthgrid.montecarlo(scenario, controller="exact", samples=100).samples
    assert not samples["violated"].any()
    plan = hearthgrid.run(scenario, "stochastic", options={"scenarios": 3, "samples": 20, "fresh_samples": 0})
    assert plan.schedule["spare.on"].any()
