import numpy as np
import pytest
from pytest import approx
from sites import audit, battery, best, cost, faults, grid, heat_load, load, site

import hearthgrid
from hearthgrid.sim.recourse import carry_out


def valued(prices, value, step="1h", **keys):
    assets = {"grid": grid(prices), "load": load(100), "store": battery(final_value_per_kwh=value, **keys)}
    return site(len(prices), assets, step=step)


def test_the_change_in_charge_is_paid_once_whatever_the_step():
    result = audit(valued([0.0] * 3, 0.3, step="30min"), {"store.p_kw": [-40, 20, 50]})
    assert result.feasible
    assert list(result.steps["cost"]) == approx([0, 0, 15 * 0.3])
    assert result.cost_breakdown["store.final_charge"] == approx(4.5)


def test_a_final_target_that_is_given_still_holds():
    assert faults(audit(valued([0.2], 0.3, soc_final=0.4), {"store.p_kw": [20]})) == [("store", 0, "soc_final", 10)]


@pytest.mark.parametrize("controller", ["exact", "rule"])
@pytest.mark.parametrize(("value", "expected_kw"), [(0.3, -50), (0.24, 0), (0.1, 50)])
def test_a_store_fills_or_empties_by_what_its_charge_is_worth(controller, value, expected_kw):
    """To store a kWh costs 0.2 / 0.8, and to use one saves 0.2."""
    result = hearthgrid.run(valued([0.2], value, charge_efficiency=0.8), controller)
    assert list(result.schedule["store.p_kw"]) == approx([expected_kw], abs=1e-6)


@pytest.mark.parametrize("kind", ["thermal_storage", "cold_storage", "nas_battery"])
def test_every_store_with_a_band_takes_it(kind):
    store = battery(type=kind, final_value_per_kwh=0.5, loss_per_hour=0.1)
    assert cost(best(site(1, {"heat": heat_load(0), "store": store}))) == approx(5 * 0.5)


def test_windows_with_an_outlook_do_not_fill_it_early():
    result = hearthgrid.run(
        valued([0.2, 0.2, 0.1, 0.2], 0.21, soc_initial=0, capacity_kwh=50), "mpc", options={"window_h": 1}
    )
    assert cost(result) == approx(70 + 50 * (0.1 - 0.21))


def test_windows_without_an_outlook_do_not_drain_it():
    result = hearthgrid.run(valued([0.2, 0.2, 0.5], 0.3), "mpc", options={"window_h": 1, "outlook": False})
    assert list(result.schedule["store.p_kw"]) == approx([-50, 0, 50])
    assert cost(result) == approx(90 + 10 - 25)


def test_each_sample_pays_for_its_own_final_charge():
    scenario = site(
        1, {"grid": grid(0.2, max_import_kw=100), "load": load(100), "store": battery(final_value_per_kwh=0.3)}
    )
    actual = {"load.p_kw": np.array([[100.0, 110.0]])}
    model = carry_out(scenario.site, best(scenario)._outcome.traces, actual, 2, rebalance=True)
    assert model.objectives()["cost"] == approx([20, 23])
