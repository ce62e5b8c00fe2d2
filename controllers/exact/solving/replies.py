"""What one call of one solver is given, and what it replies."""

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hearthgrid.assets.kit.arrays import Array

# Some solvers take a time limit of zero for none at all.
LEAST_SECONDS = 0.01


class SolverFailure(RuntimeError):
    """No solver could finish a program."""


@dataclass(frozen=True, eq=False)
class Limits:
    deadline: float
    gap: float = 0.0
    """Branching stops at this share. So may a large convex program."""
    enough: float = np.inf
    """Branching may also stop once its bound has risen to this."""
    start: Array | None = None
    """Whole numbers of a good solution, by column, and NaN where they are not known."""
    integrality: float = 1e-6
    """How far from whole a whole number may be."""
    coarse: bool = False
    """Whether giants set the program's scale."""

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), LEAST_SECONDS)


@dataclass(frozen=True, eq=False)
class Reply:
    status: Literal["solved", "infeasible", "stopped"]
    """`solved` means that there is a solution, which a time limit may have left short of the best."""
    bound: float = -np.inf
    """No solution of the program is better than this."""
    solution: Array | None = None
    multipliers: Array | None = None
    """One per row, from which the bound is worked out anew."""
    claimed: float = -np.inf
    """The solver's own bound, where that could not be confirmed."""
