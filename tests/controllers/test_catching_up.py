"""A store that starts outside its band, or far under its final charge, must not cost the site its supply."""

import pytest
from pytest import approx
from sites import battery, boiler, faults, generator, grid, heat_load, load, site

import hearthgrid

CONTROLLERS = pytest.mark.parametrize("name", ["exact", "rule", "fa", "mpc"])
SMALL = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "soc_final": "free"}


def run(steps, assets, name):
    options = {"window_h": 2} if name == "mpc" else {}
    return hearthgrid.run(site(steps, assets), name, evaluations=300, options=options)


@CONTROLLERS
@pytest.mark.parametrize("kind", ["battery", "nas_battery"])
@pytest.mark.parametrize("priced", [{}, {"unserved_price_per_kwh": 5}])
def test_under_the_band_it_charges_with_what_the_house_leaves(name, kind, priced):
    store = battery(**SMALL, soc_initial=0.05, soc_min=0.5) | {"type": kind}
    result = run(6, {"grid": grid(0.3, max_import_kw=4), "house": load(3) | priced, "store": store}, name)
    assert faults(result) == [("store", step, "soc_min", approx(3.5 - step, abs=1e-3)) for step in range(4)]
    assert result.summary["unserved_kwh"] == approx(0, abs=1e-4)


@CONTROLLERS
def test_over_the_band_it_discharges_what_the_house_can_take(name):
    store = battery(**SMALL, soc_initial=1, soc_max=0.5, discharge_efficiency=0.5)
    result = run(4, {"grid": grid(0.3, max_export_kw=0), "house": load(1), "store": store}, name)
    assert faults(result) == [
        ("store", 0, "soc_max", approx(3, abs=1e-3)),
        ("store", 1, "soc_max", approx(1, abs=1e-3)),
    ]


@CONTROLLERS
def test_a_heat_store_leaves_the_building_warm(name):
    store = battery(**SMALL, soc_initial=0, soc_min=0.3) | {"type": "thermal_storage"}
    result = run(3, {"boiler": boiler(max_heat_kw=10), "heat": heat_load([8, 10, 5]), "store": store}, name)
    assert faults(result) == [("store", step, "soc_min", approx(1, abs=1e-3)) for step in (0, 1)]


@pytest.mark.parametrize("name", ["exact", "mpc"])
def test_a_dear_unit_runs_to_bring_it_back_sooner(name):
    store, unit = battery(**SMALL, soc_initial=0, soc_min=0.5), generator(max_kw=2, min_kw=1, cost={"p": 2})
    result = run(3, {"grid": grid(0.3, max_import_kw=4), "house": load(3), "store": store, "unit": unit}, name)
    assert faults(result) == [("store", 0, "soc_min", approx(2, abs=1e-3))]


@pytest.mark.parametrize("name", ["exact", "rule", "mpc"])
def test_a_final_charge_that_the_supply_cannot_give_is_the_stores_fault(name):
    store = battery(**SMALL, soc_initial=0.2) | {"soc_final": 1}
    result = run(4, {"grid": grid(0.3, max_import_kw=4), "house": load(3), "store": store}, name)
    ((asset, step, constraint, short_kwh),) = faults(result)
    assert (asset, step, constraint) == ("store", 3, "soc_final")
    assert name == "rule" or short_kwh == approx(4, abs=1e-3)


def test_monte_carlo_keeps_the_house_supplied_too():
    assets = {
        "grid": grid(0.3, max_import_kw=6),
        "house": load(3),
        "store": battery(**SMALL, soc_initial=0, soc_min=0.9),
    }
    scenario = site(4, assets, uncertainty={"house.p_kw": {"distribution": "uniform", "relative_range": 0.5}})
    assert hearthgrid.montecarlo(scenario, controller="exact", samples=50).samples["unserved_kwh"].max() == 0


def test_a_tank_under_its_reserve_is_refilled_first():
    def diesel(initial_l):
        tank = {"max_l": 100, "min_l": 30, "initial_l": initial_l, "supplier": "truck"}
        return {"type": "diesel", "max_kw": 10, "fuel_use_l_per_h": {"p": 0.25}, "tank": tank}

    truck = {"type": "fuel_delivery", "every_h": 1, "amounts_l": [20]}
    result = run(
        3, {"grid": grid(0.3), "house": load(8), "low": diesel(0), "full": diesel(60), "truck": truck}, "exact"
    )
    assert faults(result) == [("low", 0, "tank_min", approx(10, abs=1e-3))]
