"""The equations of starting, stopping and ramping a unit."""

from hearthgrid.assets.arrays import Array, compiled

Rules = tuple[float, float, float, float, float, float, float, float]
"""min_kw, max_kw, ramp up and down in kW per step, min_up_h, min_down_h, must_run, step_h."""

# Rows of the state. ASKED is the last setpoint: a ramp is judged from it or from the last output,
# whichever is kinder, so that one jump is one violation and not a trail of them.
ON, POWER_KW, ASKED_KW, HELD_H = range(4)
SLACK_H = 1e-9
# A solver's rounding, as a share of the output, must not keep a unit from stopping.
ROUNDING = 1e-6


@compiled
def ramp_window(rules: Rules, was_on: bool, lowest_kw: float, highest_kw: float) -> tuple[float, float]:
    """The output range of a unit that is on in this step. A NaN history means no ramp limit."""
    min_kw, max_kw, up_kw, down_kw = rules[:4]
    # Comparisons with NaN are false, which leaves the full range.
    low_kw = lowest_kw - down_kw if was_on & (lowest_kw - down_kw > min_kw) else min_kw
    reach_kw = highest_kw + (up_kw if was_on else max(min_kw, up_kw))
    return low_kw, reach_kw if reach_kw < max_kw else max_kw


@compiled
def steer(rules: Rules, was_on: bool, last_kw: float, held_h: float, wants_on: bool) -> tuple[bool, float, float]:
    """Whether a unit in service is on, and its range, if it follows a wish without breaking a rule."""
    min_kw, max_kw, _, down_kw, min_up_h, min_down_h, must_run, _ = rules
    low_kw, high_kw = ramp_window(rules, was_on, last_kw, last_kw)
    stop_kw = max(min_kw, down_kw)
    # Candidates differ at random, so & and | are quicker here than branching on `and` and `or`.
    willing = (must_run > 0) | (wants_on & (was_on | (held_h >= min_down_h - SLACK_H)))
    bound = was_on & ((held_h < min_up_h - SLACK_H) | (last_kw > stop_kw + ROUNDING * min(max_kw, 10 * stop_kw)))
    on = willing | bound
    return on, low_kw if on else 0.0, high_kw if willing else low_kw if on else 0.0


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
def _advance_steered(rules: Rules, state: Array, available: Array, asked_on: Array, asked_kw: Array) -> None:
    for lane in range(state.shape[1]):
        was_on, wants_on = state[ON, lane] > 0, asked_on[lane] > 0
        on, low_kw, high_kw = steer(rules, was_on, state[POWER_KW, lane], state[HELD_H, lane], wants_on)
        state[ON, lane] = available[lane] * on
        state[POWER_KW, lane] = available[lane] * min(max(asked_kw[lane], low_kw), high_kw)
        state[ASKED_KW, lane] = state[POWER_KW, lane]


@compiled
def _advance_ordered(
    rules: Rules, state: Array, available: Array, asked_on: Array, asked_kw: Array, before: Array
) -> None:
    min_kw, max_kw, must_run = rules[0], rules[1], rules[6]
    for lane in range(state.shape[1]):
        lowest_kw = min(state[POWER_KW, lane], state[ASKED_KW, lane])
        highest_kw = max(state[POWER_KW, lane], state[ASKED_KW, lane])
        before[0, lane], before[1, lane], before[2, lane] = lowest_kw, highest_kw, state[HELD_H, lane]
        low_kw, high_kw = ramp_window(rules, state[ON, lane] > 0, lowest_kw, highest_kw)
        on = available[lane] > 0 and (must_run > 0 or asked_on[lane] > 0)
        state[ON, lane] = on
        state[POWER_KW, lane] = min(max(asked_kw[lane], low_kw), high_kw) if on else 0.0
        state[ASKED_KW, lane] = min(max(asked_kw[lane], min_kw), max_kw) if on else 0.0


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
    for step in range(begin, end):
        for lane in range(state.shape[1]):
            before[0, step, lane] = state[ON, lane]
        if steered:
            _advance_steered(rules, state, available[step], asked_on[step], asked_kw[step])
        else:
            _advance_ordered(rules, state, available[step], asked_on[step], asked_kw[step], before[1:, step])
        for lane in range(state.shape[1]):
            on[step, lane], p_kw[step, lane] = state[ON, lane], state[POWER_KW, lane]
            kept = state[ON, lane] == before[0, step, lane]
            state[HELD_H, lane] = (state[HELD_H, lane] if kept else 0.0) + rules[7]
