import numpy as np
import pytest
from pytest import approx
from random_sites import random_scenario
from sites import GRID, battery, best, boiler, cost, faults, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.controllers.exact import controller, windows
from hearthgrid.controllers.exact.modelling.segments import Segments
from hearthgrid.controllers.exact.solving.solvers import Solvers


def test_equal_incremental_cost():
    assets = {"load": load(90), "a": generator(cost={"p": 1, "p2": 0.01}), "b": generator(cost={"p": 1, "p2": 0.02})}
    result = best(site(1, assets))
    assert result.schedule.loc[0, ["a.p_kw", "b.p_kw"]].tolist() == approx([60, 30], abs=0.01)
    assert (cost(result), result.lower_bound) == approx((144, 144))


def committed(**keys):
    unit = generator(min_kw=50, cost={"p": 0.15}, **keys)
    return site(4, {"grid": grid([0.1, 0.4, 0.1, 0.05]), "load": load(100), "unit": unit})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 40),
        ({"start_cost": 4}, 44),
        ({"start_cost": 30}, 65),
        ({"min_up_h": 3}, 45),
        ({"initial_kw": 0, "ramp_up_kw_per_h": 30}, 47.5),
        ({"initial_kw": 0, "initial_held_h": 1, "min_down_h": 3}, 65),
        ({"initial_kw": 60, "initial_held_h": 1, "min_up_h": 5}, 50),
    ],
)
def test_commitment_by_hand(keys, expected):
    """Buying everything costs 65. The unit saves 25 in the dear hour, and loses 2.5 to 5 at its minimum in others."""
    assert cost(best(committed(**keys))) == approx(expected)


def test_a_store_does_not_burn_energy_at_negative_prices():
    store = battery(charge_efficiency=0.5, soc_initial=1, soc_final="free")
    # Charging 50 and discharging 25 at once would earn 25 more.
    assert cost(best(site(1, {"grid": grid(-1, -1), "load": load(10), "store": store}))) == approx(-10)


def test_one_meter_does_not_import_and_export_at_once():
    assert cost(
        best(site(1, {"grid": grid(0.1, 0.2, max_import_kw=50, max_export_kw=50), "load": load(10)}))
    ) == approx(1)


def test_pv_is_curtailed_at_negative_prices():
    result = best(
        site(2, {"grid": grid([0.1, -0.1], -0.2), "load": load(10), "pv": {"type": "pv", "available_kw": 30}})
    )
    assert list(result.schedule["pv.p_kw"]) == approx([10, 0])


def test_concave_costs_are_bounded_from_the_safe_side():
    assets = {"load": load(100), "a": generator(cost={"p": 2, "p2": -0.01}), "b": generator(cost={"p": 1.2})}
    result = best(site(1, assets))
    assert cost(result) == approx(100)
    assert result.lower_bound <= 100


@pytest.mark.parametrize(("name", "known"), [("chped-4", 9257.075), ("chped-5", 13672.834), ("chped-7", 10091.912)])
def test_classic_systems_reach_their_best_known_costs(name, known):
    result = best(name)
    assert cost(result) == approx(known, rel=1e-4)
    assert result.lower_bound <= known + 0.001


@pytest.mark.parametrize("function", [np.exp, np.sqrt, lambda x: np.abs(np.sin(3 * x)), lambda x: x**3 - 4 * x**2])
def test_bands_enclose_their_curves(function):
    segments = Segments(np.array([0.1]), np.array([3.0]), [lambda x, _: function(x)], [np.pi / 3, 2 * np.pi / 3], False)
    shares = np.linspace(0, 1, 2001)[:, None]
    ends, opening = segments.ends[0], np.minimum(1, 4 * np.minimum(shares, 1 - shares))
    off = function(segments.begin + shares * (segments.end - segments.begin)) - (
        ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])
    )
    assert np.all(off >= -segments.under[0] * opening - 1e-8)
    assert np.all(off <= segments.over[0] * opening + 1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_no_heuristic_beats_the_bound_on_random_sites(seed):
    scenario = random_scenario(seed, kits=2, network=seed == 6)
    result = best(scenario, gap=0.002, power_flow="sweep")
    # The result caps its bound at its own cost, so ask the controller's own.
    bound = result._proposal.lower_bound
    assert bound <= cost(result) + 1e-5 * abs(cost(result))
    assert hearthgrid.validate(scenario, result.schedule, power_flow="sweep").feasible
    for name in ("rule", "fa"):
        other = hearthgrid.run(scenario, name, evaluations=1500, bound=False, power_flow="sweep")
        assert other.feasible
        assert cost(other) >= bound - 1e-5 * abs(bound)


def test_a_shortfall_is_named_where_it_arises_and_the_rest_is_still_cheap():
    tank = battery(capacity_kwh=20, soc_initial=0) | {"type": "thermal_storage"}
    assets = {"heat": heat_load([50, 50, 150, 50]), "boiler": boiler(max_heat_kw=100), "tank": tank}
    result = hearthgrid.run(site(4, assets), "exact")
    assert (result.status, result.lower_bound) == ("infeasible", None)
    assert faults(result) == [("heat", 2, "heat_balance", 30)]
    assert cost(result) == approx(270 * 0.06, rel=1e-4)


@pytest.mark.parametrize(
    ("store", "expected"),
    [
        (battery(soc_initial=0, soc_min=0.3, max_charge_kw=20), [("store", 0, "soc_min", 10)]),
        (battery(soc_initial=1, soc_max=0.7, max_discharge_kw=20), [("store", 0, "soc_max", 10)]),
        (battery(soc_initial=0, soc_final=1, max_charge_kw=30), [("store", 1, "soc_final", 40)]),
    ],
)
def test_a_charge_out_of_reach_is_blamed_on_the_store(store, expected):
    assert faults(hearthgrid.run(site(2, {"grid": GRID, "load": load(30), "store": store}), "exact")) == expected


def test_balances_are_blamed_before_device_limits():
    assets = {"load": load(10), "unit": generator(min_kw=30, must_run=True)}
    assert faults(hearthgrid.run(site(1, assets), "exact")) == [("power", 0, "power_balance", 20)]


def test_no_state_leaks_between_runs():
    first, _, again = (best(committed(start_cost=price)).summary for price in (4, 30, 4))
    assert first == again


def test_a_time_limit_returns_the_best_so_far():
    result = hearthgrid.run("chped-24", "exact", time_limit_s=0.001)
    assert (result.status, result.feasible) == ("time_limit", True)


@pytest.mark.parametrize("solver", ["scip", "SCIPY"])
def test_other_solvers(solver):
    result = best(committed(min_up_h=3, start_cost=1, ramp_up_kw_per_h=60), solver=solver)
    assert cost(result) == approx(46)
    with pytest.raises(InputError, match="solver GUROBO is not installed"):
        best(committed(), solver="gurobo")


def break_solvers(monkeypatch, *names):
    working = Solvers.call

    def run(solvers, matrix, name, *rest):
        if name in names:
            raise RuntimeError("out of order")
        return working(solvers, matrix, name, *rest)

    monkeypatch.setattr(Solvers, "call", run)


def test_a_failing_solver_is_replaced(monkeypatch):
    break_solvers(monkeypatch, "HIGHS")
    result = best(committed(start_cost=4))
    assert cost(result) == approx(44)
    assert "HIGHS failed (out of order)" in result.summary["notes"][0]


def test_tangents_stand_in_for_a_failing_cone_solver(monkeypatch):
    break_solvers(monkeypatch, "CLARABEL")
    assert cost(best("chped-4")) == approx(9257.075, rel=1e-4)


def test_when_all_solvers_fail_it_says_so(monkeypatch):
    break_solvers(monkeypatch, "HIGHS", "CLARABEL", "SCIP")
    result = hearthgrid.run(committed(), "exact")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "solvers gave up" in result.summary["notes"][0]


def test_a_long_linear_horizon_by_blocks_is_still_optimal():
    scenario = site(1000, {"grid": grid([0.1, 0.3] * 500), "load": load(100), "store": battery(soc_initial=0)})
    assert cost(best(scenario)) == approx(500 * (150 * 0.1 + 50 * 0.3))


def test_a_long_horizon_with_commitment_rolls(monkeypatch):
    monkeypatch.setattr(controller, "MOST_BRANCHING_STEPS", 30)
    monkeypatch.setattr(windows, "WINDOW_STEPS", 16)
    unit = generator(min_kw=80, cost={"const": 5, "p": 0.1}, min_up_h=2)
    result = hearthgrid.run(site(48, {"grid": grid([0.05, 0.5, 0.04, 0.04] * 12), "load": load(60), "unit": unit}))
    # Each dear hour needs a run of two, best paired with the hour before: 26 + 2 × 2.4.
    assert cost(result) == approx(12 * 30.8)
    assert result.lower_bound <= cost(result)
    assert any("rolling windows" in note for note in result.summary["notes"])


def test_a_long_horizon_that_is_short_once_is_otherwise_cheapest():
    demand_kw = np.where(np.arange(1000) == 501, 260, 100)
    assets = {
        "grid": grid([0.1, 0.3] * 500, max_import_kw=200),
        "load": load(demand_kw),
        "store": battery(soc_initial=0),
    }
    result = hearthgrid.run(site(1000, assets), "exact")
    assert faults(result) == [("power", 501, "power_balance", 10)]
    assert cost(result) == approx(500 * (150 * 0.1 + 50 * 0.3) + 150 * 0.3)
