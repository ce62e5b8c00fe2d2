import pytest
from pytest import approx
from scipy import integrate, stats
from sites import GAS, GRID, audit, battery, best, boiler, cost, faults, generator, grid, heat_load, load, site

import hearthgrid


def available(steps, plant):
    return list(audit(site(steps, {"grid": GRID, "plant": plant}), {}).steps["plant.p_kw"])


def test_pv_loses_output_with_heat():
    pv = {"type": "pv", "rated_kw": 100, "irradiance_w_per_m2": [0, 800, 1300], "temperature_c": [5, 30, -10]}
    # At 800 W/m² the cells are 25 K above the air: 80 × (1 − 0.004 × 30).
    assert available(3, pv) == approx([0, 70.4, 100])


@pytest.mark.parametrize(
    ("keys", "speeds", "expected"),
    [
        ({}, [2.9, 7.5, 12, 25.1], [0, 6.25, 50, 0]),
        ({"table_kw": [[3, 0], [5, 10], [20, 40]]}, [2, 4, 20, 21], [0, 5, 40, 0]),
        ({"hub_height_m": 90, "shear_exponent": 0.5}, [2.5, 4, 0, 9], [6.25, 50, 0, 0]),
        (
            {"polynomial_kw": [16.3773, -10.8347, 1.7882, -0.0609], "cut_in_m_per_s": 5.26, "rated_m_per_s": 14.68},
            [5.26, 10, 14.679, 20],
            [0, 25.95, 50, 50],
        ),
    ],
)
def test_wind_curves(keys, speeds, expected):
    wind = {"type": "wind", "rated_kw": 50, "wind_speed_m_per_s": speeds, **keys}
    assert available(4, wind) == approx(expected, abs=0.01)


@pytest.mark.parametrize("p_kw", [2, 7, 11, 15])
def test_pv_reserve_and_penalty_costs_match_quadrature(p_kw):
    pv = {"type": "pv", "available_kw": 15, "forecast_lower": 4, "forecast_upper": 14, "forecast_beta": [2, 3]}
    pv |= {"reserve_cost_per_kwh": 0.02, "penalty_cost_per_kwh": 0.01}
    density = stats.beta(2, 3, loc=4, scale=10).pdf
    expected = integrate.quad(lambda x: max(0.02 * (p_kw - x), 0.01 * (x - p_kw)) * density(x), 4, 14)[0]
    assert cost(audit(site(1, {"grid": GRID, "pv": pv}), {"pv.p_kw": [p_kw]})) == approx(expected, rel=1e-6)


def test_heat_zones_balance_apart_and_a_dump_sells_the_surplus():
    assets = {
        "north": heat_load(100, heat_zone="north"),
        "south": heat_load(30, heat_zone="south"),
        "boiler": boiler(heat_zone="north", min_heat_kw=120),
    }
    result = audit(site(1, assets), {})
    assert result.violations[["where", "value"]].to_numpy().tolist() == [["north", 20], ["south", -30]]
    assets["sale"] = {"type": "heat_dump", "heat_zone": "north", "price_per_kwh": 0.01}
    result = audit(site(1, assets), {})
    assert faults(result) == [("heat", 0, "heat_balance", 30)]
    assert cost(result) == approx(120 * 0.06 - 20 * 0.01)


def test_boilers_left_out_close_the_balance_cheapest_first():
    assets = {
        "heat": heat_load([40, 105, 180]),
        "dear": boiler(must_run=False, min_heat_kw=20),
        "cheap": {"type": "boiler", "max_heat_kw": 100, "fuel": "gas", "efficiency": 1.0},
    }
    steps = audit(site(3, assets, fuels=GAS), {}).steps
    assert list(steps["cheap.heat_kw"]) == approx([40, 85, 100])
    assert list(steps["dear.heat_kw"]) == approx([0, 20, 80])


def test_heat_pump_runs_only_where_it_beats_the_boiler():
    pump = {"type": "heat_pump", "max_heat_kw": 60, "cop": [4, 3]}
    result = best(site(2, {"grid": GRID, "heat": heat_load(100), "boiler": boiler(), "pump": pump}))
    assert list(result.schedule["pump.heat_kw"]) == approx([60, 0])
    assert cost(result) == approx(15 * 0.2 + 140 * 0.06)


def test_electric_boiler_and_absorption_chiller_in_a_chain():
    assets = {
        "grid": GRID,
        "cold": {"type": "cooling_load", "cooling_kw": 51},
        "chiller": {"type": "absorption_chiller", "max_cooling_kw": 80, "cop": 1.2, "efficiency": 0.85},
        "rod": {"type": "electric_boiler", "max_heat_kw": 80, "efficiency": 0.8},
    }
    for controller in ("rule", "exact", "fa"):
        result = hearthgrid.run(site(1, assets), controller, evaluations=200, bound=False)
        assert result.feasible
        assert cost(result) == approx(51 / 1.02 / 0.8 * 0.2)


def test_demand_charges_are_per_calendar_month():
    assets = {"grid": grid(0, demand_charge_per_kw=10), "load": load([40, 100, 30, 70])}
    scenario = site(4, assets, start="2024-01-31 22:00", timezone="Europe/Berlin")
    assert list(audit(scenario, {}).steps["cost"]) == approx([400, 600, 300, 400])
    shaved = site(4, assets | {"battery": battery(soc_initial=0)}, start="2024-01-31 22:00")
    assert cost(best(shaved)) == approx(10 * (70 + 50))


def test_planned_grid_outage_with_unserved_load_at_a_price():
    assets = {
        "grid": grid(0.2, outages=[{"start": "2024-05-01 01:00", "duration_h": 1}]),
        "load": load(80) | {"unserved_price_per_kwh": 5},
        "battery": battery(),
    }
    scenario = site(3, assets, start="2024-05-01 00:00", timezone="Europe/Berlin")
    for controller in ("exact", "fa"):
        result = hearthgrid.run(scenario, controller, evaluations=1500, bound=False)
        assert result.feasible
        assert result.summary["unserved_kwh"] == approx(30, abs=0.01)
        assert cost(result) == approx(210 * 0.2 + 30 * 5, rel=1e-3)


def test_demand_past_the_import_limit_is_unserved_and_a_balance_violation():
    result = audit(site(2, {"grid": grid(1, max_import_kw=120), "load": load([100, 150])}), {})
    assert faults(result) == [("power", 1, "power_balance", 30)]
    assert (cost(result), result.summary["unserved_kwh"]) == (220, 30)


def test_market_settles_deviations_from_the_bid():
    market = {
        "type": "market",
        "price_per_kwh": 0.1,
        "shortfall_premium_per_kwh": 0.05,
        "surplus_discount_per_kwh": 0.02,
    }
    assets = {"market": market | {"max_import_kw": 0, "max_export_kw": 200}, "unit": generator()}
    result = audit(site(2, assets), {"unit.p_kw": [40, 90], "market.bid_kw": [60, 60]})
    assert list(result.steps["cost"]) == approx([-6 + 20 * 0.15, -6 - 30 * 0.08])
