"""Two simple policies in the Gymnasium environment. Needs the extra `gym`."""

import numpy as np

from hearthgrid.gym import MicrogridEnv

SITE = {
    "format": 1,
    "time": {"steps": 24, "step": "1h"},
    "assets": {
        "grid": {"type": "grid", "buy_price_per_kwh": [0.1] * 7 + [0.3] * 14 + [0.1] * 3},
        "load": {"type": "load", "p_kw": 60},
        "battery": {
            "type": "battery",
            "capacity_kwh": 200,
            "max_charge_kw": 25,
            "max_discharge_kw": 25,
            "soc_initial": 0,
        },
    },
    "uncertainty": {"load.p_kw": {"relative_std": 0.1, "autocorrelation_1h": 0.9}},
}


def idle(seen):
    return 0.0


def arbitrage(seen):
    """Observations are scaled: the price by its highest value, and the energy by the capacity."""
    if seen["grid.buy_price_per_kwh"] > 0.5:
        return min(1.0, 8 * seen["battery.energy_kwh"])
    return -1.0 if seen["step"] < 0.5 else 0.0


def episode_reward(env, policy, seed):
    observation, _ = env.reset(seed=seed)
    total, done = 0.0, False
    while not done:
        action = policy(dict(zip(env.observation_names, observation, strict=True)))
        observation, reward, done, _, _ = env.step(np.array([action], dtype=np.float32))
        total += reward
    return total


env = MicrogridEnv(SITE)
rewards = {
    policy.__name__: np.mean([episode_reward(env, policy, seed) for seed in range(5)]) for policy in (idle, arbitrage)
}
for name, reward in rewards.items():
    print(f"{name}: mean reward {reward:.2f}")
