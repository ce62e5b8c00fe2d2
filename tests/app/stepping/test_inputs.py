import copy
import json
import os

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_rules import with_rules_round_a_schedule
from random_sites import random_document
from sites import battery, cost, document, generator, grid, heat_load, load, site

from hearthgrid import InputError, Simulation, load_scenario, validate
from hearthgrid.assets import POWER, Device, OnBus, SizeSeries
from hearthgrid.assets.kit.registry import device_types

SEEDS = range(*map(int, os.environ.get("HEARTHGRID_SITES", "4:14").split(":")))
PV = {"type": "pv", "rated_kw": 100, "irradiance_w_per_m2": 0, "noct_c": 20}


def small():
    assets = {"grid": grid([0.1, 0.3, 0.2]), "load": load(100), "pv": PV, "store": battery(soc_final="free")}
    return document(3, assets, uncertainty={"load.p_kw": {"relative_std": 0.1}})


IDLE = {"store.p_kw": 0}


def test_inputs_hold_for_one_step_with_what_follows_from_them(tmp_path, monkeypatch):
    monkeypatch.setattr("hearthgrid.report.page.render", lambda *_: {})
    simulation = Simulation(small())
    sunny = {"pv.irradiance_w_per_m2": 500, "pv.temperature_c": 50, "grid.buy_price_per_kwh": 1, "load.p_kw": 65}
    steps = [simulation.step(IDLE), simulation.step({"store.p_kw": 10}, inputs=sunny), simulation.step(IDLE)]
    # 50 kW less 25 K at 0.4% leave 45.
    assert [step.values["pv.p_kw"] for step in steps] == approx([0, 45, 0])
    assert [step.objectives["cost"] for step in steps] == approx([10, 10, 20])
    assert simulation.observe()["store.energy_kwh"] == 40
    simulation.result().save(tmp_path)
    assert list(pd.read_csv(tmp_path / "inputs.csv")["load.p_kw"]) == [100, 65, 100]
    assert cost(validate(tmp_path / "stepped_scenario.yaml", tmp_path / "schedule.csv")) == approx(40)
    assert simulation.reset()["load.p_kw"] == 100
    assert [simulation.step(IDLE).objectives["cost"] for _ in range(3)] == approx([10, 30, 20])


def other_values(simulation, rng):
    """For about half of all series, by step."""
    site, drawn = simulation.scenario.site, {}
    for name in simulation.inputs:
        owner, _, key = name.rpartition(".")
        stated = site.series.get(name, getattr(site.assets[owner].params, key) if owner in site.assets else None)
        stated, steps = np.broadcast_to(stated, 5), rng.random(5) < 0.7
        if key == "available":
            values = 1.0 * (rng.random(5) < 0.7)
        elif owner.startswith("limits."):
            values, steps = stated + (-1 if key == "min" else 1) * rng.uniform(0, 3), True
        else:
            values = stated * rng.uniform(1, 1.3, 5) + 0.01 * rng.random(5)
        is_pinned = key == "demand_charge_per_kw" and site.assets[owner].params.minimum_charge
        if rng.random() < 0.5 and not is_pinned and name != "fixed.base_kw":
            drawn[name] = np.where(steps, values, stated)
    return drawn


def stating(given, drawn):
    """The document with those values written in by hand."""
    changed = copy.deepcopy(given)
    for name, values in drawn.items():
        *path, key = name.split(".")
        keys = changed["assets"] if path[0] in changed["assets"] else changed
        for part in path:
            keys = keys[part]
        if key == "buy_price_per_kwh" and (netting := keys.get("net_metering")):
            keys["net_metering"] = {"periods": keys[key]} | (netting if isinstance(netting, dict) else {})
        keys[key] = values
    return changed


@pytest.mark.parametrize("seed", SEEDS)
def test_stepping_with_inputs_equals_validate_on_a_scenario_with_those_values(seed):
    rng = np.random.default_rng(seed)
    given = random_document(seed, kits=6, network=seed % 5 == 0, tight=seed % 2 == 0)
    if seed % 3 == 1 and (ruled := with_rules_round_a_schedule(given, rng)):
        given = ruled[0]
    simulation = Simulation(given, power_flow="sweep")
    drawn = other_values(simulation, rng)
    ranges = simulation.required.items()
    schedule = pd.DataFrame({name: low + (high - low) * rng.uniform(-0.2, 1.2, 5) for name, (low, high) in ranges})
    steps = [
        simulation.step(schedule.iloc[step] if len(schedule) else {}, {name: own[step] for name, own in drawn.items()})
        for step in range(5)
    ]
    result = simulation.result()
    # The closers' order follows mean prices, which are not known until the end.
    is_repriced = "peaker" in given["assets"] and any(name.startswith(("fuels", "peaker", "boiler")) for name in drawn)
    columns = result.schedule if is_repriced else schedule.reindex(range(5)).assign(step=range(5))
    expected = validate(stating(given, drawn), columns, power_flow="sweep")
    for name, total in expected.objectives.items():
        assert sum(step.objectives[name] for step in steps) == approx(total) == result.objectives[name]
    # Net metering spreads a month's cost over its steps by prices that are still to come.
    unsettled = ("limits.",) if given["assets"]["tie"].get("net_metering") else ()
    for name, values in pd.DataFrame([step.values for step in steps]).items():
        assert name.startswith(unsettled) or list(values) == approx(list(expected.steps[name]), abs=1e-6), name
    found = sorted((own.step, own.asset, own.constraint) for step in steps for own in step.violations)
    for other in (expected, result):
        assert found == sorted(map(tuple, other.violations[["step", "asset", "constraint"]].to_numpy()))


def test_a_shift_follows_its_load_unless_it_has_moved_that_demand_already():
    def imports(from_hours, to_hours):
        shift = {"type": "fixed_shift", "load": "load", "share": 0.5, "from_hours": from_hours, "to_hours": to_hours}
        simulation = Simulation(site(3, {"grid": grid(1), "load": load(10), "shift": shift}))
        steps = [simulation.step({}, inputs) for inputs in ({}, {"load.p_kw": 30}, {})]
        assert list(simulation.result().steps["grid.p_kw"]) == [step.values["grid.p_kw"] for step in steps]
        return list(simulation.result().steps["grid.p_kw"])

    assert imports(["1-2"], ["2-3"]) == [10, 15, 25]
    assert imports(["1-2"], ["0-1"]) == [15, 25, 10]


def test_late_prices_revalue_a_months_credit_from_net_metering():
    tie = grid(0.2, 0.05, net_metering={"credit_kwh": 30})
    simulation = Simulation(site(2, {"grid": tie, "load": load(20)}))
    steps = [simulation.step({}), simulation.step({}, {"grid.buy_price_per_kwh": 0.4})]
    # At first 10 kWh are left to pay out at 0.05. In the end imports cost 12, less 30 kWh at their mean price of 0.3.
    assert [step.objectives["cost"] for step in steps] == approx([-0.5, 3 + 0.5])
    assert cost(simulation.result()) == approx(3)


def test_a_planned_outage_holds_whatever_is_said():
    unit = generator(available=0, outages=[{"start": 1, "duration_h": 1}])
    simulation = Simulation(site(2, {"grid": grid(1), "load": load(50), "unit": unit}))
    steps = [simulation.step({"unit.p_kw": 20}, {"unit.available": 1}) for _ in range(2)]
    assert [step.values["unit.p_kw"] for step in steps] == [20, 0]


class MillParams(OnBus):
    flow: SizeSeries

    def profiles(self, clock):
        profiles = super().profiles(clock)
        return profiles | {"arrived": np.append(0, profiles["flow"][:-1])}


class Mill(Device):
    type_name, Params = "mill", MillParams

    def setup(self):
        most_kw = 2 * self.series("flow") + self.series("arrived")
        self.add_port(POWER, "p_kw", most_kw, most_kw, role="fixed")

    def account(self):
        if np.any(self.series("flow")[self.span] == 13):
            raise RuntimeError("jammed")


def test_a_plug_ins_series_reaches_its_setup_and_profiles_and_its_failure_changes_nothing(monkeypatch):
    monkeypatch.setattr("hearthgrid.scenarios.site_builder.device_types", lambda: device_types() | {"mill": Mill})
    simulation = Simulation(site(3, {"grid": grid(1), "load": load(50), "mill": {"type": "mill", "flow": 1}}))
    assert simulation.step({}, {"mill.flow": 10}).values["mill.p_kw"] == 20
    with pytest.raises(RuntimeError, match="jammed"):
        simulation.step({}, {"mill.flow": 13})
    assert [simulation.step({}).values["mill.p_kw"] for _ in range(2)] == [12, 3]
    assert cost(simulation.result()) == 150 - 35


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"load.pkw": 1}, "load.pkw is no series of this scenario. Did you mean load.p_kw?"),
        ({"store.floor_kwh": 1}, "store.floor_kwh is no series"),
        ({"load.q_kvar": 1}, "load.q_kvar is not set in the scenario"),
        ({"load.p_kw": float("inf")}, "load.p_kw is inf, but must be a finite number"),
        ({"load.p_kw": "12"}, "load.p_kw is '12', but must be a finite number"),
        ({"load.p_kw": -1}, "load.p_kw is -1, but demand is positive"),
        ({"pv.irradiance_w_per_m2": 2500}, "pv.irradiance_w_per_m2 is 2500, but must be from 0 to 2000"),
        ({"grid.available": 0.5}, "grid.available is 0.5, but must be 0 or 1"),
    ],
)
def test_a_bad_input_names_step_and_cause_and_leaves_the_simulation_as_it_was(inputs, words):
    simulation = Simulation(small())
    simulation.step(IDLE)
    before = simulation.observe()
    with pytest.raises(InputError) as error:
        simulation.step({"store.p_kw": 5}, {"grid.buy_price_per_kwh": 9} | inputs)
    assert str(error.value).startswith(f"step 1: {words}")
    assert simulation.observe() == before
    assert simulation.step(IDLE).objectives["cost"] == 30


def test_the_feeder_is_observed_one_step_late_and_forecasts_are_not_the_day():
    feeder = {"case": "ieee33", "load_scale": [0.5, 0.6]}
    errors = {"network.load_scale": {"relative_std": 0.2}}
    simulation = Simulation(site(2, {"grid": grid(1)}, network=feeder, uncertainty=errors), seed=1)
    first = simulation.observe(forecasts=True)
    assert (first["network.vm_min_pu"], first["network.loss_kw"]) == (1, 0)
    assert first["network.load_scale"] != 0.5
    assert list(first.forecast("network.load_scale", hours=1)) == [0.5]
    simulation.step({}, {"network.load_scale": 1})
    seen = simulation.observe(forecasts=True)
    # Baran and Wu's base case.
    assert (seen["network.vm_pu.18"], seen["network.loss_kw"]) == approx((0.9131, 202.68), rel=1e-4)
    assert list(seen.forecast("network.load_scale")) == [0.6]


def halfway():
    simulation = Simulation(small(), seed=4)
    simulation.step({"store.p_kw": 20}, {"pv.irradiance_w_per_m2": 300})
    return simulation


def restored(simulation, folder):
    simulation.save(folder / "saved.json")
    return Simulation.restore(folder / "saved.json", small() | {"description": "Reworded."})


@pytest.mark.parametrize("duplicate", [lambda own, _: own.copy(), lambda own, _: copy.deepcopy(own), restored])
def test_a_copy_goes_on_by_itself(duplicate, tmp_path):
    original, untouched = halfway(), halfway()
    twin = duplicate(original, tmp_path)
    original.step({"store.p_kw": -50}, {"load.p_kw": 1})
    assert [twin.step(IDLE) for _ in range(2)] == [untouched.step(IDLE) for _ in range(2)]
    assert cost(twin.result()) == cost(untouched.result())
    assert original.observe()["store.energy_kwh"] == 80


@pytest.mark.parametrize(
    ("edit", "changes", "words"),
    [
        ({}, {"assets.store.capacity_kwh": 90, "assets.heat": heat_load(0)}, "in: assets.store, assets.heat$"),
        ({"format": 2}, {}, "has format 2"),
        ({"kind": "other"}, {}, "is no saved simulation"),
        ({"seed": 5}, {}, "its steps cost"),
        ({"steps": [{"setpoints": {"store.p_kw": "1"}}]}, {}, "steps.0.setpoints.store.p_kw"),
    ],
)
def test_a_saved_simulation_names_what_does_not_fit(edit, changes, words, tmp_path):
    halfway().save(path := tmp_path / "saved.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    with pytest.raises(InputError, match=f"saved.json: .*{words}"):
        Simulation.restore(path, load_scenario(small(), changes))


def test_saving_overwrites_no_other_file(tmp_path):
    (path := tmp_path / "site.yaml").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        halfway().save(path)
    assert path.read_text() == "mine"
