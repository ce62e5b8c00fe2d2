"""Heat pumps and electric chillers, with their stores."""

import numpy as np
import pytest
from pytest import approx
from sites import GRID, audit, battery, best, boiler, cost, faults, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.sim.recourse import carry_out


def pump(**keys):
    return {"type": "heat_pump", "max_heat_kw": 12, "cop": 4, **keys}


def with_boiler(heat_kw, prices, step="1h", **keys):
    assets = {"grid": grid(prices), "heat": heat_load(heat_kw), "boiler": boiler(cost={"h": 0.1}), "pump": pump(**keys)}
    return site(len(heat_kw), assets, step=step)


@pytest.mark.parametrize("controller", ["exact", "rule"])
def test_the_rating_may_be_a_series_and_the_minimum_load_leaves_small_demand_to_the_boiler(controller):
    result = hearthgrid.run(with_boiler([10, 10, 3, 10], 0.2, max_heat_kw=[12, 6, 12, 2], min_heat_kw=4), controller)
    assert list(result.schedule["pump.heat_kw"]) == approx([10, 6, 0, 2], abs=1e-6)
    assert cost(result) == approx(18 * 0.05 + 15 * 0.1)


@pytest.mark.parametrize(("step", "repeats"), [("1h", 1), ("20min", 3)])
def test_a_minimum_run_holds_it_on_through_a_dear_hour(step, repeats):
    prices = np.repeat([0.04, 0.8, 0.8], repeats)
    result = best(with_boiler([10] * 3 * repeats, prices, step, min_heat_kw=4, min_up_h=2))
    # 10 kWh at 0.01, 4 at 0.2, and the other 16 from the boiler. Free to stop, it would pay 2.1.
    assert cost(result) == approx(0.1 + 0.8 + 1.6)


def test_the_audit_of_load_and_times():
    scenario = with_boiler([12] * 6, 0.2, min_heat_kw=4, min_up_h=2, min_down_h=2, initial_on=True, initial_held_h=0.5)
    assert [fault[1:] for fault in faults(audit(scenario, {"pump.heat_kw": [5, 0, 3, 13, 0, 0]}))] == [
        (1, "min_up", 0.5),
        (2, "min_power", 1),
        (2, "min_down", 1),
        (3, "max_power", 1),
    ]


def test_windows_remember_how_long_it_has_run():
    scenario = with_boiler([10] * 4, [0.04, 0.8, 0.8, 0.8], min_heat_kw=4, min_up_h=3)
    result = hearthgrid.run(scenario, "mpc", options={"window_h": 1, "outlook": False})
    assert list(result.schedule["pump.heat_kw"]) == approx([10, 4, 4, 0])


def test_a_plain_heat_pump_has_no_new_column_state_or_observation():
    simulation = hearthgrid.Simulation(with_boiler([10], 0.2))
    assert [key for key in simulation.observe() if key.startswith("pump.")] == ["pump.available", "pump.cop"]
    assert [key for key in hearthgrid.run(simulation.scenario, "rule").schedule if "pump." in key] == ["pump.heat_kw"]


def home(seed):
    rng = np.random.default_rng(seed)
    tank = battery(type="thermal_storage", capacity_kwh=12, max_charge_kw=8, max_discharge_kw=8, loss_per_hour=0.01)
    cycling = pump(max_heat_kw=7, min_heat_kw=3, min_up_h=1.5, min_down_h=1)
    assets = {"grid": grid(rng.uniform(0.1, 0.4, 48)), "heat": heat_load(rng.uniform(0.3, 4, 48))}
    return site(48, assets | {"pump": cycling, "tank": tank}, step="30min")


@pytest.mark.parametrize("seed", range(3))
def test_rule_neither_floods_nor_drains_the_tank_of_a_home_without_a_boiler(seed):
    result = hearthgrid.run(home(seed), "rule", bound=False)
    assert faults(result) == []
    assert 0 < result.schedule["pump.on"].mean() < 1


def test_it_starts_and_stops_by_itself_where_the_day_differs_from_the_plan():
    scenario = site(2, {"grid": GRID, "heat": heat_load([0, 6]), "pump": pump(min_heat_kw=4)})
    actual = {"heat.heat_kw": np.array([[0.0, 5.0], [6.0, 0.0]])}
    model = carry_out(scenario.site, best(scenario)._outcome.traces, actual, 2, rebalance=True)
    assert model.objectives()["cost"] == approx([6 * 0.05, 5 * 0.05])
    assert not model.books.findings


def test_it_gives_way_to_the_boiler_when_power_is_short():
    assets = {"grid": grid(0.2, max_import_kw=5), "load": load(1), "heat": heat_load(8), "boiler": boiler()}
    scenario = site(1, assets | {"pump": pump(min_heat_kw=4)})
    actual = {"load.p_kw": np.array([[1.0, 3.5, 4.5]])}
    model = carry_out(scenario.site, best(scenario)._outcome.traces, actual, 3, rebalance=True)
    device, column = model.columns["pump.heat_kw"]
    assert device.trace[column][0] == approx([8, 6, 0])
    assert not model.books.findings


def test_a_cold_store_covers_the_peak_beyond_the_chillers_rating():
    ice = battery(type="cold_storage", soc_initial=0, charge_efficiency=0.8)
    chiller = {"type": "electric_chiller", "max_cooling_kw": 40, "cop": [5, 4, 2]}
    assets = {"grid": grid([0.5, 0.6, 0.1]), "cold": {"type": "cooling_load", "cooling_kw": [20, 20, 60]}}
    scenario = site(3, assets | {"chiller": chiller, "ice": ice})
    # The missing 20 kWh take 25: 20 at 0.1 a kWh of cooling, and 5 at 0.15.
    assert cost(best(scenario)) == approx(40 * 0.1 + 25 * 0.15 + 40 * 0.05)
    assert hearthgrid.run(scenario, "rule").feasible


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_heat_kw": 13}, "pump.min_heat_kw is 13, but must not be above max_heat_kw"),
        ({"min_up_h": 1}, "pump.min_up_h needs min_heat_kw"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        with_boiler([10], 0.2, **keys)
