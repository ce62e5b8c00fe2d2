"""The equations of starting, stopping and ramping a unit."""

import numpy as np

from hearthgrid.assets.arrays import Array, compiled

Rules = tuple[float, float, float, float, float, float, float, float]
"""min_kw, max_kw, ramp up and down in kW per step, min_up_h, min_down_h, must_run, step_h."""

# Rows of the state. ASKED is the last setpoint: a ramp is judged from it or from the last output,
# whichever is kinder, so that one jump is one violation and not a trail of them.
ON, POWER_KW, ASKED_KW, HELD_H = range(4)
SLACK_H = 1e-9
# A solver's rounding, as a share of the rating, must not keep a unit from stopping.
ROUNDING = 1e-6


@compiled
def ramp_window(rules: Rules, was_on: bool, lowest_kw: float, highest_kw: float) -> tuple[float, float]:
    """The output range of a unit that is on in this step. A NaN history means no ramp limit."""
    min_kw, max_kw, up_kw, down_kw = rules[:4]
    if np.isnan(lowest_kw):
        return min_kw, max_kw
    if not was_on:
        return min_kw, min(max_kw, max(min_kw, up_kw))
    return max(min_kw, lowest_kw - down_kw), min(max_kw, highest_kw + up_kw)


@compiled
def steer(
    rules: Rules, was_on: bool, last_kw: float, held_h: float, wants_on: bool
) -> tuple[bool, float, float]:
    """Whether a unit in service is on, and its range, if it follows a wish without breaking a rule."""
    min_kw, max_kw, _, down_kw, min_up_h, min_down_h, must_run, _ = rules
    low_kw, high_kw = ramp_window(rules, was_on, last_kw, last_kw)
    if must_run or (wants_on and (was_on or held_h >= min_down_h - SLACK_H)):
        return True, low_kw, high_kw
    if was_on and (held_h < min_up_h - SLACK_H or last_kw > max(min_kw, down_kw) + ROUNDING * max_kw):
        return True, low_kw, high_kw if wants_on else low_kw
    return False, 0.0, 0.0


@compiled
def offer_range(
    step: int, rules: Rules, state: Array, available: Array, asked_on: Array, low: Array, high: Array
) -> None:
    """Fill one step of a lever's range, and settle `asked_on` to what the unit will really do."""
    for lane in range(state.shape[1]):
        on, low_kw, high_kw = False, 0.0, 0.0
        if available[step, lane] > 0:
            was_on, last_kw, held_h = state[ON, lane] > 0, state[POWER_KW, lane], state[HELD_H, lane]
            on, low_kw, high_kw = steer(rules, was_on, last_kw, held_h, asked_on[step, lane] > 0)
        asked_on[step, lane], low[step, lane], high[step, lane] = on, low_kw, high_kw


@compiled
def advance(
    begin: int,
    end: int,
    steered: bool,
    rules: Rules,
    state: Array,
    available: Array,
    asked_on: Array,
    asked_kw: Array,
    on: Array,
    p_kw: Array,
    before: Array,
) -> None:
    """Step a unit. An order to start or stop is obeyed, and the output is clipped to what it can reach.

    `before` receives the state that each step began in, for the audit: on, the lower and the higher of
    last output and last setpoint, and the hours held.
    """
    min_kw, max_kw, must_run, step_h = rules[0], rules[1], rules[6], rules[7]
    for step in range(begin, end):
        for lane in range(state.shape[1]):
            was_on, last_kw, held_h = state[ON, lane] > 0, state[POWER_KW, lane], state[HELD_H, lane]
            lowest_kw, highest_kw = min(last_kw, state[ASKED_KW, lane]), max(last_kw, state[ASKED_KW, lane])
            runs, low_kw, high_kw = False, 0.0, 0.0
            if available[step, lane] > 0:
                if steered:
                    runs, low_kw, high_kw = steer(rules, was_on, last_kw, held_h, asked_on[step, lane] > 0)
                elif must_run or asked_on[step, lane] > 0:
                    runs = True
                    low_kw, high_kw = ramp_window(rules, was_on, lowest_kw, highest_kw)
            output_kw = min(max(asked_kw[step, lane], low_kw), high_kw)
            on[step, lane], p_kw[step, lane] = runs, output_kw
            before[0, step, lane], before[3, step, lane] = was_on, held_h
            before[1, step, lane], before[2, step, lane] = lowest_kw, highest_kw
            state[ON, lane], state[POWER_KW, lane] = runs, output_kw
            ordered = runs and not steered
            state[ASKED_KW, lane] = min(max(asked_kw[step, lane], min_kw), max_kw) if ordered else output_kw
            state[HELD_H, lane] = held_h + step_h if runs == was_on else step_h
