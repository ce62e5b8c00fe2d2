"""A demand charge must not depend on how time is cut into steps."""

import pytest
from pytest import approx
from sites import battery, best, cost, grid, load, site

import hearthgrid


def window(hours, value=20):
    return {"time_of_use": [{"value": value, "hours": hours}], "default": 0}


@pytest.mark.parametrize(("steps", "step"), [(96, "15min"), (24, "1h"), (6, "4h"), (1, "1d")])
def test_a_step_that_touches_the_window_pays_the_whole_rate(steps, step):
    assets = {"grid": grid(0, demand_charge_per_kw=window("17:30-19:10")), "load": load(100)}
    assert cost(best(site(steps, assets, step=step))) == approx(2000)


def test_energy_prices_are_still_averaged():
    assert cost(best(site(6, {"grid": grid(window("17-20", 0.4)), "load": load(100)}, step="4h"))) == approx(120)


@pytest.mark.parametrize(
    ("step", "demand_kw", "expected"),
    [
        # From 20 January, the second week runs into February, whose own weeks draw less.
        ("7d", [50, 100, 30], 2000),
        ("7d", [120, 100, 130], 2500),
        # The second step covers the end of March, April and the start of May.
        ("50d", [10, 40, 20], 10 * (10 + 10 + 40 + 40 + 40 + 20)),
    ],
)
@pytest.mark.parametrize("controller", ["exact", "mpc"])
def test_a_step_counts_in_every_month_that_it_touches(step, demand_kw, expected, controller):
    assets = {"grid": grid(0, demand_charge_per_kw=10), "load": load(demand_kw), "idle": battery(capacity_kwh=0)}
    scenario = site(3, assets, step=step, start="2025-01-20 12:00" if step == "7d" else "2025-01-30")
    result = hearthgrid.run(scenario, controller, bound=True)
    assert (cost(result), result.lower_bound) == approx((expected, expected))
