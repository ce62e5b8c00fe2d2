"""The keys that a size moves, and those that the years do."""

import numpy as np
import pytest
from pytest import approx
from sites import GRID, load, site

from hearthgrid.sim.investment.editing import leaves
from hearthgrid.sizing.documents import sized_scenario
from hearthgrid.sizing.project import Project

DIESEL = {
    "type": "diesel",
    "max_kw": 70,
    "min_kw": 14,
    "initial_kw": 70,
    "ramp_up_kw_per_h": 35,
    "max_starts_per_day": 2,
    "start_cost": 3,
    "start_fuel_l": 1,
    "co2_kg_per_kwh": 0.7,
    "om_per_kwh": 0.01,
    "cost": {"const": 2, "points": [[14, 7], [70, 21]]},
    "fuel_use_l_per_h": {"const": 1, "p": 0.25},
    "fuel_price_per_l": 1.5,
    "tank": {"max_l": 140, "initial_l": 140},
}


def project(sizes, **keys):
    sizes = {f"set.{key}": {"max": 1000, "capital_cost": 1} for key in sizes}
    investment = {"discount_rate": 0, "years": 2, "sizes": sizes, **keys}
    scenario = site(2, {"grid": GRID, "load": load(9), "set": DIESEL}, investment=investment)
    return scenario, Project.of(scenario)


def changed(before, after):
    given = dict(leaves(before.assets["set"].params))
    found = leaves(after.assets["set"].params)
    return {".".join(path): np.ravel(value).tolist() for path, value in found if value != given[path]}


@pytest.mark.parametrize(
    ("design", "tank_l"), [({"max_kw": 30}, 60), ({"max_kw": 30, "tank.max_l": 500}, 500), ({"tank.max_l": 500}, 500)]
)
def test_what_keeps_its_proportion(design, tank_l):
    scenario, own = project(design)
    sized = sized_scenario(scenario, own, {f"set.{key}": size for key, size in design.items()})
    power = {"max_kw": [30], "min_kw": [6], "initial_kw": [30], "ramp_up_kw_per_h": [15], "cost.points": [6, 3, 30, 9]}
    expected = (power if "max_kw" in design else {}) | {"tank.max_l": [tank_l], "tank.initial_l": [tank_l]}
    assert changed(scenario.site, sized.site) == {key: approx(values) for key, values in expected.items()}


def test_keys_that_equal_the_rating_still_load_at_any_size():
    scenario, own = project(["max_kw"])
    for size in np.random.default_rng(0).uniform(1, 1000, 20):
        assert sized_scenario(scenario, own, {"set.max_kw": size}).site.assets["set"].params.initial_kw == size


def test_only_money_grows_with_prices():
    scenario, own = project(["max_kw"], price_growth=0.25)
    assert changed(scenario.site, own.years.sites[1]) == {
        "start_cost": [3.75],
        "om_per_kwh": [0.0125],
        "cost.const": [2.5],
        "cost.points": [14, 8.75, 70, 26.25],
        "fuel_price_per_l": [1.875],
    }
    assert own.years.sites[1].series["grid.buy_price_per_kwh"] == approx(0.25)
