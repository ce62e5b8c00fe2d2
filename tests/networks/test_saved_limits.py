"""Two resistive lines of 5 ohm at 10 kV, from bus 1 over bus 2 to bus 3. Their voltages follow from V (V − 1) = P R."""

import numpy as np
import pytest
import sites

import hearthgrid
from hearthgrid.networks import solve_power_flow, tightest
from hearthgrid.sim.errors import InputError

CASE = """mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1 1; 2 1 0 0 0 0 1 1 0 10 1 1.02 0.97; 3 1 0 0 0 0 1 1 0 10 1 1.15 0.85];
mpc.gen = [1 0 0 0 0 1 1 1 0 0];
mpc.branch = [1 2 0.05 0 0 0 0 0 0 0 1; 2 3 0.05 0 0 0 0 0 0 0 1];
"""
PV = {"type": "pv", "available_kw": 1000, "bus": 3}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    (path := tmp_path_factory.mktemp("limits") / "two.m").write_text(CASE)

    def load(asset=PV, uncertainty=None, **keys):
        assets = {"grid": sites.grid(0.2, 0.1), "own": asset}
        return sites.site(1, assets, network={"file": str(path), **keys}, uncertainty=uncertainty)

    return load


@pytest.fixture(scope="module")
def limited(scenario):
    return scenario(uncertainty={"own.available_kw": {"relative_std": 0.01}}, saved_limits=True)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"saved_limits": True}, ("bus 2", 0.97)),
        ({"saved_limits": ["bus 3"]}, None),
        ({"saved_limits": ["bus 3"], "vm_min_pu": 0.89}, ("bus 3", 0.89)),
        ({}, ("bus 3", 0.9)),
    ],
)
def test_an_own_limit_replaces_a_default_and_joins_a_given_one(scenario, keys, expected):
    # Bus 3 falls to 0.88, and bus 2 to 0.94.
    result = sites.audit(scenario(sites.load(1056) | {"bus": 3}, **keys), {"grid.p_kw": [1200]}, power_flow="sweep")
    assert [(own.where, own.limit) for own in result.violations.itertuples()] == [expected] * bool(expected)
    left_aside = any("bus 2 has min_vm_pu 0.97, but" in note for note in result.summary["notes"])
    assert left_aside == (keys.get("saved_limits") is not True)


def test_controllers_keep_the_limit_of_a_bus_that_is_not_the_highest(limited):
    # Bus 2 at 1.02 puts bus 3 at 1.04, which takes 1.04 × 0.04 / 0.1 MW.
    assert sites.best(limited, power_flow="sweep").schedule["own.p_kw"].iloc[0] == pytest.approx(416, abs=0.1)
    for controller, least_kw in (("rule", 300), ("pso", 400)):
        result = hearthgrid.run(limited, controller, evaluations=300, bound=False, power_flow="sweep")
        assert result.feasible and least_kw < result.schedule["own.p_kw"].iloc[0] < 416.1


def test_batches_find_each_cases_tightest_limit_slice_by_slice(limited, monkeypatch):
    monkeypatch.setattr(tightest, "_MOST_CELLS", 6)
    flow = solve_power_flow(limited.site.feeder.network, "sweep", np.ones(3), [3], [[416, 3900, -1056]])
    assert flow.bus_vm_pu is None
    np.testing.assert_allclose(flow.tightest[1].T, [[1.02, 1.02], [1.3, 1.15], [0.94, 1.02]], atol=1e-6)


def test_a_lines_own_loading_limit_is_not_its_switchs(small_net, tmp_path):
    import pandapower as pp

    small_net.line["max_loading_percent"] = [np.nan, 10.0]
    small_net.bus["name"] = ["Grid", "Twin", "Twin", "Barn"]
    pp.create_switch(small_net, 2, 1, "l", in_ka=0.07)
    pp.to_json(small_net, str(tmp_path / "net.json"))
    assets = {"grid": sites.GRID, "idle": sites.load(0) | {"bus": "Barn"}}
    scenario = sites.site(1, assets, network={"file": str(tmp_path / "net.json"), "saved_limits": True})
    assert scenario.site.feeder.network.bus_names == {"Grid": 0, "Barn": 3}
    (violation,) = hearthgrid.run(scenario, "rule", power_flow="sweep").violations.itertuples()
    pp.runpp(small_net, numba=False)
    assert (violation.where, violation.limit) == ("line 2-3", 10)
    assert violation.value == pytest.approx(small_net.res_line["loading_percent"][1], abs=1e-4)


def test_faults(scenario):
    with pytest.raises(InputError, match="is bus 1, but the network states no limit for that"):
        scenario(saved_limits=["bus 1"])
    with pytest.raises(InputError, match=r"would hold bus 2 to at least 1\.03 and at most 1\.02 p\.u\."):
        scenario(saved_limits=True, vm_min_pu=1.03)
