import pytest
from pytest import approx
from sites import GRID, battery, best, boiler, cost, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError

NOTHING_RULE_CAN_DO = ("nanogrid-as-published",)


def test_rule_follows_merit_order():
    assets = {
        "grid": grid([0.05, 0.15, 0.3, 0.3], [0, 0, 0, 0.25]),
        "load": load(150),
        "cheap": generator(cost={"p": 0.1}),
        "dear": generator(cost={"p": 0.2}),
    }
    schedule = hearthgrid.run(site(4, assets), "rule").schedule
    assert list(schedule["cheap.p_kw"]) == approx([0, 100, 100, 100])
    assert list(schedule["dear.p_kw"]) == approx([0, 0, 50, 100])


def test_rule_stores_surplus_pv_for_the_evening_and_does_not_cycle_at_a_flat_price():
    assets = {"grid": GRID, "load": load(30), "store": battery(soc_initial=0, charge_efficiency=0.9)}
    assert not hearthgrid.run(site(2, assets), "rule").schedule["store.p_kw"].any()
    sunny = site(2, assets | {"pv": {"type": "pv", "available_kw": [50, 0]}})
    assert list(hearthgrid.run(sunny, "rule").schedule["store.p_kw"]) == approx([-20, 18])


def test_rule_runs_a_chp_unit_for_its_heat():
    unit = {"type": "chp", "region": [[20, 30], [100, 150]], "cost": {"p": 0.25}}
    assets = {"grid": GRID, "load": load(200), "heat": heat_load([0, 90]), "chp": unit, "boiler": boiler()}
    assert list(hearthgrid.run(site(2, assets), "rule").schedule["chp.heat_kw"]) == approx([0, 90])


def test_rule_starts_a_dear_unit_to_hold_the_voltage():
    assets = {"grid": GRID, "unit": generator(bus=61, min_kw=100, max_kw=1800, cost={"p": 1})}
    scenario = site(2, assets, network={"case": "ieee69", "load_scale": [0.4, 1], "vm_min_pu": 0.94})
    result = hearthgrid.run(scenario, "rule", power_flow="sweep")
    assert result.feasible
    assert list(result.schedule["unit.on"]) == [0, 1]


@pytest.mark.parametrize("name", [name for name in hearthgrid.bundled_scenarios() if name not in NOTHING_RULE_CAN_DO])
def test_rule_is_a_feasible_baseline_on_bundled_scenarios(name):
    assert hearthgrid.run(name, "rule", power_flow="sweep").feasible


@pytest.mark.parametrize("name", ["fa", "mrfo", "hoa", "qea"])
def test_searches_on_an_island_with_notched_regions(name):
    result = hearthgrid.run("chped-5", name, evaluations=6001, seed=3, bound=False)
    assert result.feasible
    assert result.summary["evaluations"] == 6001
    assert 13672.83 <= cost(result) <= 13672.834 * 1.005


@pytest.mark.parametrize("name", ["chp-microgrid", "chp-emissions", "vpp", "ieee69-chp", "nanogrid", "chped-24"])
def test_firefly_finds_a_feasible_schedule_on_bundled_scenarios(name):
    evaluations = 8000 if name in ("nanogrid", "ieee69-chp") else 1500
    assert hearthgrid.run(name, "fa", evaluations=evaluations, bound=False, power_flow="sweep").feasible


def test_seeded_runs_repeat_exactly_and_come_with_a_bound():
    first, again, other = (hearthgrid.run("chped-7", "fa", evaluations=300, seed=seed).summary for seed in (1, 1, 2))
    assert first == again
    assert first["objectives"] != other["objectives"]
    assert first["lower_bound"] <= 10091.912
    assert first["gap"] == approx(1 - first["lower_bound"] / first["objectives"]["cost"])


def test_a_search_minimises_the_objective_that_it_is_given():
    assets = {
        "grid": grid(0.1, co2_kg_per_kwh=0.9),
        "load": load(80),
        "unit": generator(cost={"p": 0.3}, co2_kg_per_kwh=0.2),
    }
    runs = [
        hearthgrid.run(site(1, assets), "fa", objective=name, evaluations=3000, bound=False)
        for name in ("cost", "emissions")
    ]
    assert [run.schedule["unit.p_kw"][0] for run in runs] == approx([0, 80], abs=0.5)


def test_qea_uc_finds_the_commitment_that_rule_misses():
    unit = generator(min_kw=50, cost={"p": 0.15}, start_cost=20)
    scenario = site(4, {"grid": grid([0.4, 0.1, 0.4, 0.05]), "load": load(100), "unit": unit})
    result = hearthgrid.run(scenario, "qea-uc", evaluations=300)
    assert cost(result) == approx(cost(best(scenario))) == approx(15 + 12.5 + 15 + 5 + 20)
    assert result.summary["saving"] == approx(17.5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"controller": "firefy"}, "controller firefy is unknown"),
        ({"controller": "fa", "options": {"populaton": 5}}, "Did you mean population"),
        ({"controller": "fa", "options": {"population": 0}}, "option population is 0"),
        ({"controller": "exact", "options": {"population": 5}}, "exact has no option"),
        ({"controller": "mpc", "options": {"planner": "fa", "planner.gama": 1}}, "fa has no option gama"),
        ({"objective": "loss"}, "needs a network"),
        ({"objective": "cost=-1"}, "weight of cost"),
        ({"evaluations": 0}, "evaluations is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"gap": float("nan")}, "gap is nan"),
        ({"controller": "stochastic"}, "needs an uncertainty section"),
    ],
)
def test_bad_requests(keys, words):
    with pytest.raises(InputError, match=words):
        hearthgrid.run(site(1, {"grid": GRID, "unit": generator()}), **keys)


def test_the_nanogrid_as_published_is_short_at_night():
    result = hearthgrid.run("nanogrid-as-published", "exact")
    assert set(result.violations["constraint"]) == {"power_balance"}
    assert not result.violations["step"].between(6, 16).any()
    # In the vehicles' hours 635.8 kWh are needed. The diesels give 520, PV 3.9 and the battery 10,
    # of which it needs 1.1 for the hour after the vehicles leave.
    assert result.summary["unserved_kwh"] == approx(103.0, abs=0.05)
