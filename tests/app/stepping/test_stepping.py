import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from pytest import approx
from sites import battery, cost, faults, grid, load, site

import hearthgrid
from hearthgrid import InputError, Simulation
from hearthgrid.gym import MicrogridEnv


def small():
    assets = {"grid": grid([0.1, 0.3]), "load": load(100), "store": battery(soc_final="free")}
    return site(2, assets, uncertainty={"load.p_kw": {"relative_std": 0.1}})


def test_observe_give_setpoints_step():
    simulation = Simulation(small())
    assert simulation.required == {"store.p_kw": (-50, 50)}
    first = simulation.step({"store.p_kw": 30})
    assert (first.objectives["cost"], first.values["grid.p_kw"], first.violations) == (approx(7), 70, [])
    seen = simulation.observe()
    assert (seen["step"], seen["grid.buy_price_per_kwh"], seen["store.energy_kwh"]) == (1, 0.3, 20)
    assert [violation.constraint for violation in simulation.step({"store.p_kw": 30}).violations] == ["soc_min"]
    assert (cost(simulation.result()), faults(simulation.result())) == (approx(31), [("store", 1, "soc_min", 10)])
    with pytest.raises(InputError, match="last step"):
        simulation.step({"store.p_kw": 0})


def test_stepping_equals_the_whole_run_on_the_feeder():
    result = hearthgrid.run("ieee69-chp", "rule", power_flow="sweep")
    simulation = Simulation("ieee69-chp")
    steps = [simulation.step(row) for row in result.schedule.to_dict(orient="records")]
    assert [step.objectives["cost"] for step in steps] == approx(list(result.steps["cost"]))
    assert [step.values["network.loss_kw"] for step in steps] == approx(list(result.steps["network.loss_kw"]))


@pytest.mark.parametrize(
    ("setpoints", "words"),
    [({}, "no setpoint for store"), ({"store.pkw": 1}, "Did you mean"), ({"store.p_kw": float("nan")}, "finite")],
)
def test_bad_setpoints_leave_the_simulation_as_it_was(setpoints, words):
    simulation = Simulation(small())
    before = simulation.observe()
    with pytest.raises(InputError, match=words):
        simulation.step(setpoints)
    assert simulation.observe() == before


def test_a_seed_draws_a_day():
    simulation = Simulation(small())
    loads = [simulation.reset(seed)["load.p_kw"] for seed in (1, 2, 1, None)]
    assert loads[0] == loads[2] != loads[1]
    assert loads[3] == 100


@pytest.mark.parametrize("name", ["chp-emissions", "nanogrid"])
def test_the_environment_passes_gymnasiums_checker(name):
    env = gymnasium.make(EnvSpec("Microgrid-v0", MicrogridEnv), scenario=name).unwrapped
    check_env(env)
    env.reset(seed=0)
    assert [env.step(env.action_space.sample())[2] for _ in range(24)] == [False] * 23 + [True]


def rest_of_episode(env, actions):
    steps = [env.step(action) for action in actions]
    return [(observation.tolist(), *others) for observation, *others in steps], env.reset()[0].tolist()


def test_an_action_may_be_any_sequence_of_numbers():
    env = MicrogridEnv(small(), render_mode=None)
    for action in ([0.5], (0.5,), np.array([0.5]), 0.5):
        env.reset(seed=0)
        env.step(action)
        assert env.simulation.observe()["store.energy_kwh"] == 25
    assert env.render() is None


@pytest.mark.parametrize("action", [[0, 0], [], "up", None, [float("nan")], {"store.p_kw": 1}])
def test_a_bad_action_names_the_setpoints(action):
    with pytest.raises(InputError, match=r"store\.p_kw"):
        MicrogridEnv(small()).step(action)


def test_there_is_nothing_to_render():
    with pytest.raises(InputError, match="render_mode is 'human'"):
        MicrogridEnv(small(), render_mode="human")


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", ["ieee69-chp", "nanogrid"])
def test_a_copy_made_mid_episode_goes_on_as_the_original_does(name, duplicate):
    env = MicrogridEnv(name)
    env.reset(seed=3)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, *env.action_space.shape))
    assert sum(len(env.step(action)[4]["violations"]) for action in actions[:10]) > 0
    assert rest_of_episode(duplicate(env), actions[10:]) == rest_of_episode(env, actions[10:])


@pytest.mark.parametrize(("mode", "count"), [("sync", 2), ("async", 1)])
def test_a_vector_of_environments_equals_single_ones(mode, count):
    spec = EnvSpec("Microgrid-v0", MicrogridEnv, kwargs={"scenario": small(), "render_mode": None})
    context = {"context": "spawn"} if mode == "async" else {}
    envs = RecordEpisodeStatistics(gymnasium.make_vec(spec, count, mode, context))
    envs.reset(seed=5)
    actions = np.array([[1.0], [-0.2]], dtype=np.float32)[:count]
    *_, info = [envs.step(actions) for _ in range(2)][-1]
    envs.close()
    for index, action in enumerate(actions):
        single = gymnasium.make(spec)
        single.reset(seed=5 + index)
        assert info["episode"]["r"][index] == approx(sum(single.step(action)[1] for _ in range(2)))
    assert [len(own) for own in info["violations"]] == [1, 0][:count]


def test_what_bills_and_limits_add_up_is_observed_at_its_own_scale():
    assets = {"grid": grid(0.2, demand_charges=[{"per_kw": 9}]), "load": load(900), "battery": battery()}
    env = MicrogridEnv(site(3, assets, limits={"most": {"sum": {"grid.p_kw": 1}, "over": "day", "max": 5000}}))
    env.reset(seed=0)
    seen = dict(zip(env.observation_names, env.step([0.0])[0], strict=True))
    assert [seen["grid.peak_1_kw"], seen["limits.most.sum_so_far"]] == approx([1, 0.5])
