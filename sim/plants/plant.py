"""What is known of an FMU once it is read. The child process gets all of it, so this imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Reading = Literal["mean", "rise", "end"]
"""How an output becomes one value for a step. A `rise` is per hour."""


class Variable(NamedTuple):
    name: str
    reference: int
    kind: str
    """The ending of the FMI functions that get and set it, such as `Real` or `Int32`."""


class Link(NamedTuple):
    """The variable behind a column or series, whose value is `variable * factor + offset`."""

    variable: Variable
    factor: float = 1.0
    offset: float = 0.0
    reading: Reading = "end"


@dataclass(frozen=True)
class Archive:
    name: str
    content: bytes = field(repr=False)
    """The whole file, so that a worker on another machine runs the very FMU that was checked."""
    version: int
    identifier: str
    token: str
    library: str
    """Where this platform's binary is in it."""
    has_one_instance: bool
    """Whether its binary can hold only one instance."""


@dataclass(frozen=True)
class Plant:
    archive: Archive
    parameters: Mapping[Variable, float | str]
    series: tuple[str, ...]
    """Its own, beside the stand-in's."""
    start_s: float
    step_s: float
    substeps: int
    """Communication steps in each step of the site."""
    tolerance: float
    time_limit_s: float
    inputs: Mapping[str, Link] = field(default_factory=dict)
    outputs: Mapping[str, Link] = field(default_factory=dict)
