import pytest
from gymnasium.utils.env_checker import check_env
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
    env = MicrogridEnv(name)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    assert [env.step(env.action_space.sample())[2] for _ in range(24)] == [False] * 23 + [True]
