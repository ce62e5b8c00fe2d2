"""What a controller is asked, and what it answers."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from hearthgrid.assets.kit.params import Section
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.objective import Objective
from hearthgrid.sim.schedule import Schedule

DEFAULT_EVALUATIONS = 40_000

Status = Literal["optimal", "feasible", "infeasible", "time_limit", "interrupted"]
Progress = Callable[[str, float], None]
"""Receives what is being done, and the share of it that is finished."""


def silent(task: str, share: float) -> None:
    """The progress of those who do not watch."""


@dataclass(frozen=True)
class Request:
    objective: Objective = field(default_factory=Objective)
    seed: int = 0
    evaluations: int = DEFAULT_EVALUATIONS
    time_limit_s: float | None = None
    gap: float | None = None
    solver: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """The controller's own parameters."""
    pinned: Schedule = field(default_factory=dict)
    """Columns that are decided already, such as a bid, over the scenario's whole horizon."""
    hint: Schedule | None = None
    """A schedule that may be good, which `exact` starts from."""
    progress: Progress = silent
    set_aside_s: float = 0.0
    """The part of the time limit that the caller needs for loading and replaying. `exact` leaves it unused."""


@dataclass
class Proposal:
    schedule: Schedule
    status: Status = "feasible"
    """Why the controller stopped. The replay has the last word on feasibility."""
    evaluations: int | None = None
    lower_bound: float | None = None
    proven_infeasible: bool = False
    """Whether it is proven that no schedule keeps every limit."""
    convergence: list[tuple[int, float]] = field(default_factory=list)
    """Evaluations spent and the objective, at each improvement on a feasible point."""
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    """Further results for the summary, under the controller's name."""
    rule_schedule: Schedule | None = None
    """What `rule` would do on the same site, if that was worked out along the way."""
    scenarios: list[tuple[float, Schedule]] = field(default_factory=list)
    """A stochastic plan's scenarios: each one's probability and dispatch."""


SectionT = TypeVar("SectionT", bound=Section)


def read_options(
    kind: type[SectionT], controller: str, options: Mapping[str, Any], others: Iterable[str] = ()
) -> SectionT:
    """`others` are the controller's further options, which a typo may have meant."""
    for key in options.keys() - kind.model_fields.keys():
        raise InputError(f"{controller} has no option {key}. {did_you_mean(key, [*kind.model_fields, *others])}")
    try:
        return kind.model_validate(dict(options))
    except ValidationError as error:
        fault = error.errors()[0]
        key = f" {fault['loc'][0]} is {fault['input']!r}" if fault["loc"] else "s"
        raise InputError(f"{controller}: option{key}: {fault['msg'].removeprefix('Value error, ')}") from None


interruption = threading.Event()
"""Set by Ctrl-C inside `interruptible`, for controllers to finish early with the best that they have."""


@contextmanager
def interruptible() -> Iterator[None]:
    """The first Ctrl-C sets `interruption`. A second one raises, as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interruption.clear()

    def ask_to_stop(*_: object) -> None:
        if interruption.is_set():
            raise KeyboardInterrupt
        interruption.set()

    previous = signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous or signal.SIG_DFL)
        interruption.clear()
