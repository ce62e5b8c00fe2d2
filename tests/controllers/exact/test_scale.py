"""What large sites need: counted units, the central path, and a time limit that covers the whole run."""

import numpy as np
import pytest
from pytest import approx
from sites import battery, best, cost, generator, grid, load, site

import hearthgrid
from hearthgrid.controllers.exact import controller
from hearthgrid.controllers.exact.modelling.twins import share_out
from hearthgrid.controllers.exact.solving import solvers
from hearthgrid.controllers.exact.stages import counting, cutting, workspace
from hearthgrid.sim.model import SiteModel


def test_counted_units_take_turns():
    mean = {"a.on": np.array([1, 3, 2, 1, 2]) / 3, "a.p_kw": np.array([10, 20, 20, 10, 10.0])}
    (unit,) = SiteModel(site(5, {"a": generator()}).site).devices
    shared = share_out(mean, ["a", "b", "c"], unit)
    assert [list(shared[f"{name}.on"]) for name in "abc"] == [[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 1, 1, 1, 1]]
    assert list(shared["c.p_kw"]) == approx([0, 20, 30, 30, 15])


def test_counting_alone_proves_how_many_should_run(monkeypatch):
    """n units cost 10·n + 0.004·200²/n: 100 for two, 83.3 for three, 80 for four, 82 for five."""
    monkeypatch.setattr(controller, "branch", lambda work, relaxed: relaxed)
    units = {f"unit{number}": generator(min_kw=10, cost={"const": 10, "p2": 0.004}) for number in range(6)}
    result = best(site(2, {"load": load([200, 130]), **units}))
    assert cost(result) == approx(80 + 30 + 0.004 * 130**2 / 3, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_counting_agrees_with_telling_units_apart(seed, monkeypatch):
    rng, assets = np.random.default_rng(seed), {}
    for kind in "ab":
        keys = {"min_up_h": int(rng.integers(4)), "min_down_h": int(rng.integers(4)), "start_cost": rng.uniform(0, 9)}
        keys |= {"initial_kw": int(rng.choice([0, 60])), "initial_held_h": 1, "available": 1 * (rng.random(7) > 0.1)}
        keys |= {"ramp_up_kw_per_h": 30, "ramp_down_kw_per_h": 40} if seed % 2 else {}
        keys |= {"cold_start_cost": 25, "cold_after_h": int(rng.integers(1, 4))} if seed % 4 > 1 else {}
        unit = generator(min_kw=40, cost={"const": rng.uniform(1, 6), "p": rng.uniform(0, 0.2), "p2": 5e-4}, **keys)
        assets |= {f"{kind}{number}": unit for number in range(3)}
    scenario = site(7, {"grid": grid(0.6, -0.1), "load": load(rng.uniform(30, 550, 7)), **assets})
    counted = best(scenario)
    monkeypatch.setattr(counting, "countable", lambda work: [])
    apart = best(scenario)
    assert cost(counted) == approx(cost(apart), rel=2e-4)
    assert counted._proposal.lower_bound <= cost(apart) * (1 + 1e-6)


def street(**network):
    rng, assets = np.random.default_rng(0), {"grid": grid([0.1] * 3 + [0.3] * 3 + [0.2] * 2, 0.05)}
    for bus in range(2, 34):
        lossy = {"charge_efficiency": 0.95, "capacity_kwh": rng.uniform(100, 300), "max_charge_kw": 100}
        assets[f"store{bus}"] = battery(bus=bus, soc_initial=0, **lossy)
        assets[f"load{bus}"] = load(rng.uniform(10, 60, 8)) | {"bus": bus, "power_factor": 0.95}
    return site(8, assets, **({"network": {"case": "ieee33", "load_scale": 0.3, **network}} if network else {}))


@pytest.mark.parametrize("network", [{}, {"vm_min_pu": 0.8}, {"vm_min_pu": 0.925}])
def test_the_central_path_alone_agrees_with_the_stock_solvers(network, monkeypatch):
    scenario = street(**network)
    stock = best(scenario, power_flow="sweep")
    monkeypatch.setattr(cutting, "MANY_STORES", 0)
    monkeypatch.delattr(solvers.Solvers, "solve")
    followed = best(scenario, power_flow="sweep")
    assert cost(followed) == approx(cost(stock), rel=1e-4)
    assert followed._proposal.lower_bound <= cost(stock)
    if network == {"vm_min_pu": 0.925}:
        assert followed.steps["network.vm_min_pu"].min() == approx(0.925, abs=1e-3)


def test_an_unreachable_voltage_is_proven_so(monkeypatch):
    monkeypatch.setattr(cutting, "MANY_STORES", 0)
    result = hearthgrid.run(street(vm_min_pu=0.99), "exact", power_flow="sweep")
    assert (result.status, result.summary["infeasibility_proven"]) == ("infeasible", True)


def test_a_horizon_too_long_for_the_cone_has_a_bound_from_cuts(monkeypatch):
    store = battery(bus=18, capacity_kwh=2000, max_charge_kw=500, max_discharge_kw=500)
    network = {"case": "ieee33", "load_scale": 0.7}
    scenario = site(120, {"grid": grid([0.1, 0.3] * 60), "store": store}, network=network)
    on_cone = best(scenario, power_flow="sweep")
    for limit in ("MOST_CONE_CELLS", "MOST_CONE_CELLS_IF_NEEDED"):
        monkeypatch.setattr(workspace, limit, 0)
    assert cost(best(scenario, power_flow="sweep")) == approx(cost(on_cone), rel=1e-4)


def test_with_no_time_at_all_the_schedule_is_rules():
    scenario = street(vm_min_pu=0.8)
    hurried = hearthgrid.run(scenario, "exact", time_limit_s=1e-6, power_flow="sweep")
    assert (hurried.status, hurried.summary["saving"]) == ("time_limit", approx(0, abs=1e-6))
