"""A simulation that outside code steps itself."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from hearthgrid.api.argument_checks import Location, ScenarioLike, as_scenario, require_whole
from hearthgrid.results.schedule_result import Result
from hearthgrid.sim.building import stop_plants
from hearthgrid.sim.engines import choose_engine, fastest_engine
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.fed_model import FedModel
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.stepping import Step, outputs_of, required_ranges
from hearthgrid.stepping.inputs import Inputs
from hearthgrid.stepping.replaying import cost_so_far, costs_agree, result_of
from hearthgrid.stepping.saving import FORMAT, SavedSimulation, TakenStep, describe, read_saved, write_saved


class _Run:
    """The model and its inputs. A device may hold what cannot be copied, so they are only ever made by stepping."""

    def __init__(self, model: FedModel, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def step(self, setpoints: Mapping[str, float], changes: Mapping[str, float]) -> Step:
        self.inputs.replace(self.model.next_step, changes)
        if self.inputs.replaced:
            return self.model.apply_on(self.inputs.site, setpoints, changes)
        return self.model.advance_checked(setpoints)


class Simulation:
    """Observe, give setpoints, step. With a `seed`, the day is drawn from the scenario's uncertainty."""

    def __init__(self, scenario: ScenarioLike, *, seed: int | None = None, power_flow: str | None = None) -> None:
        self.scenario, self._power_flow = as_scenario(scenario), power_flow
        site = self.scenario.site
        self._engine = choose_engine(site, power_flow, fastest_engine(site))
        self.reset(seed)

    def reset(self, seed: int | None = None) -> dict[str, Any]:
        """Start again, on the forecast or on the day that `seed` draws. Returns the first observation."""
        require_whole("seed", seed, 0)
        self._seed, self._day = seed, {} if seed is None else self._sampler.day(seed)
        self._applied: list[dict[str, float]] = []
        self._fed: dict[int, dict[str, float]] = {}
        """The inputs that changed anything, by step."""
        self._discard_run()
        return self.observe()

    def close(self) -> None:
        """End the processes of any FMUs. A later step starts them again."""
        if "_run" in vars(self):
            stop_plants(self._run.model, self.scenario.site)

    def _discard_run(self) -> None:
        self.close()
        vars(self).pop("_run", None)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.scenario.site)

    @cached_property
    def _run(self) -> _Run:
        """Made from the history: at the start, in a copy, and after a step that failed halfway."""
        run = _Run(FedModel(self.scenario.site, self._day, self._engine), Inputs(self.scenario, self._day))
        for step, setpoints in enumerate(self._applied):
            run.step(setpoints, self._fed.get(step, {}))
        return run

    @property
    def done(self) -> bool:
        return len(self._applied) == self.scenario.site.clock.steps

    @property
    def required(self) -> dict[str, tuple[float, float]]:
        """The columns that every step needs, each with the widest range that it can take."""
        return required_ranges(self._run.model)

    @cached_property
    def optional(self) -> list[str]:
        """The columns that a step may leave out."""
        return [column for column, (device, key) in self._run.model.columns.items() if key in device.optional]

    @cached_property
    def inputs(self) -> dict[str, tuple[float, float]]:
        """The series that a step can replace, each with the range of its kind."""
        return {name: (float(kind.low), float(kind.high)) for name, kind in self._run.inputs.kinds.items()}

    @cached_property
    def outputs(self) -> list[str]:
        """The names in each step's `values`."""
        return list(outputs_of(self._run.model))

    def observe(self, *, forecasts: bool = False) -> dict[str, Any]:
        """The coming step's `step`, `time` and series, each device's state, and the feeder in the last step.

        With `forecasts` it also has the method `forecast(series, hours)`, as a policy's observation does.
        """
        return self._run.model.observe(forecasts=forecasts)

    def step(self, setpoints: Mapping[str, float], inputs: Mapping[str, float] | None = None) -> Step:
        """Apply one row of a schedule. `inputs` replace series for this step, with all that follows from them.

        Bad setpoints or inputs raise `InputError`. Any error leaves the simulation as it was.
        """
        if self.done:
            raise InputError("the simulation has reached its last step. Call reset to start again")
        run, number = self._run, len(self._applied)
        run.model.check_setpoints(setpoints)
        row = {column: float(value) for column, value in setpoints.items()}
        changes = {} if inputs is None else run.inputs.checked(number, inputs)
        run.model.check_complete(row)
        try:
            step = run.step(row, changes)
        except BaseException:
            self._discard_run()
            raise
        self._applied.append(row)
        if changes:
            self._fed[number] = changes
        return step

    def result(self) -> Result:
        """Once done: the whole run with its inputs, as `validate` would report it."""
        return result_of(self._run.model, self.scenario, self._power_flow, self._run.inputs)

    # Copying and saving

    def copy(self) -> Self:
        """One that goes on by itself. It repeats the steps taken so far when it is first used."""
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in ("_run", "_sampler")}
        return state | {"_applied": list(self._applied), "_fed": dict(self._fed)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 1.2 pickled neither.
        vars(self).update({"_seed": None, "_fed": {}} | state)

    def save(self, path: Location) -> None:
        """Write the seed and every step's setpoints and inputs as JSON, for `restore`."""
        cost = cost_so_far(self._run.model)
        saved = SavedSimulation(
            kind="hearthgrid simulation",
            format=FORMAT,
            scenario=describe(self.scenario),
            seed=None if self._seed is None else int(self._seed),
            power_flow=self._power_flow,
            cost=cost if math.isfinite(cost) else None,
            steps=[TakenStep(setpoints=row, inputs=self._fed.get(step, {})) for step, row in enumerate(self._applied)],
        )
        write_saved(path, saved)

    @classmethod
    def restore(cls, path: Location, scenario: ScenarioLike) -> Self:
        """The simulation that `save` wrote. `scenario` must be the one that it ran on."""
        scenario = as_scenario(scenario)
        saved = read_saved(path, scenario)
        try:
            simulation = cls(scenario, seed=saved.seed, power_flow=saved.power_flow)
            for step in saved.steps:
                simulation.step(step.setpoints, step.inputs)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        cost = cost_so_far(simulation._run.model)
        if saved.cost is not None and not costs_agree(cost, saved.cost):
            cause = "The file was edited, or a plug-in or Hearthgrid itself has changed"
            raise InputError(f"{path}: its steps cost {saved.cost:.8g} when saved, but {cost:.8g} now. {cause}")
        return simulation
