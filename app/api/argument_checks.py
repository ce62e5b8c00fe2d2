"""Checking what callers pass to the public functions."""

import math
from collections.abc import Mapping
from contextvars import ContextVar
from numbers import Integral, Real
from os import PathLike
from typing import Any

from hearthgrid.controllers.request import DEFAULT_EVALUATIONS, Progress, Request, silent
from hearthgrid.scenarios import Scenario, load_scenario
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.objective import parse_objective
from hearthgrid.sim.site import Site

Location = str | PathLike[str]
ScenarioLike = Scenario | Location | Mapping[str, Any]
ObjectiveLike = str | Mapping[str, float]


loading_s = ContextVar("loading_s", default=0.0)
"""How long the command line took to load the scenario that it passes on. A time limit covers that too."""


def as_scenario(given: ScenarioLike) -> Scenario:
    return given if isinstance(given, Scenario) else load_scenario(given)


def require_whole(name: str, value: Any, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,.0f}"
        raise InputError(f"{name} is {value}, but must be a whole number {span}")


def require_between(name: str, value: Any, low: float, high: float, meaning: str) -> None:
    if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value}, but must be {meaning}")


def make_request(
    site: Site,
    *,
    objective: ObjectiveLike = "cost",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit_s: float | None = None,
    gap: float | None = None,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Request:
    require_whole("seed", seed, 0)
    require_whole("evaluations", evaluations, 1)
    require_between("the time limit", time_limit_s, 1e-6, 1e9, "a positive number of seconds")
    require_between("gap", gap, 0, 1, "a fraction from 0 to 1, such as 0.005 for 0.5%")
    return Request(
        parse_objective(objective, site),
        int(seed),
        int(evaluations or DEFAULT_EVALUATIONS),
        time_limit_s,
        gap,
        solver,
        dict(options or {}),
        progress=progress or silent,
    )
