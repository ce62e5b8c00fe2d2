import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from sites import GRID, best, cost, generator, grid, site

import hearthgrid
from hearthgrid.networks import solve_power_flow


def scanned(scenario, bus, most_kw):
    """An independent optimum for one injection: power flows over a fine range of it."""
    p_kw, loaded = np.linspace(0, most_kw, 20_001), scenario.site
    scale = np.full_like(p_kw, loaded.series["network.load_scale"][0])
    return p_kw, solve_power_flow(loaded.feeder.network, "sweep", scale, [bus], p_kw[None], None)


def one_unit(network, prices=GRID, **keys):
    unit = generator(**{"bus": 18, "max_kw": 3000, "must_run": True, "cost": {"p": 0.19}, **keys})
    return site(1, {"grid": prices, "unit": unit}, network={"case": "ieee33", **network})


@pytest.mark.parametrize("objective", ["cost", "loss", "voltage", {"cost": 1, "loss": 0.3}])
def test_every_objective_against_a_scan(objective):
    scenario = one_unit({})
    p_kw, flow = scanned(scenario, 18, 3000)
    costs = 0.19 * p_kw + 0.2 * (flow.demand_kw + flow.loss_kw - p_kw)
    values = {"cost": costs, "loss": flow.loss_kw, "voltage": flow.deviation_pu}
    weights = {objective: 1} if isinstance(objective, str) else objective
    least = sum(weight * values[name] for name, weight in weights.items())[flow.vm_max_pu <= 1.1].min()
    result = hearthgrid.run(scenario, "exact", objective=objective, power_flow="sweep")
    assert result._value == approx(least, rel=2e-4)
    assert result._proposal.lower_bound <= least * (1 + 1e-6)


def test_emissions_count_the_losses_that_the_grid_covers():
    scenario = one_unit({}, grid(0.2, co2_kg_per_kwh=0.5), co2_kg_per_kwh=0.48)
    p_kw, flow = scanned(scenario, 18, 3000)
    least = (0.48 * p_kw + 0.5 * (flow.demand_kw + flow.loss_kw - p_kw)).min()
    assert best(scenario, objective="emissions", power_flow="sweep").objectives["emissions_kg"] == approx(
        least, rel=1e-4
    )


def test_heavy_generation_stops_at_the_real_voltage_limit():
    """The cone would invent losses to hold the voltage down."""
    scenario = one_unit({"load_scale": 0.3, "vm_max_pu": 1.04}, grid(0.2, 0.2), cost={"p": 0})
    p_kw, flow = scanned(scenario, 18, 3000)
    result = hearthgrid.run(scenario, "exact")
    assert result.feasible
    assert result.schedule["unit.p_kw"][0] == approx(p_kw[flow.vm_max_pu <= 1.04].max(), abs=0.5)
    assert result._proposal.lower_bound <= cost(result)


def test_negative_prices_do_not_buy_invented_losses():
    scenario = one_unit({"vm_min_pu": 0.93}, grid(-0.1, -0.1), cost={"p": 0})
    p_kw, flow = scanned(scenario, 18, 3000)
    least = (-0.1 * (flow.demand_kw + flow.loss_kw - p_kw))[flow.vm_min_pu >= 0.93].min()
    result = hearthgrid.run(scenario, "exact")
    assert result.feasible
    assert cost(result) == approx(least, rel=1e-4)
    assert 1.1 * least < result._proposal.lower_bound <= least


def test_an_unreachable_voltage_is_missed_by_the_least():
    result = hearthgrid.run(one_unit({"vm_min_pu": 0.97}, max_kw=300), "exact", power_flow="sweep")
    assert list(result.violations["constraint"]) == ["voltage_min"]
    assert result.schedule["unit.p_kw"][0] == approx(300, abs=0.1)


@pytest.mark.parametrize("meshed", [False, True])
def test_a_cable_limit_behind_a_transformer(tmp_path, meshed):
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (20, 0.4, 0.4, 0.4)]
    pp.create_ext_grid(net, buses[0])
    pp.create_transformer(net, buses[0], buses[1], "0.63 MVA 20/0.4 kV")
    for start, end in [(1, 2), (2, 3), *[(1, 3)] * meshed]:
        pp.create_line(net, buses[start], buses[end], 0.05, "NAYY 4x150 SE")
    pp.create_load(net, buses[3], 0.4)
    pp.to_json(net, str(tmp_path / "net.json"))
    unit = generator(bus=3, min_kw=20, max_kw=400, cost={"p": 0.5})
    result = hearthgrid.run(
        site(1, {"grid": GRID, "unit": unit}, network={"file": str(tmp_path / "net.json")}), "exact"
    )
    assert result.feasible
    assert result.steps["network.loading_percent"][0] == approx(100, abs=0.05)
    assert (result.lower_bound is None) == meshed
