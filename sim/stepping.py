"""A site that goes one step at a time, on setpoints from outside."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.building import plant_courses
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.observation import Observation, Observer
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


def items_of(given: Any, subject: str) -> Iterable[tuple[Any, Any]]:
    """Of a mapping, or of a row of a pandas table."""
    if not hasattr(given, "items"):
        raise InputError(f"{subject} are {given!r:.60}, but must be a mapping from names to numbers")
    items: Iterable[tuple[Any, Any]] = given.items()
    return items


def is_finite_number(value: Any) -> bool:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    try:
        return isinstance(value, Real | np.bool_) and math.isfinite(value)
    except OverflowError:
        return False


def required_ranges(model: SiteModel) -> dict[str, tuple[float, float]]:
    """The columns that every step needs, each with the widest range that it can take."""
    ranges = {}
    for device in model.devices:
        for port in device.ports:
            if port.role == "set" and port.column not in device.optional:
                low, high = sorted([port.sign * float(port.low.min()), port.sign * float(port.high.max())])
                ranges[port.name] = low + 0.0, high + 0.0
    return ranges


def outputs_of(model: SiteModel) -> dict[str, Array]:
    traces = model.traces() | ({"network": model.feeder.trace} if model.feeder else {})
    return {f"{name}.{key}": values for name, own in traces.items() for key, values in own.items()}


class SteppedModel(SiteModel):
    """`day` replaces the forecast's series, with one value per step."""

    def __init__(
        self,
        forecast: Site,
        day: Mapping[str, Array],
        engine: Engine | None = None,
        rng: Any = 0,
        kept: dict[str, Any] | None = None,
    ) -> None:
        kept = plant_courses(forecast) if kept is None else kept
        super().__init__(forecast.with_series(day), engine=engine, detailed=True, rng=rng, kept=kept)
        self.next_step, self._forecast = 0, forecast

    @cached_property
    def _observer(self) -> Observer:
        return Observer(self._forecast)

    @property
    def done(self) -> bool:
        return self.next_step == self.clock.steps

    def observe(self, *, forecasts: bool = False) -> dict[str, Any]:
        """The coming step's `step`, `time` and series, each device's state, and the feeder in the last step."""
        observer, step, row = self._observer, self.next_step, min(self.next_step, self.clock.steps - 1)
        seen = observer.basics(self, row) | observer.outlook(self, row) | self._measured()
        when = {"step": step, "time": None if self.done else self.clock.label(step)}
        values = when | {key: float(lanes[0]) for key, lanes in seen.items()}
        return Observation(values, step, self.clock, observer.forecasts) if forecasts else values

    def _measured(self) -> dict[str, Array]:
        return self._observer.measured(self if self.next_step else None)

    def check_setpoints(self, setpoints: Mapping[str, float]) -> None:
        place = f"step {self.next_step}"
        for column, value in items_of(setpoints, f"{place}: the setpoints"):
            if column not in self.columns:
                raise InputError(f"{place}: {column} is no setpoint. {did_you_mean(str(column), self.columns)}")
            if not is_finite_number(value):
                raise InputError(f"{place}: {column} is {value!r}, but must be a finite number")
            if self.columns[column][1] == "on" and value not in (0, 1):
                raise InputError(f"{place}: {column} is {value}, but must be 0 or 1")

    def advance(self, setpoints: Mapping[str, float]) -> Step:
        """Apply one row of a schedule. Bad setpoints raise `InputError`, and leave the model as it was."""
        self.check_setpoints(setpoints)
        self.check_complete(setpoints)
        return self.advance_checked(setpoints)

    def check_complete(self, setpoints: Mapping[str, float]) -> None:
        required = [column for column, (device, key) in self.columns.items() if key not in device.optional]
        if missing := [column for column in required if column not in setpoints]:
            raise InputError(f"step {self.next_step}: no setpoint for {', '.join(missing)}")

    def advance_checked(self, setpoints: Mapping[str, float]) -> Step:
        """Like `advance`, for a row that has been checked."""
        step, books = self.next_step, self.books
        for column, value in setpoints.items():
            device, key = self.columns[column]
            device.asked[key][step] = value
        known, severity = len(books.findings), float(books.severity[0])
        self.span = slice(step, step + 1)
        self.simulate_span()
        self.next_step += 1
        return Step(
            {name: float(values[0]) for name, values in self.objectives(self.span).items()},
            {name: float(values[step, 0]) for name, values in outputs_of(self).items()},
            [violation for finding in books.findings[known:] for violation in finding.violations(self.clock)],
            float(books.severity[0]) - severity,
        )
