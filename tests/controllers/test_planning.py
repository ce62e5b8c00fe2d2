"""The controllers that plan under uncertainty."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, best, cost, generator, grid, load, site

import hearthgrid
from hearthgrid.api.argument_checks import make_request
from hearthgrid.controllers.mpc import mpc
from hearthgrid.controllers.reduction import forward_selection

PRICES = [0.1, 0.4, 0.05, 0.05, 0.35, 0.1]


def stateful_site(**keys):
    tank = {"max_l": 40, "initial_l": 14}
    assets = {
        "grid": grid(PRICES, demand_charge_per_kw=0.05, max_import_kw=170),
        "load": load(120),
        "store": battery(charge_efficiency=0.9, loss_per_hour=0.01),
        "unit": generator(min_kw=30, cost={"p": 0.15}, start_cost=2, min_up_h=3, min_down_h=2, ramp_up_kw_per_h=40),
        "diesel": {"type": "diesel", "max_kw": 30, "fuel_use_l_per_h": {"p": 0.3}, "tank": tank},
        "car": {"type": "ev", "plugged_in": ["1-5"], "energy_due_kwh": 15, "max_charge_kw": 7},
    }
    return site(6, assets, **keys)


def test_mpc_with_a_perfect_forecast_and_a_full_window_equals_exact():
    scenario = stateful_site()
    assert cost(hearthgrid.run(scenario, "mpc", gap=1e-6)) == approx(cost(best(scenario, gap=1e-6)), rel=1e-5)


@pytest.mark.parametrize("planner", ["exact", "fa", "rule"])
def test_short_windows_carry_every_state_across(planner):
    """Forgetting charge, fuel, ramp or time on would break a limit in the replay."""
    result = hearthgrid.run(stateful_site(), "mpc", options={"planner": planner, "window_h": 2}, evaluations=300)
    assert not result.summary["violations"]
    assert result.schedule["unit.on"].any()


def test_changing_the_actual_future_changes_no_past_decision():
    loaded = stateful_site(uncertainty={"load.p_kw": {"relative_std": 0.2, "autocorrelation_1h": 0.9}}).site
    calm, stormy = (
        mpc(loaded, make_request(loaded), {"load.p_kw": np.array([130.0, 110, 125, *future])}).schedule
        for future in ([120, 120, 120], [260, 20, 200])
    )
    assert all(np.array_equal(calm[column][:3], stormy[column][:3]) for column in calm)
    assert not np.allclose(calm["store.p_kw"][3:], stormy["store.p_kw"][3:])


def test_forward_selection_by_hand():
    lanes, chances = forward_selection({"x": np.array([[0.0, 1, 2, 3, 20]])}, 2)
    assert (lanes, list(chances)) == ([2, 4], [0.8, 0.2])


def seller():
    market = {
        "type": "market",
        "price_per_kwh": 0.1,
        "shortfall_premium_per_kwh": 0.09,
        "surplus_discount_per_kwh": 0.03,
    }
    assets = {
        "market": market | {"max_import_kw": 0, "max_export_kw": 300},
        "wind": {"type": "wind", "available_kw": 100},
    }
    return site(1, assets, uncertainty={"wind.available_kw": {"distribution": "uniform", "relative_range": 0.8}})


def test_the_bid_is_the_newsvendors_quantile():
    options = {"scenarios": 20, "samples": 1500, "fresh_samples": 4}
    result = hearthgrid.run(seller(), "stochastic", options=options)
    plan = result.summary["stochastic"]
    # Wind is uniform from 20 to 180, and the best bid is its quantile 0.03 / (0.03 + 0.09).
    assert result.schedule["market.bid_kw"][0] == approx(60, abs=6)
    # Expected imbalance costs are 2.4 for a bid of 100 and 1.8 for one of 60.
    assert plan["value_of_stochastic_solution"] == approx(0.6, abs=0.12)
    assert plan["value_of_perfect_information"] == approx(1.8, abs=0.12)
    assert plan["expected_profit"] == approx(8.2, abs=0.3)
    assert plan["fresh"]["samples"] == 4
    assert {schedule["market.bid_kw"][0].round(5) for _, schedule in result._proposal.scenarios} == {
        result.schedule["market.bid_kw"][0].round(5)
    }


def test_a_cvar_weight_makes_the_bid_more_careful():
    options = {"scenarios": 8, "fresh_samples": 0}
    neutral, averse = (
        hearthgrid.run(seller(), "stochastic", options=options | {"cvar_weight": weight, "cvar_level": 0.9})
        for weight in (0, 0.9)
    )
    assert averse.schedule["market.bid_kw"][0] < neutral.schedule["market.bid_kw"][0] - 5


def test_stochastic_commits_a_reserve_and_lies_between_foresight_and_the_forecast_plan():
    assets = {
        "grid": grid(0.1, max_import_kw=105),
        "load": load(100),
        "unit": generator(min_kw=10, cost={"const": 1, "p": 0.2}),
    }
    scenario = site(2, assets, uncertainty={"load.p_kw": {"relative_std": 0.2}})
    result = hearthgrid.run(scenario, "stochastic", options={"scenarios": 5, "fresh_samples": 0})
    plan = result.summary["stochastic"]
    assert not best(scenario).schedule["unit.on"].any()
    assert result.schedule["unit.on"].all()
    assert plan["perfect_information"] < plan["value"] < plan["forecast_only"]
    assert plan["lower_bound"] == approx(plan["value"], rel=1e-3)


def test_mpc_can_roll_the_stochastic_planner():
    assets = {"grid": grid(0.1, max_import_kw=105), "load": load(100), "unit": generator(min_kw=10, cost={"p": 0.2})}
    error = {"distribution": "beta", "lower": [99, 50], "upper": [101, 150]}
    options = {"planner": "stochastic", "planner.scenarios": 3, "window_h": 1}
    result = hearthgrid.run(site(2, assets, uncertainty={"load.p_kw": error}), "mpc", options=options)
    assert list(result.schedule["unit.on"]) == [0, 1]
