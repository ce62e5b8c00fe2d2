import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx
from sites import GRID, audit, cost, faults, generator, grid, load, site

import hearthgrid
from hearthgrid import InputError


def test_the_published_base_case_and_the_grid_buys_the_losses():
    result = audit(site(1, {"grid": grid(0.1)}, network={"case": "ieee69"}), {})
    assert result.summary["power_flow"] == "pandapower"
    assert result.objectives["loss_kwh"] == approx(224.99, abs=0.005)
    assert result.voltages.loc[0, 65] == approx(0.9092, abs=5e-5)
    assert cost(result) == approx(0.1 * (3802.1 + 224.99), abs=1e-3)


@pytest.mark.parametrize("engine", ["pandapower", "sweep"])
def test_a_step_without_a_solution_spoils_no_other(engine):
    result = audit(
        site(3, {"grid": GRID}, network={"case": "ieee69", "load_scale": [0.8, 6, 0.8]}), {}, power_flow=engine
    )
    assert faults(result) == [("network", 1, "power_flow", 1)]
    assert result.steps["network.loss_kw"][0] == approx(result.steps["network.loss_kw"][2])


def test_power_factor_and_line_limits_give_pandapowers_answer(tmp_path):
    net = pandapower.networks.case33bw()
    net.line["max_i_ka"] = 0.15
    pp.to_json(net, str(tmp_path / "net.json"))
    assets = {"grid": GRID, "unit": generator(bus=17, max_kw=500, power_factor=0.8), "load": load(100) | {"bus": 5}}
    result = audit(
        site(1, assets, network={"file": str(tmp_path / "net.json")}), {"unit.p_kw": [400]}, power_flow="sweep"
    )
    pp.create_sgen(net, 17, 0.4, 0.3)
    pp.create_load(net, 5, 0.1)
    pp.runpp(net, numba=False)
    assert result.voltages.loc[0].to_numpy() == approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-6)
    (violation,) = result.violations.itertuples()
    assert (violation.constraint, violation.value) == (
        "line_loading",
        approx(net.res_line["loading_percent"].max(), rel=1e-5),
    )


def test_a_long_horizon_is_swept_and_rechecked():
    scenario = site(200, {"grid": GRID}, network={"case": "ieee33", "load_scale": np.linspace(0.2, 1, 200)})
    summary = audit(scenario, {}).summary
    assert summary["power_flow"] == "sweep"
    assert "pandapower re-checked" in summary["notes"][-1]


@pytest.mark.parametrize("controller", ["rule", "fa", "exact"])
def test_an_island_covers_its_own_losses(controller):
    unit = generator(bus=6, max_kw=3000, must_run=True, cost={"p": 0.1})
    result = hearthgrid.run(
        site(2, {"unit": unit}, network={"case": "ieee33", "load_scale": 0.5}), controller, evaluations=100, bound=False
    )
    assert result.feasible
    assert result.schedule["unit.p_kw"].sum() == approx(3715 + result.objectives["loss_kwh"], rel=1e-5)


def test_shedding_out_on_the_feeder_also_saves_its_losses():
    assets = {"grid": grid(0.1, max_import_kw=1000), "far": load(1200) | {"bus": 18, "unserved_price_per_kwh": 3}}
    result = audit(site(1, assets, network={"case": "ieee33", "load_scale": 0}), {}, power_flow="sweep")
    assert result.feasible
    assert result.steps["far.unserved_kw"][0] == approx(200 + result.objectives["loss_kwh"])


def test_a_bus_that_does_not_exist():
    with pytest.raises(InputError, match=r"assets\.unit\.bus is 70"):
        site(1, {"unit": generator(bus=70)}, network={"case": "ieee69"})


@pytest.mark.parametrize("engine", ["pandapower", "sweep"])
def test_devices_on_one_bus_keep_their_own_power_factors(engine):
    assets = {
        "grid": GRID,
        "unit": generator(bus=18, max_kw=500, power_factor=0.8),
        "other": load(50) | {"bus": 6},
        "motor": load(120) | {"bus": 18, "power_factor": 0.6},
        "lamps": load(30) | {"bus": 18},
    }
    result = audit(site(1, assets, network={"case": "ieee33"}), {"unit.p_kw": [400]}, power_flow=engine)
    net = pandapower.networks.case33bw()
    pp.create_sgen(net, 17, 0.4 - 0.12 - 0.03, 0.3 - 0.16)
    pp.create_load(net, 5, 0.05)
    pp.runpp(net, numba=False)
    assert result.voltages.loc[0].to_numpy() == approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-6)
