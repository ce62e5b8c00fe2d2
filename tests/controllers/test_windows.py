"""Windows must not forget what comes after them, and "infeasible" must say how sure it is."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, boiler, cost, faults, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid.controllers.exact import controller, windows
from hearthgrid.controllers.exact.stages import workspace
from hearthgrid.controllers.mpc import mpc
from hearthgrid.controllers.request import Request


def late_outage(steps, litres, const=0, **keys):
    """The diesel is cheaper than the grid, but its fuel is needed for the last four hours."""
    tank = {"max_l": litres, "initial_l": litres}
    diesel = {"type": "diesel", "min_kw": 30, "max_kw": 200, "start_cost": 1, "tank": tank}
    diesel["fuel_use_l_per_h"] = {"const": const, "p": 0.25}
    tie = grid(0.3, outages=[{"start": steps - 4, "duration_h": 4}])
    return site(steps, {"grid": tie, "load": load(80), "diesel": diesel}, **keys)


def test_a_tank_is_kept_for_an_outage_hundreds_of_steps_ahead():
    result = hearthgrid.run(late_outage(410, 80), "exact")
    assert (result.feasible, cost(result)) == (True, approx(406 * 24 + 1))
    assert not any("solved as one" in note for note in result.summary["notes"])


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(controller, "MOST_BRANCHING_STEPS", 10)
    monkeypatch.setattr(windows, "WINDOW_STEPS", 8)
    monkeypatch.setattr(windows, "FEEDER_WINDOW_STEPS", 8)


@pytest.mark.usefixtures("short_windows")
def test_the_whole_horizon_is_solved_where_the_relaxation_keeps_too_little():
    """A unit that is 40% on burns 40% of its idling fuel, so the relaxation keeps 96 l where 120 are needed."""
    result = hearthgrid.run(late_outage(24, 120, const=10), "exact")
    assert (result.feasible, cost(result)) == (True, approx(20 * 24 + 1))


@pytest.mark.usefixtures("short_windows")
def test_a_feeder_too_large_for_the_cone_still_keeps_its_fuel(monkeypatch):
    monkeypatch.setattr(workspace, "MOST_CONE_CELLS", 0)
    monkeypatch.setattr(workspace, "MOST_CONE_CELLS_IF_NEEDED", 0)
    scenario = late_outage(24, 150, network={"case": "ieee33", "load_scale": 0.01})
    assert hearthgrid.run(scenario, "exact", power_flow="sweep").feasible


@pytest.mark.usefixtures("short_windows")
def test_a_long_horizon_that_only_whole_units_make_infeasible_is_proven_so():
    result = hearthgrid.run(late_outage(24, 110, const=10), "exact")
    assert (result.status, result.summary["infeasibility_proven"]) == ("infeasible", True)
    assert result.summary["unserved_kwh"] == approx(40, abs=0.01)


def falling_prices(**keys):
    store = battery(capacity_kwh=20, max_charge_kw=10, max_discharge_kw=10)
    return site(
        12, {"grid": grid(list(np.linspace(0.5, 0.1, 12)), max_import_kw=6), "load": load(5), "store": store}, **keys
    )


def resting_unit():
    unit = generator(min_kw=20, cost={"p": 0.5}, min_down_h=8, initial_kw=20)
    return site(10, {"grid": grid(0.1, max_import_kw=50), "load": load([40] * 6 + [90] * 4), "unit": unit})


def coming_surplus():
    tank = battery(soc_initial=0, soc_final="free") | {"type": "thermal_storage"}
    engine = {"type": "chp", "region": [[0, 0], [50, 50]], "cost": {"p": 0.1}}
    tie = grid(0.3, outages=[{"start": 8, "duration_h": 2}])
    return site(10, {"grid": tie, "load": load(50), "heat": heat_load(0), "engine": engine, "tank": tank})


@pytest.mark.parametrize("planner", ["exact", "rule", "fa"])
@pytest.mark.parametrize("make", [falling_prices, lambda: late_outage(12, 80), resting_unit, coming_surplus])
def test_mpc_does_not_plan_itself_into_a_corner(make, planner):
    options = {"planner": planner, "window_h": 3}
    assert hearthgrid.run(make(), "mpc", options=options, evaluations=200).feasible
    if planner == "exact":
        blind = hearthgrid.run(make(), "mpc", options=options | {"outlook": False})
        assert (blind.feasible, blind.summary["infeasibility_proven"]) == (False, False)


def test_mpc_renews_its_outlook_when_the_day_turns_out_otherwise():
    """After the first hour's 5 kWh, what the higher load leaves of the import limit can only just refill the store."""
    errors = {"load.p_kw": {"absolute_std": 1, "autocorrelation_1h": 0.9999}}
    loaded, actual = falling_prices(uncertainty=errors).site, {"load.p_kw": np.full(12, 5.5)}
    done = mpc(loaded, Request(options={"window_h": 3}), actual).schedule
    assert done["grid.p_kw"] + done["store.p_kw"] == approx(actual["load.p_kw"])
    assert done["store.p_kw"].sum() <= 0.05


@pytest.mark.parametrize(
    ("name", "keys", "proven"),
    [
        ("exact", {}, True),
        ("exact", {"time_limit_s": 1e-3}, False),
        ("rule", {}, False),
        ("rule", {"bound": True}, True),
        ("fa", {"evaluations": 50}, True),
        ("fa", {"evaluations": 50, "bound": False}, False),
        ("mpc", {}, True),
        ("mpc", {"options": {"window_h": 1}}, True),
        ("stochastic", {"options": {"scenarios": 2, "fresh_samples": 0}}, False),
    ],
)
def test_infeasible_says_whether_it_is_proven(name, keys, proven):
    assets = {"heat": heat_load([50, 130]), "boiler": boiler(max_heat_kw=100), "grid": grid(0.1), "unit": generator()}
    result = hearthgrid.run(site(2, assets, uncertainty={"heat.heat_kw": {"relative_std": 0.1}}), name, **keys)
    assert faults(result) == [("heat", 1, "heat_balance", 30)]
    assert result.summary["infeasibility_proven"] is proven
    assert ("It is proven" if proven else "not proven") in result.summary["notes"][-1]


def test_studies_say_so_too():
    scenario = site(
        2, {"heat": heat_load([50, 130]), "boiler": boiler(max_heat_kw=100), "grid": grid(0.1), "unit": generator()}
    )
    compared = " ".join(hearthgrid.compare(scenario, ["exact", "rule"], runs=1).summary["notes"])
    assert "exact: It is proven that no schedule" in compared
    assert "rule: No schedule that keeps every limit was found, but it is not proven" in compared
    assert "It is proven" in " ".join(hearthgrid.montecarlo(scenario, controller="exact", samples=2).summary["notes"])
