"""Prices that mean "never" and ratings that mean "no limit"."""

from dataclasses import replace

import numpy as np
import pandapower
import pytest
import site_changes
from pytest import approx
from sites import audit, battery, best, boiler, cost, document, faults, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid.controllers.exact import controller, giants
from hearthgrid.controllers.exact.solving.solvers import Solvers

GIANTS = {
    "price": generator(cost={"p": 1e9}),
    "rating": generator(max_kw=1e9, cost={"p": 1e3}),
    "both": generator(max_kw=1e12, min_kw=1, cost={"p": 1e9, "p2": 1}),
}


@pytest.mark.parametrize("price", [1e6, 1e9, 1e15])
@pytest.mark.parametrize("solver", [None, "clarabel", "scipy"])
def test_a_huge_penalty_does_not_hide_ordinary_prices(price, solver):
    assets = {
        "grid": grid([0.1, 0.15]),
        "load": load(100) | {"unserved_price_per_kwh": price},
        "store": battery(max_charge_kw=100, max_discharge_kw=100, soc_initial=0),
    }
    result = best(site(2, assets), solver=solver)
    assert (cost(result), result._proposal.lower_bound) == approx((20, 20), rel=1e-5)


@pytest.mark.parametrize("unit", [generator(cost={"p": 0.2}), generator(min_kw=5, cost={"p": 0.1, "p2": 0.001})])
def test_where_a_huge_penalty_must_be_paid_the_rest_is_still_cheapest(unit):
    demand = load([100, 260, 100]) | {"unserved_price_per_kwh": 1e9}
    result = best(site(3, {"grid": grid([0.05, 0.1, 0.5], max_import_kw=150), "load": demand, "unit": unit}))
    assert list(result.schedule["unit.p_kw"]) == approx([0, 100, 100], abs=0.01)
    assert cost(result) == approx(1e10)


@pytest.mark.parametrize("giant", GIANTS)
def test_the_classic_seven_units_beside_an_unused_giant(giant):
    result = best(hearthgrid.load_scenario("chped-7", {"assets.giant": GIANTS[giant]}))
    assert cost(result) == approx(10091.912, rel=1e-4)
    assert result._proposal.lower_bound <= 10091.913


@pytest.mark.parametrize("giant", ["price", "rating"])
def test_an_unused_giant_on_a_feeder(giant):
    assets = {"grid": grid([0.1, 0.3]), "unit": generator(max_kw=900, min_kw=200, cost={"p": 0.2}, bus=18)}
    plain, beside = (
        best(site(2, assets | more, network={"case": "ieee33"}), power_flow="sweep")
        for more in ({}, {"giant": GIANTS[giant] | {"bus": 30}})
    )
    assert cost(beside) == approx(cost(plain), rel=1e-4)


@pytest.mark.parametrize("name", ["exact", "rule", "mpc"])
def test_a_unit_without_limit_is_used_as_far_as_it_pays_and_pays_its_start(name):
    unit = generator(max_kw=1e9, min_kw=20, start_cost=5, cost={"p": 0.2})
    result = hearthgrid.run(site(3, {"grid": grid([0.1, 0.5, 0.1], 0.05), "load": load(80), "unit": unit}), name)
    assert (cost(result), result.status) == (approx(8 + 5 + 16 + 8), "optimal" if name == "exact" else "feasible")


def test_a_vast_unit_that_pays_is_used_in_full():
    unit = generator(max_kw=1e6, min_kw=20, start_cost=5000, cost={"p": 0.2})
    result = best(site(1, {"grid": grid(0.3, 0.21), "load": load(10), "unit": unit}))
    # Within the site's own size the start would never pay.
    assert cost(result) == approx(5000 + 0.2 * 1e6 - 0.21 * (1e6 - 10))


def test_giants_do_not_hide_a_shortfall():
    assets = {
        "grid": grid(0.1),
        "giant": GIANTS["both"],
        "heat": heat_load([50, 130]),
        "boiler": boiler(max_heat_kw=100),
    }
    result = hearthgrid.run(site(2, assets), "exact")
    assert (faults(result), result.summary["infeasibility_proven"]) == ([("heat", 1, "heat_balance", 30)], True)


def test_a_vast_rating_does_not_widen_the_audits_tolerance():
    assets = {"grid": grid(0.1), "load": load(100), "unit": generator(max_kw=1e9, min_kw=50)}
    assets["store"] = battery(capacity_kwh=1e9)
    result = audit(site(1, assets), {"unit.p_kw": [20], "store.p_kw": [30]})
    assert faults(result) == [("unit", 0, "min_power", 30), ("store", 0, "soc_final", 30)]


def test_a_unit_priced_never_to_run_does_not_reorder_the_rule():
    assets = {"load": load(120), "dear": generator(cost={"p": 0.3}), "cheap": generator(cost={"p": 0.1})}
    assert cost(hearthgrid.run(site(1, assets | {"giant": GIANTS["price"]}), "rule")) == approx(10 + 6)


def test_a_solvers_false_claim_of_optimality_is_not_reported(monkeypatch):
    """At this unit of cost the solver sees no prices, and calls any schedule optimal."""
    call = Solvers.call
    monkeypatch.setattr(Solvers, "call", lambda *given: call(*given[:-2], 1e12, np.inf))
    prices = np.random.default_rng(0).permutation([0.1, 0.3] * 6)
    scenario = site(12, {"grid": grid(list(prices)), "load": load(100), "store": battery()})
    blind = hearthgrid.run(scenario, "exact")
    monkeypatch.undo()
    assert blind.status == "feasible"
    assert blind._proposal.lower_bound < cost(best(scenario))


def test_branching_beside_a_giant_that_was_not_narrowed_proves_nothing(monkeypatch):
    monkeypatch.setattr(giants, "_share_used", lambda *_: np.inf)
    unit = generator(max_kw=1e9, min_kw=20, start_cost=5, cost={"p": 0.2})
    result = hearthgrid.run(site(2, {"grid": grid([0.1, 0.5]), "load": load(80), "unit": unit}), "exact")
    assert (result.status, cost(result), result.lower_bound) == ("feasible", approx(29), approx(24, abs=0.01))
    assert "withheld" in result.summary["notes"][0]


def test_a_bound_above_another_controllers_schedule_is_withheld(monkeypatch):
    exact = controller.exact
    monkeypatch.setattr(controller, "exact", lambda *given: replace(exact(*given), lower_bound=11.0))
    result = hearthgrid.run(site(1, {"grid": grid(0.1), "load": load(100)}), "rule", bound=True)
    assert (result.lower_bound, result.gap) == (None, None)
    assert "withheld" in result.summary["notes"][0]


@pytest.mark.parametrize(
    "change",
    [
        lambda plain: plain | {"assets": plain["assets"] | {"giant": GIANTS["both"]}},
        lambda plain: plain | {"assets": plain["assets"] | {"load": load(100) | {"unserved_price_per_kwh": 1e9}}},
        lambda plain: site_changes.with_prices_times(plain, 1e4),
    ],
)
def test_a_stochastic_plan_is_the_same_beside_giants_and_in_any_currency(change):
    unit = generator(min_kw=10, cost={"const": 1, "p": 0.2})
    assets = {
        "grid": grid([0.1, 0.3, 0.1], max_import_kw=105),
        "load": load(100),
        "unit": unit,
        "store": battery(capacity_kwh=10),
    }
    plain = document(3, assets, uncertainty={"load.p_kw": {"relative_std": 0.2}})
    options = {"scenarios": 3, "fresh_samples": 0, "cvar_weight": 0.5}
    first, second = (
        hearthgrid.run(own, "stochastic", gap=1e-5, options=options).summary for own in (plain, change(plain))
    )
    factor = second["objectives"]["cost"] / first["objectives"]["cost"]
    assert factor in (approx(1), approx(1e4))
    assert second["notes"] == []
    for key in ("value", "lower_bound", "imbalance_price_per_kwh"):
        assert second["stochastic"][key] == approx(factor * first["stochastic"][key], rel=1e-4)


@pytest.mark.parametrize(
    ("unit", "expected_kw"), [(GIANTS["rating"], 0), (generator(max_kw=1000, cost={"p": 0.1}), 1000)]
)
def test_on_a_meshed_network_a_giant_is_narrowed_only_if_it_is_not_wanted(unit, expected_kw, tmp_path):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, 20)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines(net, [0, 1, 2], [1, 2, 0], 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pandapower.to_json(net, tmp_path / "ring.json")
    assets = {"grid": grid(0.3, 0.2), "load": load(5) | {"bus": 1}, "unit": unit | {"bus": 2}}
    result = hearthgrid.run(site(1, assets, network={"file": str(tmp_path / "ring.json")}), "exact")
    assert (result.feasible, result.schedule["unit.p_kw"][0]) == (True, approx(expected_kw, abs=0.01))


def test_many_tiny_costs_beside_earnings_do_not_upset_the_solver():
    units = {f"unit{number}": generator(min_kw=10, cost={"const": 1e-11, "p": 0.2}) for number in range(3)}
    assert cost(best(site(2, {"grid": grid(0.6, [0.5, 0.1], max_export_kw=250), **units}))) == approx(-75)
