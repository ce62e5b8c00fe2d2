"""A Gymnasium environment over `Simulation`. It needs the extra `gym`."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hearthgrid.api.argument_checks import ObjectiveLike, ScenarioLike
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.controllers.request import Request
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import parse_objective
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.site import Site
from hearthgrid.sim.stepping import SteppedModel
from hearthgrid.stepping.simulation import Simulation

__all__ = ["MicrogridEnv"]

Vector = NDArray[np.float32]
LIMIT = 10.0


def _sizes_of_sums(site: Site) -> dict[str, float]:
    """For what limits and bills add up, which starts at nothing: the most that it comes to under `rule`."""
    billed = [name for name, asset in site.assets.items() if getattr(asset.params, "has_monthly_terms", False)]
    if not (owners := {*billed, *(f"limits.{name}" for name in site.limits)}):
        return {}
    schedule, model, sizes = rule(site, Request()).schedule, SteppedModel(site, {}), dict[str, float]()
    for step in range(site.clock.steps):
        model.advance({column: float(values[step]) for column, values in schedule.items()})
        for name, value in model.observe().items():
            if name not in site.series and name.rpartition(".")[0] in owners:
                sizes[name] = max(sizes.get(name, 0.0), abs(value))
    return sizes


def _reactive_ranges(site: Site) -> dict[str, tuple[float, float]]:
    return {
        f"{name}.{Q_KVAR}": (-params.max_kva, params.max_kva)
        for name, asset in site.assets.items()
        if isinstance(params := asset.params, OnBus) and params.max_kva and params.reactive == "controlled"
    }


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
        if render_mode is not None:
            raise InputError(f"render_mode is {render_mode!r}, but must be None: this environment draws nothing")
        self.simulation, self._penalty = Simulation(scenario), penalty
        site = self.simulation.scenario.site
        self._objective = parse_objective(objective, site)
        if not (ranges := self.simulation.required | _reactive_ranges(site)):
            raise InputError(f"{site.name} has no setpoint for an agent to choose")
        self.action_names, (self._low, self._high) = list(ranges), np.array(list(ranges.values())).T
        self.observation_names = ["step", *Observer(site).basics(SiteModel(site), 0)]
        self._sums = _sizes_of_sums(site)
        self._sizes = np.array([self._typical_size(name) or 1.0 for name in self.observation_names])
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(ranges),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-LIMIT, LIMIT, self._sizes.shape, np.float32)

    def _typical_size(self, name: str) -> float:
        site = self.simulation.scenario.site
        if name == "step":
            return site.clock.steps
        if name in site.series:
            return float(np.abs(site.series[name]).max())
        asset, _, key = name.rpartition(".")
        if name in self._sums:
            return self._sums[name]
        if key == "energy_kwh" and np.isfinite(ceiling := site.series.get(f"{asset}.ceiling_kwh", np.inf)).all():
            return float(np.max(ceiling))
        if key.endswith(("_kw", "_kwh")):
            return max(
                (
                    abs(end)
                    for column, ends in self.simulation.required.items()
                    if column.rpartition(".")[0] == asset
                    for end in ends
                ),
                default=1.0,
            )
        return 24.0 if key == "held_h" else abs(float(self.simulation.observe()[name]))

    def _observation(self) -> Vector:
        seen = self.simulation.observe()
        values = np.array([seen[name] for name in self.observation_names], dtype=float) / self._sizes
        return np.asarray(np.clip(np.nan_to_num(values), -LIMIT, LIMIT), dtype=np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulation.reset(int(self.np_random.integers(2**31)))
        return self._observation(), {}

    def render(self) -> None:
        """Nothing, which is what Gymnasium asks for when `render_mode` is None."""

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        try:
            levels = np.broadcast_to(np.asarray(action, dtype=float), self._low.shape)
        except (TypeError, ValueError):
            names = ", ".join(self.action_names)
            raise InputError(f"the action is {action!r}, but must have one number for each of {names}") from None
        setpoints = self._low + (np.clip(levels, -1, 1) + 1) / 2 * (self._high - self._low)
        step = self.simulation.step(dict(zip(self.action_names, setpoints.tolist(), strict=True)))
        reward = -float(self._objective.value(step.objectives)) - self._penalty * step.severity
        info = {**step.objectives, "violations": [violation.message for violation in step.violations]}
        return self._observation(), reward, self.simulation.done, False, info
