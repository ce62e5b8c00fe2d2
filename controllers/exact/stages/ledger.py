"""What a search has to show: its best simulated schedule, and its bound."""

from dataclasses import dataclass

import numpy as np

from hearthgrid.controllers.exact.candidates import SAME_VIOLATION, Candidate

LEAST_VIOLATION = np.inf
"""The leeway of a search that minimises the violation, whatever it costs."""


@dataclass
class Ledger:
    """With a `leeway`, schedules count that miss the limits by no more than that."""

    gap: float
    leeway: float | None = None
    best: Candidate | None = None
    bound: float = -np.inf
    """Infinite if no schedule counts at all."""
    negligible: float = 0.0
    """The solvers cannot tell values this close apart."""

    def offer(self, candidate: Candidate) -> None:
        if candidate.beats(self.best):
            self.best = candidate

    def prove(self, bound: float) -> None:
        """Only for the bound of a program that leaves out no real schedule."""
        self.bound = max(self.bound, bound)

    def measure(self, candidate: Candidate) -> float:
        """What the programs minimise, for a simulated schedule."""
        if self.leeway == LEAST_VIOLATION:
            return candidate.violation
        return candidate.value if candidate.violation <= (self.leeway or 0.0) * (1 + SAME_VIOLATION) else np.inf

    @property
    def incumbent(self) -> float:
        """What a program must beat."""
        return np.inf if self.best is None else self.measure(self.best)

    @property
    def feasible(self) -> bool:
        return self.best is not None and not self.best.violation

    @property
    def gap_reached(self) -> float:
        room = self.incumbent - self.bound
        return room / (abs(self.incumbent) or 1.0) if np.isfinite(self.incumbent) and np.isfinite(room) else np.inf

    def within(self, value: float, bound: float, share: float = 1.0) -> bool:
        """Whether `value` lies above `bound` by no more than this share of the gap."""
        return bool(np.isfinite(value) and value - bound <= share * self.gap * abs(value) + self.negligible)

    @property
    def closed(self) -> bool:
        return self.within(self.incumbent, self.bound)
