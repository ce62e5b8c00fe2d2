"""A simulation that outside code steps itself."""

from collections.abc import Mapping
from typing import Any

from hearthgrid.api.argument_checks import ScenarioLike, as_scenario, require_whole
from hearthgrid.results.schedule_result import Result
from hearthgrid.sim.engines import choose_engine, fastest_engine
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.stepping import Step, SteppedModel
from hearthgrid.stepping.replaying import result_of


class Simulation:
    """Observe, give setpoints, step. With a `seed`, the day is drawn from the scenario's uncertainty."""

    def __init__(self, scenario: ScenarioLike, *, seed: int | None = None, power_flow: str | None = None) -> None:
        self.scenario, self._power_flow = as_scenario(scenario), power_flow
        site = self.scenario.site
        self._engine = choose_engine(site, power_flow, fastest_engine(site))
        self._sampler = Sampler(site)
        self.reset(seed)

    def reset(self, seed: int | None = None) -> dict[str, Any]:
        """Start again, on the forecast or on the day that `seed` draws. Returns the first observation."""
        require_whole("seed", seed, 0)
        self._day = self._sampler.day(seed)
        self._start()
        return self.observe()

    def _start(self) -> None:
        self._model = SteppedModel(self.scenario.site, self._day, self._engine)
        self._applied: list[dict[str, float]] = []

    def __getstate__(self) -> dict[str, Any]:
        """The model's arrays are views of each other, which copying would part. A copy repeats the steps instead."""
        return {name: value for name, value in vars(self).items() if name not in ("_model", "_sampler")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._sampler = Sampler(self.scenario.site)
        self._start()
        for setpoints in state["_applied"]:
            self.step(setpoints)

    @property
    def done(self) -> bool:
        return self._model.done

    @property
    def required(self) -> dict[str, tuple[float, float]]:
        """The columns that every step needs, each with the widest range that it can take."""
        ranges = {}
        for device in self._model.devices:
            for port in device.ports:
                if port.role == "set" and port.column not in device.optional:
                    low, high = sorted([port.sign * float(port.low.min()), port.sign * float(port.high.max())])
                    ranges[f"{device.name}.{port.column}"] = low + 0.0, high + 0.0
        return ranges

    def observe(self) -> dict[str, Any]:
        """The coming step's `step`, `time` and series, and each device's state as `<asset>.<key>`."""
        return self._model.observe()

    def step(self, setpoints: Mapping[str, float]) -> Step:
        """Apply one row of a schedule. Bad setpoints raise `InputError`, and leave the simulation as it was."""
        if self.done:
            raise InputError("the simulation has reached its last step. Call reset to start again")
        step = self._model.advance(setpoints)
        self._applied.append(dict(setpoints))
        return step

    def result(self) -> Result:
        """Once done: the whole run, as `validate` would report it."""
        return result_of(self._model, self.scenario, self._power_flow)
