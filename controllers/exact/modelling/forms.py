"""The forms in which a program can state what is not linear."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.modelling.program import Program

Key = tuple[str, str, int]
"""Device, kind of statement, and its number: the same in every statement of one site."""
Decisions = Mapping[Key, Array]
"""The values in a solution that a later program may fix, or linearise around."""


@dataclass(frozen=True)
class Form:
    """`relaxed` and `mixed` leave out no real schedule, so their optima are bounds.

    `fixed` takes the on/off `decisions` as given, and replaces curves by their tangents there, within `radius` of
    their range.
    """

    integers: Literal["relaxed", "mixed", "fixed"]
    whole_cones: bool = True
    """Otherwise tangent planes stand in for them."""
    decisions: Decisions = field(default_factory=dict)
    radius: float = 0.0


@dataclass(frozen=True)
class Entry:
    """What a part left in one program. Its functions take that program's solution."""

    decision: Callable[[Array], Array] | None = None
    tighten: Callable[[Array, float], bool] | None = None
    """Enclose the part more closely round a solution that is off by more than a share. True if this form changes."""
    separate: Callable[[Array], bool] | None = None
    """Give binaries to the steps in which exclusive flows overlap. True if there are new ones."""
    has_choices: bool = False
    """Whether it added binaries of its own."""
    is_tangent: bool = False


class Part(Protocol):
    """Something that is not linear."""

    @property
    def key(self) -> Key: ...

    def enter(self, program: Program, form: Form) -> Entry: ...
