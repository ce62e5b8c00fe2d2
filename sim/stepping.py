"""A site that goes one step at a time, on setpoints from outside."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.sampling import series_kinds
from hearthgrid.sim.site import Site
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


class SteppedModel(SiteModel):
    """`day` replaces the forecast's series, with one value per step."""

    def __init__(self, forecast: Site, day: Mapping[str, Array], engine: Engine | None = None, rng: Any = 0) -> None:
        super().__init__(forecast.with_series(day), engine=engine, detailed=True, rng=rng)
        self.next_step = 0
        uncertain = forecast.uncertainty.series_keys
        self._observed = [key for key in series_kinds(forecast) if forecast.series[key].any() or key in uncertain]

    @property
    def done(self) -> bool:
        return self.next_step == self.clock.steps

    def observe(self) -> dict[str, Any]:
        """The coming step's `step`, `time` and series, and each device's state as `<asset>.<key>`."""
        step = min(self.next_step, self.clock.steps - 1)
        series = {key: float(self.site.series[key][step]) for key in self._observed}
        state = {f"{name}.{key}": value for name, own in self.state_of().items() for key, value in own.items()}
        return {"step": self.next_step, "time": None if self.done else self.clock.label(step)} | series | state

    def check_setpoints(self, setpoints: Mapping[str, float]) -> None:
        place = f"step {self.next_step}"
        for column, value in setpoints.items():
            if column not in self.columns:
                raise InputError(f"{place}: {column} is no setpoint. {did_you_mean(column, self.columns)}")
            if not (isinstance(value, Real | np.bool_) and math.isfinite(value)):
                raise InputError(f"{place}: {column} is {value!r}, but must be a finite number")
            if self.columns[column][1] == "on" and value not in (0, 1):
                raise InputError(f"{place}: {column} is {value}, but must be 0 or 1")

    def advance(self, setpoints: Mapping[str, float]) -> Step:
        """Apply one row of a schedule. Bad setpoints raise `InputError`, and leave the model as it was."""
        step, books = self.next_step, self.books
        self.check_setpoints(setpoints)
        required = [column for column, (device, key) in self.columns.items() if key not in device.optional]
        if missing := [column for column in required if column not in setpoints]:
            raise InputError(f"step {step}: no setpoint for {', '.join(missing)}")
        for column, value in setpoints.items():
            device, key = self.columns[column]
            device.asked[key][step] = value
        known, severity = len(books.findings), float(books.severity[0])
        self.span = slice(step, step + 1)
        self.simulate_span()
        self.next_step += 1
        traces = self.traces() | ({"network": self.feeder.trace} if self.feeder else {})
        return Step(
            {name: float(values[0]) for name, values in self.objectives(self.span).items()},
            {f"{name}.{key}": float(values[step, 0]) for name, own in traces.items() for key, values in own.items()},
            [violation for finding in books.findings[known:] for violation in finding.violations(self.clock)],
            float(books.severity[0]) - severity,
        )
