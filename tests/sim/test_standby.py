"""Stopped units start before a load goes unserved."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sites import battery, boiler, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid.sim.recourse import carry_out

OUTAGE = [1, 0, 0, 1, 1, 0]


def lived(assets, failing="grid", available=OUTAGE, **keys):
    """The forecast's best plan, carried out while an asset fails."""
    scenario = site(len(available), assets, **keys)
    plan = hearthgrid.run(scenario, "exact", power_flow="sweep")._outcome.traces
    model = carry_out(scenario.site, plan, {f"{failing}.available": np.array([available], float).T}, 1, rebalance=True)
    power_kw = {device.name: list(device.trace["p_kw"][:, 0]) for device in model.devices if "p_kw" in device.trace}
    return model, power_kw


def standby(**keys):
    return generator(min_kw=30, cost={"p": 0.4}, start_cost=5) | keys


@pytest.mark.parametrize("priced", [{}, {"unserved_price_per_kwh": 10}])
@pytest.mark.parametrize("rating", [100, 1e9])
def test_it_starts_pays_and_stops_again(priced, rating):
    model, power_kw = lived({"grid": grid(0.1), "load": load(80) | priced, "set": standby(max_kw=rating)})
    assert power_kw["set"] == approx([0, 80, 80, 0, 0, 80])
    assert (model.objectives()["cost"][0], model.books.findings) == (approx(3 * 8 + 3 * 32 + 2 * 5), [])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"min_up_h": 3}, [0, 80, 80, 30, 0, 80]),
        ({"min_down_h": 3}, [0, 80, 80, 0, 0, 0]),
        ({"ramp_up_kw_per_h": 45}, [0, 45, 80, 0, 0, 45]),
        ({"available": [1, 0, 1, 1, 1, 1]}, [0, 0, 80, 0, 0, 80]),
        # It would flood the island with more than it saves.
        ({"min_kw": 200, "max_kw": 300}, [0] * 6),
    ],
)
def test_it_keeps_its_own_rules(keys, expected):
    _, power_kw = lived({"grid": grid(0.1), "load": load(80), "set": standby(**keys)})
    assert power_kw["set"] == approx(expected)


def test_stores_go_first_and_then_only_as_many_units_as_are_needed_cheapest_first():
    assets = {
        "grid": grid(0.1),
        "load": load([80, 80, 80, 80, 80, 150]),
        "dear": standby(cost={"p": 0.9}),
        "cheap": standby(),
    }
    assets["store"] = battery(max_discharge_kw=80, soc_initial=0.8, max_charge_kw=0)
    _, power_kw = lived(assets)
    assert power_kw["store"] == approx([0, 80, 0, 0, 0, 0])
    assert np.array([power_kw["cheap"], power_kw["dear"]]).sum(axis=0) == approx([0, 0, 80, 0, 0, 150])
    assert power_kw["dear"][2] == 0


def test_a_diesel_runs_until_its_tank_is_dry():
    diesel = standby(type="diesel", fuel_use_l_per_h={"p": 0.25}, tank={"max_l": 50, "initial_l": 30})
    _, power_kw = lived({"grid": grid(0.1), "load": load(80), "set": diesel})
    assert power_kw["set"] == approx([0, 80, 40, 0, 0, 0], abs=1e-3)


def test_a_chp_unit_stands_in_for_a_boiler():
    chp = {"type": "chp", "region": [[20, 30], [60, 90]], "cost": {"p": 0.9}}
    model, power_kw = lived({"grid": grid(0.1), "heat": heat_load(60), "boiler": boiler(), "chp": chp}, "boiler")
    assert (power_kw["chp"], model.books.findings) == (approx([0, 40, 40, 0, 0, 40]), [])


def test_it_covers_the_feeders_losses_too():
    assets = {"grid": grid(0.1), "set": standby(max_kw=500, bus=18)}
    model, power_kw = lived(assets, network={"case": "ieee33", "load_scale": 0.1})
    assert not model.books.findings
    assert 371.5 < power_kw["set"][1] < 390


def test_shedding_that_was_planned_starts_nothing():
    assets = {"grid": grid(0.1, max_import_kw=60), "load": load(80) | {"unserved_price_per_kwh": 0.2}, "set": standby()}
    assert lived(assets, available=[1, 1])[1]["set"] == [0, 0]


def test_the_mean_cost_follows_the_share_of_time_without_the_grid():
    failures = {"grid.available": {"mean_time_between_failures_h": 90, "mean_repair_h": 10}}
    scenario = site(24, {"grid": grid(0.1), "load": load(100), "set": standby(start_cost=0)}, uncertainty=failures)
    summary = hearthgrid.montecarlo(scenario, controller="exact", samples=8000).summary
    assert (summary["cost"]["mean"], summary["violation_probability"]) == (approx(0.9 * 240 + 0.1 * 960, abs=6), 0)


def test_a_heat_pump_covers_extra_demand_and_spares_the_tanks_final_charge():
    pump, tank = {"type": "heat_pump", "max_heat_kw": 90, "cop": 3}, battery(type="thermal_storage")
    assets = {"grid": grid(0.3), "heat": heat_load(30), "pump": pump, "tank": tank}
    scenario = site(4, assets, uncertainty={"heat.heat_kw": {"relative_std": 0.2}})
    plan = pd.DataFrame({"step": range(4), "pump.heat_kw": 30, "tank.heat_kw": 0})
    samples = hearthgrid.montecarlo(scenario, plan, samples=50).samples
    assert not samples["violated"].any()
    assert samples["cost"].min() >= 12 - 1e-9 and samples["cost"].max() > 12.5
