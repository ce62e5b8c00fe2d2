from itertools import permutations

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from sites import GRID, audit, battery, best, boiler, cost, faults, heat_load, site

import hearthgrid
from hearthgrid import InputError
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.sim.recourse import carry_out


def link(source, sink, most_kw=100, efficiency=1):
    return {"type": "heat_link", "from_zone": source, "to_zone": sink, "max_heat_kw": most_kw, "efficiency": efficiency}


CHAIN = {
    "plant": boiler(cost={"h": 0.03}, heat_zone="works"),
    "trunk": link("works", "hub", 50, 0.8),
    "branch": link("hub", "main", 100, 0.9),
    "local": boiler(cost={"h": 0.08}),
    "homes": heat_load([36, 100]),
}


@pytest.mark.parametrize("controller", ["exact", "rule", "qea-uc"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_chain_carries_what_its_narrowest_link_allows(controller, order):
    result = hearthgrid.run(site(2, dict(list(CHAIN.items())[::order])), controller)
    assert list(result.schedule["branch.heat_kw"]) == approx([36, 45])
    assert cost(result) == approx((50 + 62.5) * 0.03 + 55 * 0.08)


def test_rule_leaves_a_link_idle_that_loses_more_than_it_saves():
    result = hearthgrid.run(site(2, CHAIN | {"trunk": link("works", "hub", 50, 0.4)}), "rule")
    assert cost(result) == approx(136 * 0.08)


def test_rule_commits_a_unit_for_demand_in_another_zone():
    chp = {"type": "chp", "region": [[10, 0], [10, 50], [20, 50], [20, 0]], "cost": {"const": 9}, "heat_zone": "works"}
    assets = {"grid": GRID, "chp": chp, "pipe": link("works", "main", 100, 0.8), "homes": heat_load([32, 0])}
    result = hearthgrid.run(site(2, assets), "rule")
    assert result.feasible
    assert list(result.schedule["chp.heat_kw"]) == approx([40, 0])


def test_a_link_is_judged_by_what_it_delivers_and_each_zone_by_itself():
    result = audit(site(2, CHAIN), {"trunk.heat_kw": [40, 55], "branch.heat_kw": [27, 45]})
    assert faults(result) == [("heat", 0, "heat_balance", 10), ("trunk", 1, "max_power", 5)]
    assert list(result.steps["plant.heat_kw"]) == approx([50, 62.5])


def test_more_demand_than_planned_is_drawn_through_the_chain_before_the_store():
    assets = {key: CHAIN[key] for key in ("plant", "trunk", "branch")} | {"homes": heat_load(18)}
    scenario = site(1, assets | {"tank": battery(type="thermal_storage")})
    actual = {"homes.heat_kw": np.array([[9.0, 36.0, 50.0]])}
    model = carry_out(scenario.site, best(scenario)._outcome.traces, actual, 3, rebalance=True)
    traces = {device.name: device.trace for device in model.devices}
    assert traces["plant"]["heat_kw"][0] == approx([12.5, 50, 62.5])
    assert traces["tank"]["heat_kw"][0] == approx([0, 0, 5])


def test_a_wish_for_flow_does_not_force_a_source_on_only_to_dump_its_heat():
    stove = {"type": "electric_boiler", "max_heat_kw": 50, "heat_zone": "works"}
    assets = {"grid": GRID, "stove": stove, "pipe": link("works", "main"), "dump": {"type": "heat_dump"}}
    model = Decoder(site(1, assets).site).run(np.array([[0.0, 0.5]]))
    assert model.objectives()["cost"] == approx([0])
    assert not model.books.findings


def test_a_surplus_is_sent_to_a_zone_with_a_dump():
    forced = boiler(min_heat_kw=30, heat_zone="works")
    assets = {"plant": forced, "pipe": link("works", "main", 100, 0.5), "dump": {"type": "heat_dump"}}
    assert list(hearthgrid.run(site(1, assets), "rule").steps["dump.dump_kw"]) == approx([15])


@pytest.mark.parametrize("seed", range(12))
def test_any_wishes_are_steered_to_balance_wherever_a_linear_program_finds_a_flow(seed):
    """Meshes with pairs of links. They lose nothing, since a path of least loss is not looked for."""
    rng, zones = np.random.default_rng(seed), list("abcde")
    ends = [pair for pair in permutations(range(5), 2) if rng.random() < 0.4]
    most_kw, demand_kw, supply_kw = rng.uniform(5, 30, len(ends)), rng.uniform(0, 20, 5), rng.choice([0, 45], 5)
    assets = {f"link{a}{b}": link(zones[a], zones[b], kw) for (a, b), kw in zip(ends, most_kw, strict=True)}
    for zone, own_kw, rating_kw in zip(zones, demand_kw, supply_kw, strict=True):
        assets |= {
            zone: heat_load(own_kw, heat_zone=zone),
            f"boiler_{zone}": boiler(max_heat_kw=rating_kw, heat_zone=zone),
        }
    incidence = np.array([[(zone == b) - (zone == a) for a, b in ends] for zone in range(5)])
    bounds = [(0, kw) for kw in (*most_kw, *supply_kw, *demand_kw)]
    shortfall = np.repeat([0, 1], [len(ends) + 5, 5])
    least_kw = linprog(shortfall, A_eq=np.hstack([incidence, np.eye(5), np.eye(5)]), b_eq=demand_kw, bounds=bounds).fun
    decoder = Decoder(site(1, assets).site)
    model = decoder.run(rng.random((20, decoder.dimension)))
    assert sum(map(np.abs, model.balances.surplus.values()))[0] == approx(least_kw, abs=2e-3)


@pytest.mark.parametrize(
    ("pipe", "message"),
    [
        (link("works", "mian"), "pipe.to_zone is mian, but no other asset is in that heat zone. Others are hub, main"),
        (link("hub", "hub"), "pipe.to_zone is hub, as is from_zone"),
    ],
)
def test_refusals(pipe, message):
    with pytest.raises(InputError, match=message):
        site(2, CHAIN | {"pipe": pipe})
