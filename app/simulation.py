"""A simulation that outside code steps itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from hearthgrid.arguments import ScenarioLike, as_scenario, require_whole
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.result import Result
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.feeder_flow import choose_engine, fastest_engine
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import Outcome, replay
from hearthgrid.sim.sampling import Sampler, series_kinds
from hearthgrid.sim.violations import Violation


@dataclass(frozen=True)
class Step:
    """What one step came to."""

    objectives: dict[str, float]
    """This step's part of cost, loss_kwh, voltage_deviation and emissions_kg."""
    values: dict[str, float]
    """What each device did, under the column names of the step results."""
    violations: list[Violation]
    severity: float
    """The sum of the excesses, each relative to its rating."""


class Simulation:
    """Observe, give setpoints, step. With a `seed`, the day is drawn from the scenario's uncertainty."""

    def __init__(self, scenario: ScenarioLike, *, seed: int | None = None, power_flow: str | None = None) -> None:
        self.scenario, self._power_flow = as_scenario(scenario), power_flow
        site = self.scenario.site
        self._engine = choose_engine(site, power_flow, fastest_engine(site))
        self._observed = [
            key for key in series_kinds(site) if site.series[key].any() or key in site.uncertainty.series_keys
        ]
        self._sampler = Sampler(site)
        self.reset(seed)

    def reset(self, seed: int | None = None) -> dict[str, Any]:
        """Start again, on the forecast or on the day that `seed` draws. Returns the first observation."""
        require_whole("seed", seed, 0)
        drawn = {} if seed is None else self._sampler.draw(seed, 0, 1)
        self._site = self.scenario.site.with_series({key: values[:, 0] for key, values in drawn.items()})
        self._start()
        return self.observe()

    def _start(self) -> None:
        self._model = SiteModel(self._site, engine=self._engine, detailed=True)
        self._applied: list[dict[str, float]] = []

    def __getstate__(self) -> dict[str, Any]:
        """The model's arrays are views of each other, which copying would part. A copy repeats the steps instead."""
        return {name: value for name, value in vars(self).items() if name not in ("_model", "_sampler")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._sampler = Sampler(self.scenario.site)
        self._start()
        for setpoints in state["_applied"]:
            self._apply(setpoints)

    @property
    def _next(self) -> int:
        return len(self._applied)

    @property
    def done(self) -> bool:
        return self._next == self._site.clock.steps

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
        clock = self._site.clock
        step = min(self._next, clock.steps - 1)
        series = {key: float(self._site.series[key][step]) for key in self._observed}
        state = {f"{name}.{key}": value for name, own in self._model.state_of().items() for key, value in own.items()}
        return {"step": self._next, "time": None if self.done else clock.label(step)} | series | state

    def step(self, setpoints: Mapping[str, float]) -> Step:
        """Apply one row of a schedule. Bad setpoints raise `InputError`, and leave the simulation as it was."""
        model, step = self._model, self._next
        self._check(setpoints)
        known, severity = len(model.findings), float(model.severity[0])
        self._apply(setpoints)
        traces = {device.name: device.trace for device in model.devices} | (
            {"network": model.feeder.trace} if model.feeder else {}
        )
        return Step(
            {name: float(values[0]) for name, values in model.objectives(model.span).items()},
            {f"{name}.{key}": float(values[step, 0]) for name, own in traces.items() for key, values in own.items()},
            [violation for finding in model.findings[known:] for violation in finding.violations(model.clock)],
            float(model.severity[0]) - severity,
        )

    def _apply(self, setpoints: Mapping[str, float]) -> None:
        model, step = self._model, self._next
        for column, value in setpoints.items():
            device, key = model.columns[column]
            device.asked[key][step] = value
        model.span = slice(step, step + 1)
        model.step()
        self._applied.append(dict(setpoints))

    def _check(self, setpoints: Mapping[str, float]) -> None:
        if self.done:
            raise InputError("the simulation has reached its last step. Call reset to start again")
        columns, place = self._model.columns, f"step {self._next}"
        for column, value in setpoints.items():
            if column not in columns:
                raise InputError(f"{place}: {column} is no setpoint. {did_you_mean(column, columns)}")
            if not (isinstance(value, Real | np.bool_) and math.isfinite(value)):
                raise InputError(f"{place}: {column} is {value!r}, but must be a finite number")
            if columns[column][1] == "on" and value not in (0, 1):
                raise InputError(f"{place}: {column} is {value}, but must be 0 or 1")
        missing = [
            column
            for column, (device, key) in columns.items()
            if key not in device.optional and column not in setpoints
        ]
        if missing:
            raise InputError(f"{place}: no setpoint for {', '.join(missing)}")

    def result(self) -> Result:
        """Once done: the whole run, as `validate` would report it."""
        if not self.done:
            raise InputError(
                f"the simulation is at step {self._next} of {self._site.clock.steps}, so it has no result yet"
            )
        schedule = Outcome(self._model).schedule
        outcome = replay(self._site, schedule, self._power_flow)
        return Result(replace(self.scenario, site=self._site), outcome, Proposal(schedule), None, Request())
