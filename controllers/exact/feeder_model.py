"""What the optimisation needs from any model of the feeder."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.controllers.exact.program import Program

Softness = Callable[[str, float], Expr]
"""Room past the named limit in each step, up to a most: zero unless violations are allowed."""


class FeederTerms(NamedTuple):
    drawn_kw: Expr
    """The feeder's own demand and its losses."""
    loss_kw: Expr
    deviation_pu: Expr


class FeederModel(Protocol):
    drawn_range_kw: Array
    """The least and the most that `drawn_kw` can be: (2, steps)."""

    def state(self, program: Program, injections_kw: list[Expr], softness: Softness, deviation: bool) -> FeederTerms:
        """Add the feeder's constraints, given what each port on it delivers."""
