"""Schedules that keep each column in its range, and still ask for the impossible."""

import numpy as np
import pytest
from pytest import approx
from sites import audit, battery, best, cost, faults, grid, load, site

import hearthgrid
from hearthgrid import InputError

PRICED = load(100) | {"unserved_price_per_kwh": 1}
SHIFT = {"type": "demand_shift", "max_decrease": 0.2, "max_increase": 0.2}
FIXED = {"type": "fixed_shift", "share": 0.2, "from_hours": ["1-2"], "to_hours": ["0-1"]}


@pytest.mark.parametrize("shift", [SHIFT, FIXED])
@pytest.mark.parametrize(
    ("keys", "other_kw", "excess"), [({"base_kw": 100}, 0, 20), ({"base_kw": 100}, 15, 5), ({"load": "home"}, 500, 20)]
)
def test_demand_cannot_be_both_shed_and_shifted(shift, keys, other_kw, excess):
    scenario = site(2, {"grid": grid(0.2), "home": PRICED, "other": load(other_kw), "shift": shift | keys})
    columns = {"home.unserved_kw": [0, 100]} | ({"shift.p_kw": [-20, 20]} if shift is SHIFT else {})
    assert faults(audit(scenario, columns)) == [("shift", 1, "max_decrease", excess)]
    assert audit(scenario, columns | {"home.unserved_kw": [0, 100 - excess]}).feasible


@pytest.mark.parametrize("shift", [SHIFT, FIXED])
def test_exact_sells_no_power_from_nowhere(shift):
    assets = {"grid": grid([0.1, 3], [0, 2]), "home": PRICED, "shift": shift | {"load": "home"}}
    assert cost(best(site(2, assets))) == approx(120 * 0.1 + 80)


def test_the_balance_is_not_closed_by_shedding_what_was_shifted():
    assets = {"grid": grid(0.2, available=[1, 0]), "home": PRICED, "pump": load(20), "shift": FIXED | {"load": "home"}}
    assert faults(audit(site(2, assets), {})) == [("power", 1, "power_balance", 20)]


@pytest.mark.parametrize("name", ["exact", "fa"])
def test_two_shifts_cannot_take_more_than_their_load(name):
    shift = SHIFT | {"load": "home", "max_decrease": 0.8, "max_increase": 1}
    scenario = site(2, {"grid": grid([0.1, 0.5], [0, 0.4]), "home": load(100), "a": shift, "b": shift})
    assert faults(audit(scenario, {"a.p_kw": [-80, 80], "b.p_kw": [-80, 80]})) == [("a", 1, "max_decrease", 60)]
    result = hearthgrid.run(scenario, name, evaluations=1000)
    assert result.feasible
    assert cost(result) >= 20 - 1e-4
    assert name != "exact" or cost(result) == approx(20)


def test_a_shift_may_move_demand_that_a_net_meter_or_the_feeder_holds():
    shift, columns = SHIFT | {"base_kw": 100}, {"shift.p_kw": [-20, 20]}
    assert audit(
        site(2, {"grid": grid(0.2), "net": load(-5) | {"allow_negative": True}, "shift": shift}), columns
    ).feasible
    assert audit(
        site(2, {"grid": grid(0.2), "shift": shift}, network={"case": "ieee33"}), columns, power_flow="sweep"
    ).feasible


def test_a_shift_takes_its_base_and_its_place_from_its_load(tmp_path):
    assets = {
        "grid": grid([0.1, 0.3]),
        "home": load([50, 100]) | {"bus": 7, "power_factor": 0.9},
        "shift": SHIFT | {"load": "home"},
    }
    scenario = site(2, assets, uncertainty={"home.p_kw": {"relative_std": 0.3}})
    params = scenario.site.assets["shift"].params
    assert (list(params.base_kw), params.bus, params.power_factor) == ([50, 100], 7, 0.9)
    worst = hearthgrid.montecarlo(scenario, controller="exact", samples=20, out=tmp_path).summary["worst_sample"]
    again = hearthgrid.validate(tmp_path / "worst_scenario.yaml", tmp_path / "worst_schedule.csv")
    assert (list(again.scenario.site.assets["shift"].params.base_kw), cost(again)) == ([50, 100], approx(worst["cost"]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "needs load, base_kw or both"),
        ({"load": "hone"}, "load is hone, which is no load asset. Did you mean home"),
        ({"load": "home", "bus": 3}, "bus is 3, but its load is elsewhere"),
    ],
)
def test_a_shift_with_no_proper_load_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        site(2, {"grid": grid(0.2), "home": load(5), "shift": SHIFT | keys})


def low_car(buy, sell):
    car = {"type": "ev", "plugged_in": ["0-4"], "energy_due_kwh": 20, "max_charge_kw": 11, "max_discharge_kw": 11}
    return site(4, {"grid": grid(buy, sell), "car": car | {"capacity_kwh": 50, "soc_arrival": 0.1, "soc_min": 0.4}})


def test_a_vehicle_under_its_floor_may_wait_or_charge_but_not_discharge():
    assert audit(low_car(0.1, 0), {"car.p_kw": [0, -5, -5, -10]}).feasible
    result = audit(low_car(0.1, 0), {"car.p_kw": [-11, 4, -11, -11]})
    assert (faults(result), result.steps["car.p_kw"][1]) == ([("car", 1, "soc_min", 8)], 0)


@pytest.mark.parametrize(("dear_step", "expected"), [(1, 2), (2, 2.7 - 7 * 0.9)])
def test_a_vehicle_sells_only_what_it_holds_above_its_floor(dear_step, expected):
    dear = np.arange(4) == dear_step
    scenario = low_car(list(np.where(dear, 1, 0.1)), list(0.9 * dear))
    assert cost(best(scenario)) == approx(expected)
    assert cost(hearthgrid.run(scenario, "fa", evaluations=1000)) >= expected - 1e-4


def diesel(**tank):
    return {"type": "diesel", "max_kw": 100, "fuel_use_l_per_h": {"p": 0.25}, "tank": tank}


def test_a_delivery_must_fit_before_the_step_burns_any():
    truck = {"type": "fuel_delivery", "every_h": 24, "amounts_l": [20]}
    assets = {"load": load(80), "truck": truck, "a": diesel(max_l=100, initial_l=95, supplier="truck")}
    assert faults(audit(site(1, assets), {"a.p_kw": [80], "a.delivery_l": [20]})) == [("a", 0, "tank_max", 15)]
    scenario = site(1, assets | {"b": diesel(max_l=50, initial_l=35, supplier="truck")})
    for name in ("exact", "rule", "fa"):
        result = hearthgrid.run(scenario, name, evaluations=100)
        assert (result.feasible, result.schedule["a.delivery_l"][0]) == (True, approx(5))


def test_short_steps_cannot_live_off_an_empty_tanks_tolerance():
    scenario = site(60, {"load": load(80), "set": diesel(max_l=5000, initial_l=0)}, step="5s")
    assert not audit(scenario, {"set.p_kw": [80] * 60}).feasible


def test_two_stores_cannot_feed_each_other_from_nothing():
    scenario = site(1, {"grid": grid(0.2), "a": battery(soc_initial=0), "b": battery(soc_initial=0)})
    assert faults(audit(scenario, {"a.p_kw": [10], "b.p_kw": [-10]})) == [("a", 0, "soc_min", 10)]
