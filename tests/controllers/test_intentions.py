"""Commitments of a stochastic plan, where units can fail."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, cost, generator, grid, load, site

import hearthgrid
from hearthgrid.controllers.intentions import overridden_steps

OFTEN = {"unit.available": {"mean_time_between_failures_h": 6, "mean_repair_h": 2}}


def planned(assets, steps=8, **options):
    options = {"scenarios": 3, "fresh_samples": 0} | options
    return hearthgrid.run(site(steps, assets, uncertainty=OFTEN), "stochastic", options=options)


@pytest.mark.parametrize(
    "keys", [{}, {"min_kw": 0, "start_cost": 0, "min_down_h": 2}, {"min_up_h": 3, "min_down_h": 3}]
)
@pytest.mark.parametrize("scenarios", [1, 3])
def test_a_unit_that_fails_in_some_scenarios_is_still_committed(keys, scenarios):
    unit = generator(min_kw=20, start_cost=1, cost={"p": 0.1}) | keys
    result = planned({"grid": grid(0.5), "load": load(100), "unit": unit}, scenarios=scenarios, fresh_samples=2)
    assert cost(result) == approx(80 + unit["start_cost"])
    assert result.summary["stochastic"]["feasible_in_all_scenarios"]
    assert len(result._proposal.scenarios) == scenarios


def test_each_scenario_runs_the_unit_whenever_it_is_in_service():
    result = planned({"grid": grid(0.5), "load": load(100), "unit": generator(min_kw=20, cost={"p": 0.1})})
    expected = sum(chance * (400 - 40 * own["unit.on"].sum()) for chance, own in result._proposal.scenarios)
    plan = result.summary["stochastic"]
    assert not all(own["unit.on"].all() for _, own in result._proposal.scenarios)
    assert (plan["value"], plan["forecast_only"], plan["perfect_information"]) == approx([expected] * 3)


@pytest.mark.parametrize("stages", ["commitment", "commitment,storage"])
@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_never_worse_than_the_forecast_only_plan(seed, stages):
    rng = np.random.default_rng(seed)
    unit = generator(min_kw=40, start_cost=2, cost={"p": 0.2}, min_up_h=3, min_down_h=2, ramp_down_kw_per_h=30)
    assets = {
        "grid": grid(list(rng.uniform(0.05, 0.4, 8)), max_import_kw=90),
        "load": load(list(rng.uniform(50, 130, 8))),
    }
    plan = planned(assets | {"unit": unit, "store": battery()}, first_stage=stages).summary["stochastic"]
    assert plan["feasible_in_all_scenarios"]
    assert plan["lower_bound"] <= plan["value"] <= plan["forecast_only"]


def test_a_failure_overrides_until_the_unit_could_have_paused_and_run():
    forecast = site(10, {"grid": grid(0.5), "unit": generator(min_down_h=3, min_up_h=2)}).site
    failing = forecast.with_series({"unit.available": np.array([1.0, 0, 1, 1, 1, 1, 1, 1, 1, 0])})
    assert list(np.flatnonzero(overridden_steps(forecast, failing, ["unit.on"])["unit.on"])) == [1, 2, 3, 4, 9]
