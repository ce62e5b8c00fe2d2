"""Commitment, starts and ramps as constraints, stated independently of the steps in `commitment` and `starts`."""

from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.commitment import Rules, UnitState
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Expr, Formulation


class Commitment(NamedTuple):
    """Each is 0 or 1 in every step."""

    on: Expr
    start: Expr
    stop: Expr


def formulate_commitment(
    model: Formulation, rules: Rules, state: UnitState, available: Array, usable: Mask, *, free_to_idle: bool
) -> Commitment:
    """The on/off decision, with its minimum times. It is on by choice only where it is `usable`."""
    clock, was_on = Clock(len(available), rules.step_h), float(state.on[0])
    if rules.must_run:
        changes = np.diff(available, prepend=was_on)
        return Commitment(available, np.maximum(changes, 0.0), np.maximum(-changes, 0.0))
    low, high = np.zeros(clock.steps), available * usable
    owed_h = (rules.min_up_h if was_on else rules.min_down_h) - float(state.held_h[0])
    if owed_h > 0:
        owed = slice(clock.steps_in(owed_h))
        if was_on:
            low[owed] = np.cumprod(available)[owed]
            high = np.maximum(low, high)
        else:
            high[owed] = 0.0
    if free_to_idle and (available.all() or not rules.min_down_h):
        # Staying on at zero output costs nothing, so there is nothing to decide.
        low = high
    on, start, stop = model.switch(low, high), model.variable(0.0, 1.0), model.variable(0.0, 1.0)
    model.require(start - stop == on - model.previous(on, was_on))
    model.require(_recent(clock.steps_in(rules.min_up_h), available) @ start <= on)
    model.require(_recent(clock.steps_in(rules.min_down_h), np.ones(clock.steps)) @ stop <= 1 - on)
    model.require(model.times(1 - available, start) == 0)
    return Commitment(on, start, stop)


def formulate_power_limits(
    model: Formulation, rules: Rules, state: UnitState, available: Array, commitment: Commitment, p_kw: Expr
) -> None:
    """The range while on, and the ramps."""
    (on, start, stop), last_kw = commitment, float(state.p_kw[0])
    max_kw = max(rules.max_kw, float(np.nan_to_num(last_kw)))
    if not rules.must_run:
        model.require(p_kw >= rules.min_kw * on, p_kw <= max_kw * on)
    rise_kw = p_kw - model.previous(p_kw, np.nan_to_num(last_kw))
    free_kw = np.zeros(len(available))
    free_kw[0] = max_kw if np.isnan(last_kw) else 0.0
    if rules.up_kw < max_kw:
        start_kw = max(rules.min_kw, rules.up_kw)
        model.require(rise_kw <= rules.up_kw * (on - start) + start_kw * start - rules.min_kw * stop + 2 * free_kw)
    if rules.down_kw < max_kw:
        stop_kw = max(rules.min_kw, rules.down_kw)
        tripped_kw = max_kw * (1 - available)
        model.require(-rise_kw <= rules.down_kw * (on - start) + stop_kw * stop + tripped_kw + free_kw)


def formulate_warm_starts(
    model: Formulation, rules: Rules, state: UnitState, commitment: Commitment, steps: int, cold_after_h: float
) -> Expr:
    """The starts that may count as warm.

    Units that have had their minimum pause join a stock, which warm starts draw on, and from which they drop when
    they go cold. So one stop warms only one start, also where identical units are counted.
    """
    pause_h = 0.0 if rules.must_run else rules.min_down_h
    first_lag = max(int(np.ceil(pause_h / rules.step_h - FLOAT_SLACK)), 1)
    last_lag = int(cold_after_h / rules.step_h + FLOAT_SLACK)
    off_h = np.inf if state.on[0] else float(state.held_h[0])
    idle_h = off_h + rules.step_h * np.arange(steps + 1)
    warm_from_before = 1.0 * ((idle_h >= pause_h - FLOAT_SLACK) & (idle_h <= cold_after_h + FLOAT_SLACK))

    joining = np.maximum(np.diff(warm_from_before, prepend=0.0), 0.0)[:-1]
    joining = joining + _lagged(range(first_lag, min(first_lag, last_lag) + 1), steps) @ commitment.stop
    still_warm = warm_from_before[1:] + _lagged(range(first_lag, last_lag), steps) @ commitment.stop
    warm, stock = model.variable(0.0, 1.0), model.variable(0.0, 1.0)
    model.require(warm <= commitment.start, stock <= model.previous(stock, 0.0) + joining - warm, stock <= still_warm)
    return warm


def formulate_starts_left(model: Formulation, start: Expr, renewals: Array, first_left: float, kept: float) -> Expr:
    """The starts that are left after each step. `kept` of them must remain at the end."""
    first_left, renewed = max(first_left, 0.0), np.concatenate([[np.nan], renewals[:-1]])
    least = np.zeros(len(renewals))
    least[-1] = kept
    left = model.variable(least, np.nanmax([first_left, *renewals]))
    carried = model.times(1.0 * np.isnan(renewed), model.previous(left, first_left))
    model.require(left == carried + np.nan_to_num(renewed) - start)
    return left


def _lagged(lags: range, steps: int) -> Any:
    """The matrix that sums, for each step, the entries that lie these many steps before it."""
    from scipy import sparse

    offsets = [-lag for lag in lags[:steps] if lag < steps]
    return sparse.dia_array((np.ones((len(offsets), steps)), np.array(offsets, dtype=int)), (steps, steps)).tocsr()


def _recent(length: int, unbroken: Array) -> Any:
    """The matrix that sums each step's last `length` entries, back to the last step where `unbroken` is 0."""
    from scipy import sparse

    steps = len(unbroken)
    breaks = np.concatenate([[0], np.cumsum(unbroken == 0)])
    lags = range(min(max(length, 1), steps))
    diagonals = [(breaks[lag + 1 :] == breaks[: steps - lag]).astype(float) for lag in lags]
    return sparse.diags_array(diagonals, offsets=[-lag for lag in lags], shape=(steps, steps)).tocsr()
