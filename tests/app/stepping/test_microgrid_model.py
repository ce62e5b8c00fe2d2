"""The site as a Mesa user meets it."""

import copy
import gc
import pickle
import weakref

import mesa
import numpy as np
import pytest
from pytest import approx
from sites import battery, boiler, cost, document, generator, grid, heat_load, load, site

import hearthgrid
from hearthgrid import InputError, MicrogridModel
from hearthgrid.sim.model import SiteModel

ASSETS = {"grid": grid([0.1, 0.4, 0.1]), "load": load(100), "store": battery()}
ERRORS = {"load.p_kw": {"relative_std": 0.2}}


def ran(scenario, **keys):
    model = MicrogridModel(site=scenario, **keys)
    model.run_model()
    return model


def named(model, name):
    (agent,) = model.agents.select(lambda agent: agent.name == name)
    return agent


class Operator(mesa.Agent):
    def __init__(self, model, rows):
        super().__init__(model)
        self.rows = iter(rows)

    def step(self):
        self.model.set_setpoints(next(self.rows))


def test_it_steps_its_devices_and_collects_what_they_do():
    model = ran(site(3, ASSETS), controller="exact")
    assert isinstance(model, mesa.Model)
    assert (model.agents.get("name"), model.steps, model.running) == (["grid", "load", "store"], 3, False)
    bought_kw = 100 - model.result().schedule["store.p_kw"].to_numpy()
    assert list(model.datacollector.get_model_vars_dataframe()["cost"]) == approx(
        np.cumsum(bought_kw * [0.1, 0.4, 0.1])
    )
    assert model.cost == approx(60 - 50 * 0.3)
    second = model.datacollector.get_agent_vars_dataframe().xs(2).set_index("name")
    assert second["p_kw"].to_dict() == approx({"grid": 50, "load": -100, "store": 50})
    assert second["own_cost"].sum() == approx(bought_kw[0] * 0.1 + 20)


@pytest.mark.parametrize("name", ["chp-emissions", "nanogrid", "vpp", "ieee69-chp"])
def test_without_a_seed_it_costs_what_run_reports(name):
    result, model = hearthgrid.run(name, "rule", power_flow="sweep"), ran(name, controller="rule")
    assert (model.cost, model.loss_kwh, model.emissions_kg) == approx(
        tuple(result.objectives[["cost", "loss_kwh", "emissions_kg"]])
    )
    assert (model.violations, model.unserved_kwh) == (len(result.violations), approx(result.summary["unserved_kwh"]))


def test_a_removed_device_takes_no_further_part():
    model = MicrogridModel(site=site(3, ASSETS | {"heat": heat_load(50), "boiler": boiler()}), controller="rule")
    model.step()
    first = model.cost
    named(model, "store").remove()
    named(model, "boiler").remove()
    model.run_model()
    assert (model.cost - first, model.unserved_kwh, model.violations) == approx((50, 100, 2))
    with pytest.raises(InputError, match="boiler, store was removed"):
        model.result()


@pytest.mark.parametrize("name", ["nanogrid", "ieee69-chp"])
def test_without_agents_nothing_costs_anything(name):
    model = MicrogridModel(site=name, controller="rule")
    model.remove_all_agents()
    model.run_model()
    assert model.cost == 0


def test_a_users_agent_joins_with_a_new_id_and_overrides_the_plan():
    model = MicrogridModel(site=site(3, ASSETS | {"unit": generator(min_kw=20, cost={"p": 1})}), controller="exact")
    Operator(model, [{"store.p_kw": 0, "unit.p_kw": 30}, {"store.p_kw": 80}, {"store.p_kw": -50}])
    assert model.agents.get("unique_id") == [1, 2, 3, 4, 5]
    model.run_model()
    assert model.cost == approx(30 + 70 * 0.1 + 50 * 0.4 + 150 * 0.1)
    assert list(model.result().violations["constraint"]) == ["max_power"]
    assert (model.violations, len(model.datacollector.get_agent_vars_dataframe())) == (1, 15)


def test_a_bad_setpoint_is_named_and_stops_the_model():
    model = MicrogridModel(site=site(3, ASSETS), controller="rule")
    Operator(model, [{"stor.p_kw": 1}])
    with pytest.raises(InputError, match=r"step 0: stor\.p_kw is no setpoint\. Did you mean store\.p_kw"):
        model.run_model()
    assert not model.running


def test_stepping_past_the_end_is_refused():
    with pytest.raises(InputError, match="has run all of its 3 steps"):
        ran(site(3, ASSETS)).step()


def test_seeds_draw_days_and_seed_the_models_own_generators():
    scenario = site(3, ASSETS, uncertainty=ERRORS)
    one, same, other = (ran(scenario, controller="rule", **keys) for keys in ({"seed": 1}, {"rng": 1}, {"seed": 2}))
    assert (one.cost, one.random.random(), one.rng.random()) == (same.cost, same.random.random(), same.rng.random())
    assert one.cost != other.cost
    assert one.cost == approx(hearthgrid.montecarlo(scenario, controller="rule", samples=1, seed=1).samples["cost"][0])
    first, again = (ran(scenario, controller="rule", rng=np.random.default_rng(5)).cost for _ in range(2))
    assert first == again != cost(hearthgrid.run(scenario, "rule"))
    with pytest.raises(InputError, match="seed is 'x'"):
        MicrogridModel(site=scenario, seed="x")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("name", ["vpp", "ieee69-chp"])
def test_a_copy_runs_on_by_itself(name, copied):
    model = MicrogridModel(site=name, controller="rule")
    named(model, model.agents.get("name")[-1]).remove()
    model.step()
    twin = copied(model)
    twin.run_model()
    assert model.steps == 1
    model.run_model()
    assert (twin.cost, twin.violations) == (model.cost, model.violations)


def test_batch_run():
    parameters = {"site": [document(3, ASSETS, uncertainty=ERRORS)], "controller": ["rule", "exact"]}
    # Mesa 3.3 takes seeds as one more parameter.
    seeds = {"rng": [1, 2]} if "rng" in mesa.batch_run.__code__.co_varnames else {}
    rows = mesa.batch_run(
        MicrogridModel, parameters | ({} if seeds else {"seed": [1, 2]}), display_progress=False, **seeds
    )
    found = {(row["controller"], row["seed"]): row["cost"] for row in rows}
    assert found == {(name, seed): ran(parameters["site"][0], controller=name, seed=seed).cost for name, seed in found}
    assert (len(found), {row["name"] for row in rows}) == (4, set(ASSETS))


def test_the_models_behind_a_study_do_not_outlive_it():
    model = SiteModel(site(3, ASSETS).site)
    assert len(set(model.agents.get("unique_id"))) == 3
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
