"""Gymnasium environments: one over `Simulation`, and a vector of them on lanes. They need the extra `gym`."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from hearthgrid.api.argument_checks import ObjectiveLike, ScenarioLike
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.objective import parse_objective
from hearthgrid.stepping.simulation import Simulation
from hearthgrid.stepping.vector_env import MicrogridVectorEnv
from hearthgrid.stepping.vectors import DAY_SEEDS, LIMIT, Scales, Vector, refuse_rendering

__all__ = ["MicrogridEnv", "MicrogridVectorEnv"]


class MicrogridEnv(gymnasium.Env[Vector, Vector]):
    """One episode is the scenario's horizon, drawn from its uncertainty.

    Actions from −1 to 1 span the ranges of `action_names`. Observations are the values of
    `observation_names`, each divided by its typical size. The reward is minus the step's objective, less
    `penalty` times its violations, each relative to its rating.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        objective: ObjectiveLike = "cost",
        penalty: float = 1000.0,
        render_mode: str | None = None,
    ) -> None:
        refuse_rendering(render_mode)
        self.simulation, self._penalty = Simulation(scenario), penalty
        site = self.simulation.scenario.site
        self._objective, self._scales = parse_objective(objective, site), Scales(site)
        self.action_names, self.observation_names = self._scales.action_names, self._scales.observation_names
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-LIMIT, LIMIT, (len(self.observation_names),), np.float32)

    def _observation(self) -> Vector:
        seen = self.simulation.observe()
        return self._scales.observation(np.array([seen[name] for name in self.observation_names], dtype=float))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulation.reset(int(self.np_random.integers(DAY_SEEDS)))
        return self._observation(), {}

    def close(self) -> None:
        self.simulation.close()

    def render(self) -> None:
        """Nothing, which is what Gymnasium asks for when `render_mode` is None."""

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        try:
            levels = np.broadcast_to(np.asarray(action, dtype=float), len(self.action_names))
        except (TypeError, ValueError):
            names = ", ".join(self.action_names)
            raise InputError(f"the action is {action!r}, but must have one number for each of {names}") from None
        setpoints = self._scales.setpoints(levels)
        step = self.simulation.step(dict(zip(self.action_names, setpoints.tolist(), strict=True)))
        reward = -float(self._objective.value(step.objectives)) - self._penalty * step.severity
        info = {**step.objectives, "violations": [violation.message for violation in step.violations]}
        return self._observation(), reward, self.simulation.done, False, info
