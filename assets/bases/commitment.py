"""The equations of starting, stopping and ramping a unit.

While on:  min ≤ P ≤ max,  and −down ≤ P − P_before ≤ up.  A start may reach, and a stop may leave, max(min, ramp).
"""

from typing import NamedTuple

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, compiled
from hearthgrid.assets.kit.ports import Lever

# A solver's rounding must not keep a unit from stopping. It is this share of the rating, or of ten times the
# output that a stop may leave if that is less.
ROUNDING, ROUNDED_STOPS = 1e-6, 10.0


class Rules(NamedTuple):
    min_kw: float
    max_kw: float
    up_kw: float
    """The ramp limit for one step."""
    down_kw: float
    min_up_h: float
    min_down_h: float
    must_run: bool
    step_h: float


class UnitState(NamedTuple):
    """One value per lane."""

    on: Array
    p_kw: Array
    """NaN if unknown, which lifts the first step's ramp limits."""
    setpoint_kw: Array
    """A ramp is judged from this or from the output, whichever is kinder, so that one jump is one violation."""
    held_h: Array
    """The time since the last start or stop."""


class UnitTraces(NamedTuple):
    """A unit's arrays over steps and lanes."""

    available: Array
    asked_on: Array
    on: Array
    p_kw: Array
    was_on: Array


class Before(NamedTuple):
    """What each step began with, for the audit of orders."""

    lowest_kw: Array
    """The lower of the last output and the last setpoint."""
    highest_kw: Array
    held_h: Array


@compiled
def ramp_window_kw(rules: Rules, was_on: bool, lowest_kw: float, highest_kw: float) -> tuple[float, float]:
    """The output range of a unit that is on in this step."""
    # Comparisons with NaN are false, which leaves the full range.
    low_kw = lowest_kw - rules.down_kw if was_on & (lowest_kw - rules.down_kw > rules.min_kw) else rules.min_kw
    reach_kw = highest_kw + (rules.up_kw if was_on else max(rules.min_kw, rules.up_kw))
    return low_kw, reach_kw if reach_kw < rules.max_kw else rules.max_kw


@compiled
def allowed(rules: Rules, was_on: bool, last_kw: float, held_h: float, wants_on: bool) -> tuple[bool, float, float]:
    """Whether a unit in service is on, and its range, if it follows a wish without breaking a rule."""
    low_kw, high_kw = ramp_window_kw(rules, was_on, last_kw, last_kw)
    stop_kw = max(rules.min_kw, rules.down_kw)
    too_high_to_stop = last_kw > stop_kw + ROUNDING * min(rules.max_kw, ROUNDED_STOPS * stop_kw)
    # Candidates differ at random, so & and | are quicker here than branching on `and` and `or`.
    willing = rules.must_run | (wants_on & (was_on | (held_h >= rules.min_down_h - FLOAT_SLACK)))
    on = willing | (was_on & ((held_h < rules.min_up_h - FLOAT_SLACK) | too_high_to_stop))
    return on, low_kw if on else 0.0, high_kw if willing else low_kw if on else 0.0


@compiled
def _record(step: int, rules: Rules, state: UnitState, traces: UnitTraces) -> None:
    """Move the state on to what the traces say of `step`."""
    on, was_on, p_kw = traces.on[step], traces.was_on[step], traces.p_kw[step]
    for lane in range(on.size):
        was_on[lane] = state.on[lane]
        state.held_h[lane] = (state.held_h[lane] if on[lane] == was_on[lane] else 0.0) + rules.step_h
        state.on[lane], state.p_kw[lane] = on[lane], p_kw[lane]


@compiled
def obey(
    begin: int, end: int, rules: Rules, state: UnitState, asked_kw: Array, traces: UnitTraces, before: Before
) -> None:
    """An order to start or stop is obeyed, and the output is clipped to what the unit can reach."""
    for step in range(begin, end):
        for lane in range(state.on.size):
            lowest_kw = before.lowest_kw[step, lane] = min(state.p_kw[lane], state.setpoint_kw[lane])
            highest_kw = before.highest_kw[step, lane] = max(state.p_kw[lane], state.setpoint_kw[lane])
            before.held_h[step, lane] = state.held_h[lane]
            low_kw, high_kw = ramp_window_kw(rules, state.on[lane] > 0, lowest_kw, highest_kw)
            on = traces.available[step, lane] > 0 and (rules.must_run or traces.asked_on[step, lane] > 0)
            traces.on[step, lane] = on
            traces.p_kw[step, lane] = min(max(asked_kw[step, lane], low_kw), high_kw) if on else 0.0
            state.setpoint_kw[lane] = min(max(asked_kw[step, lane], rules.min_kw), rules.max_kw) if on else 0.0
        _record(step, rules, state, traces)


@compiled
def follow_wishes(begin: int, end: int, rules: Rules, state: UnitState, asked_kw: Array, traces: UnitTraces) -> None:
    """A wish to start or stop waits until the rules allow it."""
    for step in range(begin, end):
        available, wants_on, wished_kw = traces.available[step], traces.asked_on[step], asked_kw[step]
        on, p_kw = traces.on[step], traces.p_kw[step]
        for lane in range(on.size):
            runs, low_kw, high_kw = allowed(
                rules, state.on[lane] > 0, state.p_kw[lane], state.held_h[lane], wants_on[lane] > 0
            )
            on[lane] = available[lane] * runs
            p_kw[lane] = available[lane] * min(max(wished_kw[lane], low_kw), high_kw)
        _record(step, rules, state, traces)
    state.setpoint_kw[:] = state.p_kw


@compiled
def offer_range(step: int, rules: Rules, state: UnitState, traces: UnitTraces, lever: Lever) -> None:
    """Fill one step of a lever's range, and settle the wish to be on to what the unit will really do."""
    for lane in range(state.on.size):
        on, low_kw, high_kw = False, 0.0, 0.0
        if traces.available[step, lane] > 0:
            wants_on = traces.asked_on[step, lane] > 0
            on, low_kw, high_kw = allowed(rules, state.on[lane] > 0, state.p_kw[lane], state.held_h[lane], wants_on)
        traces.asked_on[step, lane], lever.low[step, lane], lever.high[step, lane] = on, low_kw, high_kw
