import json
import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from sites import cost, faults

import hearthgrid
from hearthgrid.assets import Device, register_device
from hearthgrid.assets.kit import registry

EXAMPLES = Path(__file__).parents[1] / "examples"
MILL = EXAMPLES / "plugin" / "mill.yaml"
# 60 kWh of water: 50 for the dear hour, and the last hour's own inflow.
MILL_OPTIMUM = 6 + 6 + 4 + 10


def test_a_plugin_is_found_through_its_entry_points(tmp_path):
    groups = tomllib.loads((EXAMPLES / "plugin" / "pyproject.toml").read_text())["project"]["entry-points"]
    installed = tmp_path / "plugin-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    lines = [f"[{group}]\n{name} = {target}\n" for group, entries in groups.items() for name, target in entries.items()]
    (installed / "entry_points.txt").write_text("".join(lines))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(MILL.parent)])}
    command = [
        sys.executable,
        "-m",
        "hearthgrid",
        "run",
        MILL,
        "--controller",
        "cross-entropy",
        "--evaluations",
        "4000",
        "--json",
    ]
    summary = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
    assert summary["lower_bound"] == approx(MILL_OPTIMUM)
    assert summary["objectives"]["cost"] == approx(MILL_OPTIMUM, rel=0.01)


@pytest.fixture
def hydro(monkeypatch):
    monkeypatch.setattr(registry, "_TYPES", registry.device_types())
    return register_device(runpy.run_path(str(EXAMPLES / "plugin" / "example_plugin.py"))["Hydro"])


def test_a_plain_numpy_device_is_audited_and_sampled(hydro):
    schedule = pd.DataFrame({"step": range(4), "stream.p_kw": [40, 10, 10, 10]})
    assert faults(hearthgrid.validate(MILL, schedule)) == [("stream", 0, "water", 10)]
    scenario = hearthgrid.load_scenario(MILL, {"uncertainty": {"stream.inflow_kw": {"relative_std": 0.2}}})
    samples = hearthgrid.montecarlo(scenario, controller="exact", samples=50).samples
    assert samples["cost"].min() >= MILL_OPTIMUM - 1e-6
    assert samples["cost"].std() > 0.2


def test_without_constraints_run_falls_back_on_the_firefly(hydro, monkeypatch):
    monkeypatch.setattr(hydro, "formulate", Device.formulate)
    result = hearthgrid.run(MILL, evaluations=4000)
    assert (result.controller, result.lower_bound, cost(result)) == ("fa", None, approx(MILL_OPTIMUM, rel=0.01))
    with pytest.raises(hearthgrid.InputError, match="exact cannot model stream"):
        hearthgrid.run(MILL, "exact")


def test_the_gym_example():
    rewards = runpy.run_path(str(EXAMPLES / "gym_agent.py"))["rewards"]
    assert rewards["arbitrage"] - rewards["idle"] == approx(175 * 0.2, abs=0.01)


@pytest.mark.filterwarnings("ignore")
def test_the_pypsa_example():
    ran = runpy.run_path(str(EXAMPLES / "audit_pypsa.py"))
    result = ran["result"]
    losses = sum(result.steps["network.loss_kw"] * ran["PRICE_PER_MWH"]) / 1000
    assert cost(result) == approx(ran["network"].objective + losses)
    assert set(result.violations["constraint"]) == {"voltage_min"}


def test_the_hospitals_data_is_what_its_script_makes():
    made = runpy.run_path(str(EXAMPLES / "make_hospital_data.py"))["hospital_year"]()
    assert list(hearthgrid.load_scenario("hospital").site.series["load.p_kw"]) == approx(list(made["power_kw"]), abs=1)


def test_the_households_example():
    model = runpy.run_path(str(EXAMPLES / "responsive_households.py"))["model"]
    # Each step moves 4 kWh. Without batteries the three homes pay 12 × 1.34. North buys at 0.10 for 0.18, middle at
    # 0.10 and 0.18 for 0.22 and 0.40, and south the same for 0.40 and 0.30. The last two refill at 0.14.
    assert model.cost == approx(12 * 1.34 - 4 * (0.08 + 0.34 + 0.42) + 2 * 4 * 0.14)
    assert (model.violations, cost(model.result())) == (0, approx(model.cost))


def test_the_fmu_example():
    result = runpy.run_path(str(EXAMPLES / "fmu_battery.py"))["result"]
    # 50 kW go in and out, and each way the FMU loses 1 kW that the plan knows nothing of.
    assert (cost(result), faults(result)) == (approx(110 * 0.1 + 10 * 0.4), [("pack", 1, "soc_final", 2)])


def test_the_mosaik_example():
    result = runpy.run_path(str(EXAMPLES / "mosaik_world.py"), run_name="__main__")["result"]
    # The households draw 4, 5, 6 and 7 kW, and the battery moves 5 kW from each cheap hour to a dear one.
    assert (cost(result), faults(result)) == (approx((9 + 10) * 0.1 + (1 + 2) * 0.4), [])


def test_a_plug_in_keeps_a_name_that_a_later_release_has_built_in(hydro, monkeypatch):
    built_in = registry.device_types()["fmu"]
    monkeypatch.setattr(registry, "_TYPES", dict(registry._TYPES))
    own = register_device(type("Own", (hydro,), {"type_name": "fmu"}))
    register_device(built_in)
    assert registry.device_types()["fmu"] is own
    with pytest.raises(registry.DeviceError, match="battery is defined"):
        register_device(type("Other", (hydro,), {"type_name": "battery"}))
