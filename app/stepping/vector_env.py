"""A Gymnasium vector environment whose sub-environments are the lanes of one model. It needs the extra `gym`."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from hearthgrid.api.argument_checks import ObjectiveLike, ScenarioLike, as_scenario, require_whole
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.sim.building import stop_plants
from hearthgrid.sim.closed_loop import LaneModel
from hearthgrid.sim.engines import fastest_engine
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.objective import parse_objective
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.sampling import Sampler
from hearthgrid.stepping.vectors import DAY_SEEDS, LIMIT, Scales, Vector, refuse_rendering

Info = dict[str, Any]


class MicrogridVectorEnv(gymnasium.vector.VectorEnv):
    """Gives what `num_envs` of `MicrogridEnv` give in a `SyncVectorEnv`. The lanes share a clock, so they end together.

    Without `messages`, `info` has no `violations`, whose wording takes most of the time where an agent causes many.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        num_envs: int = 1,
        *,
        objective: ObjectiveLike = "cost",
        penalty: float = 1000.0,
        autoreset_mode: "str | gymnasium.vector.AutoresetMode" = "NextStep",
        messages: bool = True,
        render_mode: str | None = None,
    ) -> None:
        refuse_rendering(render_mode)
        require_whole("num_envs", num_envs or 0, 1)
        modes = gymnasium.vector.AutoresetMode
        try:
            self.autoreset_mode = modes(autoreset_mode)
        except ValueError:
            choices = ", ".join(mode.value for mode in modes)
            raise InputError(f"autoreset_mode is {autoreset_mode!r}, but must be one of {choices}") from None
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.scenario, self.num_envs = as_scenario(scenario), int(num_envs)
        site = self.scenario.site
        self._objective, self._penalty, self._messages = parse_objective(objective, site), penalty, messages
        self._scales, self._observer = Scales(site), Observer(site)
        self.action_names, self.observation_names = self._scales.action_names, self._scales.observation_names
        self.single_action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self.single_observation_space = gymnasium.spaces.Box(-LIMIT, LIMIT, (len(self.observation_names),), np.float32)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._generators = [seeding.np_random()[0] for _ in range(self.num_envs)]
        self._day_seeds: list[int] = []
        self._applied: list[Array] = []

    # The model

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.scenario.site)

    @cached_property
    def _model(self) -> LaneModel:
        """Made from the episode so far, so that a copy needs nothing else."""
        days = [self._sampler.day(seed) for seed in self._day_seeds]
        actual = {key: np.column_stack([day[key] for day in days]) for key in days[0]}
        model = LaneModel(self._observer, self.num_envs, actual, fastest_engine(self.scenario.site))
        model.rate_rules_by_lane(days)
        for setpoints in self._applied:
            model.advance(dict(zip(self.action_names, setpoints.T, strict=True)))
        model.books.findings.clear()
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_model", "_sampler")}

    def close_extras(self, **_: Any) -> None:
        if model := vars(self).pop("_model", None):
            stop_plants(model, model.site)
            model.free_arrays()

    def _observations(self) -> Vector:
        model, values = self._model, np.empty((self.num_envs, len(self.observation_names)))
        seen = {"step": model.next_step} | self._observer.basics(model, min(model.next_step, model.clock.steps - 1))
        for column, name in enumerate(self.observation_names):
            values[:, column] = seen[name]
        return self._scales.observation(values)

    # Gymnasium's interface

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, Info]:
        """One `seed` gives the lanes `seed`, `seed + 1` and so on. A list gives each its own."""
        mask = (options or {}).get("reset_mask")
        if mask is not None and not (np.shape(mask) == (self.num_envs,) and np.all(mask)):
            raise InputError(f"reset_mask must be true for all {self.num_envs} lanes, since they share one clock")
        if seed is not None:
            self._seed(seed)
        self.close_extras()
        self._day_seeds, self._applied = [int(own.integers(DAY_SEEDS)) for own in self._generators], []
        return self._observations(), {}

    def _seed(self, seed: Any) -> None:
        seeds = [int(seed) + lane for lane in range(self.num_envs)] if isinstance(seed, Integral) else seed
        if np.shape(seeds) != (self.num_envs,):
            raise InputError(f"seed is {seed!r:.60}, but must be a whole number or a list of {self.num_envs}")
        for own in seeds:
            require_whole("seed", own, 0)
        for lane, own in enumerate(seeds):
            if own is not None:
                self._generators[lane] = seeding.np_random(int(own))[0]
        super().reset(seed=None if seeds[0] is None else int(seeds[0]))

    def step(self, actions: ArrayLike) -> tuple[Vector, Array, Mask, Mask, Info]:
        modes, lanes = gymnasium.vector.AutoresetMode, self.num_envs
        if not self._day_seeds or (self._model.done and self.autoreset_mode is modes.DISABLED):
            raise InputError("no episode is under way. Call reset to start one")
        if self._model.done:
            return self.reset()[0], np.zeros(lanes), np.zeros(lanes, bool), np.zeros(lanes, bool), {}
        rewards, info = self._advance(self._scales.setpoints(self._levels(actions)))
        observations, ended = self._observations(), np.full(lanes, self._model.done)
        if self._model.done and self.autoreset_mode is modes.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object, lanes), "final_info": info}
            observations, info = self.reset()[0], self._with_masks(final)
        return observations, rewards, ended, np.zeros(lanes, bool), info

    def _levels(self, actions: ArrayLike) -> Array:
        place, shape = f"step {len(self._applied)}", (self.num_envs, len(self.action_names))
        try:
            levels = np.asarray(actions, dtype=float)
        except (TypeError, ValueError):
            levels = np.zeros(0)
        if levels.shape != shape and not (levels.shape == shape[:1] and shape[1] == 1):
            expected = f"a row for each lane and a number for each of {', '.join(self.action_names)}"
            raise InputError(f"{place}: the actions must have shape {shape}: {expected}")
        for lane, column in np.argwhere(np.isnan(levels := levels.reshape(shape))):
            raise InputError(f"{place}: {self.action_names[column]} is nan in lane {lane}, but must be a finite number")
        return levels

    def _advance(self, setpoints: Array) -> tuple[Array, Info]:
        model = self._model
        try:
            model.advance(dict(zip(self.action_names, setpoints.T, strict=True)))
        except BaseException:
            self.close_extras()
            raise
        self._applied.append(setpoints)
        info: Info = model.objectives(model.span)
        rewards = -self._objective.value(info) - self._penalty * model.books.severity_by_step[model.span.start]
        if self._messages:
            info["violations"] = np.fromiter(([] for _ in range(self.num_envs)), object, self.num_envs)
            for finding in model.books.findings:
                for lane in np.flatnonzero(finding.broken[0]).tolist():
                    info["violations"][lane] += [own.message for own in finding.violations(model.clock, lane)]
        model.books.findings.clear()
        return rewards, self._with_masks(info)

    def _with_masks(self, info: Info) -> Info:
        """Gymnasium pairs each key with one that says which lanes have it."""
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def render(self) -> None:
        """Nothing, which is what Gymnasium asks for when `render_mode` is None."""
