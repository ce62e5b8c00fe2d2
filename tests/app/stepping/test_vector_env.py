import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from pytest import approx
from sites import battery, generator, grid, load, site

from hearthgrid import InputError
from hearthgrid.gym import MicrogridEnv, MicrogridVectorEnv

LANES = 3


@pytest.fixture(scope="module")
def scenario():
    assets = {
        "grid": grid([0.1, 0.3], max_import_kw=120, demand_charges=[{"per_kw": 2}]),
        "load": load(100),
        "store": battery(),
        "unit": generator(min_kw=20, cost={"p": 0.2}),
    }
    failing = {"mean_time_between_failures_h": 3, "mean_repair_h": 1}
    return site(
        2,
        assets,
        uncertainty={"load.p_kw": {"relative_std": 0.2}, "unit.available": failing},
        limits={"quota": {"sum": {"grid.p_kw": 1}, "over": "horizon", "max": 60}},
        reserve={"share_of_load": 0.9},
    )


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, str):
        assert ours == theirs
    elif isinstance(ours, np.ndarray) and ours.dtype != object:
        assert (ours.dtype, ours.shape, ours.astype(float)) == (theirs.dtype, theirs.shape, approx(1.0 * theirs))
    else:
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_lanes_equal_gymnasiums_vector_of_single_environments(scenario, mode):
    ours = MicrogridVectorEnv(scenario, LANES, autoreset_mode=mode)
    theirs = SyncVectorEnv([lambda: MicrogridEnv(scenario)] * LANES, autoreset_mode=mode)
    assert (ours.action_space, ours.observation_space) == (theirs.action_space, theirs.observation_space)
    for seed, steps in ((7, 4), ([4, None, 0], 1)):
        assert_same(ours.reset(seed=seed), theirs.reset(seed=seed))
        for actions in np.random.default_rng(0).uniform(-1, 1, (steps, LANES, 2)):
            assert_same(step := ours.step(actions), theirs.step(actions))
            ours = copy.deepcopy(ours) if mode is AutoresetMode.NEXT_STEP else ours
            if mode is AutoresetMode.DISABLED and step[2].any():
                assert_same(*(own.reset(options={"reset_mask": step[2]}) for own in (ours, theirs)))


def test_gymnasium_makes_and_wraps_it(scenario):
    spec = EnvSpec("Microgrid-v0", vector_entry_point=MicrogridVectorEnv, kwargs={"scenario": scenario})
    envs = RecordEpisodeStatistics(gymnasium.make_vec(spec, LANES, messages=False))
    envs.reset(seed=1)
    steps = [envs.step(envs.action_space.sample()) for _ in range(2)]
    envs.close()
    assert steps[1][4]["episode"]["r"] == approx(steps[0][1] + steps[1][1])


def test_misuse_is_named(scenario):
    envs = MicrogridVectorEnv(scenario, LANES)
    with pytest.raises(InputError, match="Call reset"):
        envs.step(np.zeros((LANES, 2)))
    envs.reset(seed=0)
    with pytest.raises(InputError, match=r"step 0: the actions must have shape \(3, 2\)"):
        envs.step(np.zeros(2))
    with pytest.raises(InputError, match=r"step 0: unit\.p_kw is nan in lane 2"):
        envs.step([[0, 0], [0, 0], [0, np.nan]])
    with pytest.raises(InputError, match="share one clock"):
        envs.reset(options={"reset_mask": np.array([True, False, True])})
