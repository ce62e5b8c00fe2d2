"""The time that a search has."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hearthgrid.controllers.request import Progress, interruption, silent

# Branching leaves this share of the time, up to these seconds, for polishing whatever it finds.
POLISH_SHARE, MOST_POLISH_S = 0.15, 5.0


class Budget:
    def __init__(self, seconds: float, progress: Progress = silent) -> None:
        self._began, self._seconds, self._progress = time.monotonic(), seconds, progress
        self._judging_s = 0.0

    @property
    def seconds_left(self) -> float:
        """For solving. What it takes to simulate the last solution is kept back."""
        spent_s = time.monotonic() - self._began
        return 0.0 if interruption.is_set() else self._seconds - spent_s - self._judging_s

    @property
    def branching_seconds_left(self) -> float:
        return self.seconds_left - min(POLISH_SHARE * self._seconds, MOST_POLISH_S)

    def share(self, share: float) -> "Budget":
        return Budget(share * self.seconds_left)

    def report(self, task: str) -> None:
        self._progress(task, min(1 - self.seconds_left / self._seconds, 1.0))

    @contextmanager
    def judging(self) -> Iterator[None]:
        """The quickest time counts, since the first includes loading compiled code."""
        began = time.monotonic()
        yield
        self._judging_s = min(self._judging_s or float("inf"), time.monotonic() - began)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for work that has a budget of its own."""
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began
