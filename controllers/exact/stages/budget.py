"""The time that a search has."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hearthgrid.controllers.request import Progress, interruption, silent

# Branching leaves this share of the time, up to these seconds, for polishing whatever it finds.
POLISH_SHARE, MOST_POLISH_S = 0.15, 5.0
# Stating a program and setting a solver up cannot be stopped, and take about this many times as long as building the
# devices.
SETTING_UP = 15.0


class Budget:
    def __init__(self, seconds: float, progress: Progress = silent) -> None:
        self._began, self._seconds, self._progress = time.monotonic(), seconds, progress
        self._judging_s = self._setting_up_s = 0.0

    @property
    def seconds_left(self) -> float:
        """For solving, after what it takes to simulate a solution. None, if a solver could not even be set up."""
        left_s = self._seconds - (time.monotonic() - self._began) - self._judging_s
        return 0.0 if interruption.is_set() or left_s < self._setting_up_s else left_s

    @property
    def branching_seconds_left(self) -> float:
        return self.seconds_left - min(POLISH_SHARE * self._seconds, MOST_POLISH_S)

    def share(self, share: float) -> "Budget":
        return Budget(share * self.seconds_left, self._progress)

    def report(self, task: str) -> None:
        self._progress(task, min((time.monotonic() - self._began) / (self._seconds or 1.0), 1.0))

    @contextmanager
    def building_devices(self) -> Iterator[None]:
        """How long that takes shows both the site's size and the machine's speed."""
        began = time.thread_time()
        yield
        self._setting_up_s = SETTING_UP * (time.thread_time() - began)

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
