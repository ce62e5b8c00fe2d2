"""Limits on result columns, against hand calculation."""

import re
from pathlib import Path

import pytest
import yaml
from pytest import approx
from sites import GAS, audit, battery, best, boiler, cost, document, faults, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError, Simulation
from hearthgrid.controllers.exact import controller, windows

MANUAL = (Path(__file__).parents[3] / "docs" / "rules.md").read_text(encoding="utf-8")
PLANNERS = ["rule", "exact", "fa", "qea-uc", "mpc"]


def planned(scenario, name):
    options = {"window_h": 2 * scenario.site.clock.step_h} if name == "mpc" else {}
    result = hearthgrid.run(scenario, name, evaluations=1500, bound=False, options=options)
    assert result.feasible, result.summary["violations"]
    return result


def burner(steps, limit, price=0.3, **keys):
    """Its power costs 0.1 a kWh, and takes 2 kWh of fuel."""
    assets = {"grid": grid(price), "load": load(50), "unit": generator(fuel="gas", efficiency=0.5)}
    return site(steps, assets, fuels=GAS, limits={"quota": limit}, **keys)


def test_a_limit_on_each_step_names_each_side():
    scenario = burner(3, {"sum": {"unit.p_kw": 2, "grid.p_kw": 1}, "min": 60, "max": [99, 99, 90]})
    result = audit(scenario, {"unit.p_kw": [5, 30, 45]})
    assert faults(result) == [("quota", 0, "limit_min", 5), ("quota", 2, "limit_max", 5)]
    assert result.violations.message[1] == "quota comes to 95 kW, 5 kW over its maximum of 90"


def test_power_counts_as_energy_over_local_days():
    """The clocks go forward, so the second day ends after 23 hours."""
    limit = {"sum": {"unit.fuel_kw": 1}, "over": "day", "max": 450, "so_far": 440}
    scenario = burner(50, limit, step="30min", start="2025-03-29 23:00", timezone="Europe/Berlin")
    result = audit(scenario, {"unit.p_kw": [10] * 50})
    assert faults(result) == [("quota", 1, "limit_max", 10), ("quota", 47, "limit_max", 10)]
    assert list(result.violations.unit) == ["kWh", "kWh"]
    assert result.steps["limits.quota.sum"].iloc[-1] == approx(20)


def test_stepping_carries_the_sum():
    simulation = Simulation(burner(3, {"sum": {"unit.on": 1}, "over": "horizon", "max": 5}, step="2h"))
    assert not any(simulation.step({"unit.p_kw": 10}).violations for _ in range(2))
    assert simulation.observe()["limits.quota.sum_so_far"] == 4
    assert [violation.excess for violation in simulation.step({"unit.p_kw": 10}).violations] == [1]


@pytest.mark.parametrize("name", PLANNERS)
def test_a_quota_is_used_up(name):
    """The quota makes 120 of the 200 kWh."""
    result = planned(burner(4, {"sum": {"unit.fuel_kw": 1}, "over": "horizon", "max": 240}), name)
    assert cost(result) == approx(120 * 0.1 + 80 * 0.3, rel=1e-3)


def test_windows_keep_a_quota_for_the_dear_steps(monkeypatch):
    limit = {"sum": {"unit.fuel_kw": 1}, "over": "month", "max": 100}
    scenario = burner(12, limit, [0.3] * 5 + [0.9] + [0.3] * 5 + [0.8], step="1h", start="2025-01-31 18:00")
    expected = 10 * 50 * 0.3 + 2 * 50 * 0.1
    assert cost(planned(scenario, "mpc")) == approx(expected, rel=1e-4)
    monkeypatch.setattr(controller, "MOST_BRANCHING_STEPS", 4)
    monkeypatch.setattr(windows, "WINDOW_STEPS", 4)
    changed = {"assets.unit.min_kw": 20, "assets.unit.start_cost": 1}
    rolled = hearthgrid.run(hearthgrid.load_scenario(scenario.document, overrides=changed))
    assert cost(rolled) == approx(expected + 2, rel=1e-4)


def test_a_short_sighted_window_does_not_overspend():
    scenario = burner(6, {"sum": {"unit.fuel_kw": 1}, "over": "horizon", "max": 100})
    result = hearthgrid.run(scenario, "mpc", options={"window_h": 2, "outlook": False})
    assert result.feasible


def test_running_hours_count_for_a_unit_that_idles_for_free():
    result = best(burner(4, {"sum": {"unit.on": 1}, "over": "day", "max": 1}, [0.3, 0.5, 0.4, 0.2]))
    assert list(result.schedule["unit.on"]) == [0, 1, 0, 0]


@pytest.mark.parametrize("objective", ["cost", "emissions"])
def test_cost_and_emissions_can_be_limited_whatever_the_objective(objective):
    """Each kWh that is moved to the clean unit costs 0.2 and saves 0.6 kg."""
    assets = {"grid": grid(0.1, co2_kg_per_kwh=0.6), "load": load(100), "clean": generator(cost={"p": 0.3})}
    column, most = ("emissions_kg", 36) if objective == "cost" else ("cost", 18)
    result = best(site(2, assets, limits={"cap": {"sum": {column: 1}, "max": most}}), objective=objective)
    assert list(result.schedule["clean.p_kw"]) == approx([40, 40], rel=1e-4)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_battery_that_may_not_charge_at_night_keeps_its_final_charge(name):
    assets = {"grid": grid([0.2, 0.2, 0.9, 0.1, 0.1]), "load": load(30), "battery": battery()}
    assets["pv"] = {"type": "pv", "available_kw": [70, 20, 0, 0, 0]}
    limits = {"inverter": {"sum": {"pv.p_kw": 1, "battery.p_kw": 1}, "min": 0, "max": 25}}
    steps = planned(site(5, assets, limits=limits), name).steps
    assert (steps["pv.p_kw"] + steps["battery.p_kw"]).between(-1e-3, 25.001).all()


@pytest.mark.parametrize("name", PLANNERS)
def test_two_stores_make_for_a_level_in_good_time(name):
    slow = battery(max_charge_kw=10, soc_initial=0, loss_per_hour=0.01)
    assets = {"grid": grid([0.9, 0.9, 0.9, 0.1, 0.1]), "one": slow, "other": slow}
    limits = {"ready": {"sum": {"one.energy_kwh": 1, "other.energy_kwh": 1}, "min": [0, 0, 50, 0, 0]}}
    assert planned(site(5, assets, limits=limits), name).steps["limits.ready.sum"].iloc[2] >= 49.999


@pytest.mark.parametrize("name", PLANNERS)
def test_a_limit_on_one_boiler_turns_to_the_next_cheapest(name):
    boilers = {"cheap": boiler(cost={"h": 0.02}), "dear": boiler(cost={"h": 0.5}), "middling": boiler()}
    scenario = site(2, {"heat": heat_load(100), **boilers}, limits={"flue": {"sum": {"cheap.heat_kw": 1}, "max": 30}})
    assert cost(planned(scenario, name)) == approx(2 * (30 * 0.02 + 70 * 0.06), rel=1e-3)


def test_losses_can_be_limited():
    assets = {"grid": grid(0.1), "unit": generator(bus=18, max_kw=900, cost={"p": 0.3})}
    limits = {"losses": {"sum": {"network.loss_kw": 1}, "max": 170}}
    result = best(site(1, assets, network={"case": "ieee33"}, limits=limits))
    assert result.steps["network.loss_kw"].iloc[0] == approx(170, abs=0.05)


def test_a_limit_that_stands_for_none_changes_nothing():
    assert cost(best(burner(2, {"sum": {"unit.p_kw": 1}, "min": -1e15, "max": [1e15, 20]}))) == approx(5 + 2 + 9)


def test_an_infeasible_limit_is_named_and_no_load_goes_for_it():
    result = hearthgrid.run(burner(2, {"sum": {"unit.p_kw": 1, "grid.p_kw": 1}, "over": "horizon", "max": 70}))
    assert faults(result) == [("quota", 1, "limit_max", 30)]
    assert result.summary["infeasibility_proven"]


def test_recourse_keeps_limits_that_a_fixed_plan_breaks():
    assets = {"grid": grid(0.3), "load": load(50), "pv": {"type": "pv", "available_kw": 20}}
    assets["unit"] = generator(cost={"p": 0.4}, min_kw=5)
    limits = {
        "inverter": {"sum": {"pv.p_kw": 1}, "max": 20},
        "contract": {"sum": {"grid.p_kw": 1}, "over": "day", "max": 120},
    }
    scenario = site(4, assets, limits=limits, uncertainty={"pv.available_kw": {"relative_std": 0.3}})
    fixed, balanced = (
        hearthgrid.montecarlo(scenario, controller="exact", samples=100, recourse=own).samples
        for own in ("fixed", "balance")
    )
    assert fixed["violated"].mean() > 0.9
    assert not balanced["violated"].any()


@pytest.mark.parametrize("recipe", re.findall(r"^\| [^|]+ \| `(\{sum.*)` \|$", MANUAL, re.MULTILINE))
def test_the_manuals_recipes_bind_and_are_kept(recipe, tmp_path):
    text = re.search(r"title=rules.yaml\n(.*?)^limits:", MANUAL, re.DOTALL | re.MULTILINE)[1]
    free = yaml.safe_load(text)
    free["assets"]["grid"]["sell_price_per_kwh"] = [0, 0, 0, 0.5, 0.39, 0]
    free["assets"]["grid"]["max_export_kw"] = 100
    (tmp_path / "site.yaml").write_text(f"{yaml.safe_dump(free)}limits:\n  recipe: {recipe}\n")
    assert cost(best(tmp_path / "site.yaml")) > cost(best(free)) + 0.01
    assert hearthgrid.run(tmp_path / "site.yaml", "rule").feasible


def test_a_bound_from_a_file_is_converted_and_dumped(tmp_path):
    (tmp_path / "cap.csv").write_text("cap (MW)\n0.02\n0.03\n")
    scenario = burner(2, {"sum": {"unit.p_kw": 1}, "max": {"file": str(tmp_path / "cap.csv")}})
    (tmp_path / "cap.csv").unlink()
    (tmp_path / "dumped.yaml").write_text(hearthgrid.scenarios.dump_scenario(scenario, {}))
    assert list(best(tmp_path / "dumped.yaml").schedule["unit.p_kw"]) == approx([20, 30])


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"sum": {"unit.pkw": 1}, "max": 1}, r"limits.x.sum.unit.pkw.* no column .* Did you mean unit.p_kw"),
        ({"sum": {"network.vm_min_pu": 1}, "min": 1}, r"limits.x.sum.network.vm_min_pu.* exact cannot state"),
        ({"sum": {"cost": 1}, "over": "day", "max": 1}, r"only over the horizon .* monthly charges of grid"),
        ({"sum": {"unit.p_kw": 1}}, "needs min, max or both"),
        ({"sum": {"unit.p_kw": 0}, "max": 1}, "no weight other than 0"),
        ({"sum": {"unit.p_kw": 1}, "min": [0, 2], "max": 1}, "min.* is above max at step 1"),
        ({"sum": {"unit.p_kw": 1}, "max": [1, 2], "over": "day"}, "max.* changes at step 1, .* one value for each day"),
        ({"sum": {"unit.p_kw": 1}, "max": 1, "so_far": 1}, "so_far.* no effect"),
        ({"sum": {"unit.p_kw": 1}, "max": 1, "over": "week"}, "over.* must be"),
    ],
)
def test_bad_limits_are_refused(limit, message):
    assets = {"grid": grid(0.1, demand_charge_per_kw=1), "unit": generator()}
    with pytest.raises(InputError, match=message):
        hearthgrid.load_scenario(document(2, assets, network={"case": "ieee69"}, limits={"x": limit}))
