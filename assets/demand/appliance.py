"""An appliance that runs once a day, in one block, inside a window.

    drawn = p_kw·(hours that it runs in the step) / Δt   in kW
    Σ hours that it runs = duration_h                    over each window, without a pause

A run starts with a step, or when the window opens within one. It may end within a step.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.demand import Sheddable
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask, clip, compiled
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.daily_windows import DailyWindow, Weekdays, days_among, real_spans_h, window_hours
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import KeyFault, OnBus, Positive
from hearthgrid.assets.kit.ports import POWER, Lever
from hearthgrid.assets.kit.registry import register_device

# Less than this share of a run, in a plan that a window takes its target from, is a solver's rounding.
ROUNDING = 1e-5


class Windows(NamedTuple):
    """By step. All are zero outside the windows."""

    opens: Array
    """1 in a window's first step."""
    open_h: Array
    """The hours of the step that lie inside the window."""
    later_h: Array
    """The hours of the window that follow the step."""
    run_h: Array
    """How long the window's run lasts."""


class ApplianceParams(Sheddable, OnBus):
    """An appliance that runs once a day, in one block. Its column is `input_kw`."""

    can_set_kvar = False

    p_kw: Positive
    """What it draws while it runs."""
    duration_h: Positive
    """How long it runs."""
    between: DailyWindow = "00:00-24:00"
    """The window of local time in which it starts and ends, such as `08:00-20:00` or `22:00-06:00`."""
    weekdays: Weekdays = None
    """The days on which the window opens, such as `mon-fri` or `[sat, sun]`. Left out, every day."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (length_h := window_hours(self.between)[1]) < self.duration_h - FLOAT_SLACK:
            cause = f"is {self.between}, which lasts {length_h:g} h, but duration_h is {self.duration_h:g}"
            raise KeyFault("between" if "between" in self.model_fields_set else "duration_h", cause)
        return self

    def _spans_h(self, clock: Clock) -> list[tuple[float, float]]:
        """The part of each window in which the horizon has a run to place, or a part of one."""
        horizon_h, spans_h = clock.steps * clock.step_h, []
        for opens_h, closes_h in real_spans_h(self.between, clock, days_among(self.weekdays)):
            # Where the clocks go forward, a run that no longer fits ends late.
            closes_h = max(closes_h, opens_h + self.duration_h)
            # A run belongs where its window's middle is. Of the others, only what cannot be kept out falls inside.
            if opens_h + closes_h < -FLOAT_SLACK:
                closes_h = opens_h + self.duration_h
            elif opens_h + closes_h > 2 * horizon_h - FLOAT_SLACK:
                opens_h = closes_h - self.duration_h
            if min(closes_h, horizon_h) - max(opens_h, 0.0) > FLOAT_SLACK:
                spans_h.append((max(opens_h, 0.0), min(closes_h, horizon_h)))
        return spans_h

    def profiles(self, clock: Clock) -> dict[str, Array]:
        windows, step_h = Windows(*np.zeros((len(Windows._fields), clock.steps))), clock.step_h
        for (opens_h, closes_h), (next_h, _) in pairwise([*self._spans_h(clock), (np.inf, np.inf)]):
            run_h, first = min(self.duration_h, closes_h - opens_h), int(opens_h / step_h + FLOAT_SLACK)
            # A step that two windows touch is the later one's.
            closes_h = min(closes_h, np.floor(next_h / step_h + FLOAT_SLACK) * step_h)
            if closes_h - opens_h < run_h - FLOAT_SLACK:
                cause = f"leaves the run from step {first} no time to end before the step in which the next may start"
                raise KeyFault("between", f"{cause}. Shorten the window or the run, or use shorter steps")
            stop = clock.steps_in(closes_h)
            edges_h = clip(np.arange(first, stop + 1) * step_h, opens_h, closes_h)
            windows.opens[first], windows.run_h[first:stop] = 1.0, run_h
            windows.open_h[first:stop], windows.later_h[first:stop] = np.diff(edges_h), edges_h[-1] - edges_h[1:]
        return super().profiles(clock) | windows._asdict()


class Progress(NamedTuple):
    """The state: one value per lane."""

    done_h: Array
    """How long it has run since the window last opened."""
    running: Array
    """1 if it ran in the last step."""


class Traces(NamedTuple):
    kw_per_h: float
    """The step's mean power for each hour that it runs."""
    asked_kw: Array
    input_kw: Array
    done_h: Array
    able_kw: Array
    """What it would draw if it ran, for the audit."""
    resumed: Array
    """1 where it goes on after a pause, for the audit."""


class Run(NamedTuple):
    """One window's run, as far as it lies in these steps."""

    steps: slice
    starts: int
    """It may start in this many of the first steps. None, if it has started."""
    left_h: float
    must_start: bool
    """False if it could still start after the last step."""


@compiled
def _choice(windows: Windows, step: int, done_h: float) -> tuple[float, float, bool]:
    """The hours done as the step begins, those that it can run in the step, and whether it must."""
    done_h = 0.0 if windows.opens[step] else done_h
    able_h = min(windows.open_h[step], windows.run_h[step] - done_h)
    is_bound = done_h > 0 or windows.later_h[step] < windows.run_h[step] - FLOAT_SLACK
    return done_h, able_h if able_h > FLOAT_SLACK else 0.0, is_bound


@compiled
def advance(begin: int, end: int, windows: Windows, progress: Progress, traces: Traces, keeps_rules: bool) -> None:
    """It runs where it is asked for more than half its draw, and if it `keeps_rules` also wherever it must."""
    for step in range(begin, end):
        for lane in range(progress.done_h.size):
            done_h, able_h, is_bound = _choice(windows, step, progress.done_h[lane])
            able_kw = traces.able_kw[step, lane] = traces.kw_per_h * able_h
            runs = able_h > 0 and (traces.asked_kw[step, lane] > able_kw / 2 or (keeps_rules and is_bound))
            traces.resumed[step, lane] = runs and done_h > 0 and not progress.running[lane]
            traces.input_kw[step, lane], progress.running[lane] = runs * able_kw, runs
            progress.done_h[lane] = done_h + runs * able_h
            traces.done_h[step, lane] = progress.done_h[lane] if windows.open_h[step] else 0.0


@compiled
def offer_draw(step: int, windows: Windows, progress: Progress, traces: Traces, lever: Lever, may_wait: Mask) -> None:
    """It draws all or nothing, so its lever has no room. `may_wait` is set where it starts by choice."""
    for lane in range(progress.done_h.size):
        _, able_h, is_bound = _choice(windows, step, progress.done_h[lane])
        able_kw = traces.kw_per_h * able_h
        may_wait[lane] = able_h > 0 and not is_bound and traces.asked_kw[step, lane] > able_kw / 2
        lever.low[step, lane] = lever.high[step, lane] = -able_kw if is_bound or may_wait[lane] else 0.0


@register_device
class Appliance(Device[ApplianceParams]):
    type_name = "appliance"
    Params = ApplianceParams
    stored_levels = ("done_h",)

    def setup(self) -> None:
        lanes, kw_per_h = self.host.lanes, self.params.p_kw / self.host.clock.step_h
        self.windows = Windows(*(self.series(key)[:, 0].copy() for key in Windows._fields))
        most_kw = kw_per_h * np.minimum(self.series("open_h"), self.series("run_h"))
        self.power = self.add_port(POWER, "input_kw", 0.0, most_kw, draws=True)
        self._progress = Progress(done_h=np.zeros(lanes), running=np.zeros(lanes))
        self.state |= self._progress._asdict()
        done_h = self.add_trace("done_h")
        self._traces = Traces(
            kw_per_h=float(kw_per_h),
            asked_kw=self.asked["input_kw"],
            input_kw=self.trace["input_kw"],
            done_h=done_h,
            able_kw=np.zeros_like(done_h),
            resumed=np.zeros_like(done_h),
        )
        self._may_wait = np.zeros(lanes, dtype=bool)

    # Simulating

    def step(self) -> None:
        advance(self.span.start, self.span.stop, self.windows, self._progress, self._traces, False)

    def step_within_limits(self) -> None:
        advance(self.span.start, self.span.stop, self.windows, self._progress, self._traces, True)

    def audit_setpoints(self) -> None:
        span, traces, rating = self.span, self._traces, float(self.params.p_kw)
        asked_kw, able_kw = traces.asked_kw[span], traces.able_kw[span]
        over = "is set to {value} kW, {excess} kW over the {limit} that its window and its run leave"
        self.check("max_power", asked_kw, "max", able_kw, over, rating=rating)
        least_kw = np.where(asked_kw > self.host.allowance(rating), able_kw, 0.0)
        under = "is set to {value} kW, but draws {limit} kW or nothing"
        self.check("min_power", asked_kw, "min", least_kw, under, rating=rating)
        paused = "goes on after a pause, but must run in one block"
        self.check("one_block", traces.resumed[span], "max", 0.0, paused, rating=1, unit="")
        closes, run_h = self.series("later_h")[span] == 0, self.series("run_h")[span]
        short = "has run for {value} h when its window closes, {excess} h short of the {limit} h that it needs"
        rating = float(self.params.duration_h)
        self.check("run_due", traces.done_h[span], "min", run_h, short, rating=rating, unit="h", when=closes)

    # What it can do

    def offer(self, step: int) -> None:
        offer_draw(step, self.windows, self._progress, self._traces, self.power.lever, self._may_wait)

    def put_off(self, step: int, lanes: Mask) -> Array:
        """In those of `lanes` where it has just offered to start and could wait, wait a step. Returns the kW saved."""
        waits, asked_kw = lanes & self._may_wait, self.asked["input_kw"]
        asked_kw[step, waits] = 0.0
        asked_kw[step + 1 : step + 2, waits] = self.params.p_kw
        return np.asarray(-self.power.lever.low[step] * waits)

    def runs(self) -> list[Run]:
        """What is left to place, from the initial state."""
        opens, open_h, later_h, run_h = self.windows
        cuts, found = np.unique([0, *np.flatnonzero(opens), len(opens)]).tolist(), []
        for first, following in pairwise(cuts):
            steps = slice(first, first + np.count_nonzero(open_h[first:following]))
            done_h = 0.0 if opens[first] else float(self.initial_state["done_h"][0])
            if open_h[first] and run_h[first] - done_h > FLOAT_SLACK:
                waits = int(np.count_nonzero(later_h[steps] >= run_h[first] - FLOAT_SLACK))
                starts = 0 if done_h else min(waits + 1, steps.stop - first)
                found.append(Run(steps, starts, run_h[first] - done_h, must_start=waits < starts))
        return found

    # Optimising

    def aim_for(self, levels: Mapping[str, float]) -> None:
        """To have run that long by the last step, it must act as if its window closed sooner."""
        _, open_h, later_h, run_h = self.windows
        if open_h[-1] and levels["done_h"] > ROUNDING * run_h[-1]:
            steps = slice(np.flatnonzero(self.windows.opens).max(initial=0), None)
            owed_h = levels["done_h"] - ROUNDING * run_h[-1]
            later_h[steps] -= max(later_h[-1] - (run_h[-1] - owed_h), 0.0)

    def formulate(self, model: Formulation) -> None:
        from scipy import sparse

        opens, open_h, _, run_h = self.windows
        steps, runs = len(opens), self.runs()
        window, left_h, may_start, begun_h = np.full(steps, -1), np.zeros(steps), np.zeros(steps), np.zeros(steps)
        for index, run in enumerate(runs):
            window[run.steps], left_h[run.steps] = index, run.left_h
            may_start[run.steps.start : run.steps.start + run.starts] = 1.0
            if not run.starts:
                begun_h[run.steps] = np.diff(np.minimum(np.cumsum(open_h[run.steps]), run.left_h), prepend=0.0)
        # Each start stands for a whole block, which keeps the relaxation tight.
        start, before_h = model.switch(0.0, may_start), np.cumsum(open_h) - open_h
        lags = range(min(self.host.clock.steps_in(self.params.duration_h) + 1, steps))
        blocks_h = []
        for lag in lags:
            first, later = slice(steps - lag), slice(lag, None)
            hours = clip(left_h[first] - (before_h[later] - before_h[first]), 0.0, open_h[later])
            blocks_h.append(hours * (hours > FLOAT_SLACK) * (window[first] == window[later]))
        offsets = [-lag for lag in lags]
        running_h = sparse.diags_array(blocks_h, offsets=offsets, shape=(steps, steps)).tocsr() @ start + begun_h
        model.deliver(self.power, self._traces.kw_per_h * running_h)
        if (able := np.flatnonzero(may_start)).size:
            starts = sparse.csr_array((np.ones(able.size), (window[able], able)), shape=(len(runs), steps)) @ start
            model.require(starts <= 1, starts >= np.array([float(run.must_start) for run in runs]))
        done_h, goes_on = model.variable(0.0, run_h), (open_h > 0) * (1 - opens)
        model.require(
            done_h == model.times(goes_on, model.previous(done_h, float(self.state["done_h"][0]))) + running_h
        )
        model.carry("done_h", done_h)
