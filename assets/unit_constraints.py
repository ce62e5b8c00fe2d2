"""Commitment and ramps as constraints, stated independently of the step in `commitment`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.formulation import Expr, Formulation

if TYPE_CHECKING:
    from hearthgrid.assets.unit import Unit


def formulate_commitment(unit: "Unit[Any]", model: Formulation, p_kw: Expr) -> Expr:
    """Tie `p_kw` to an on/off decision, and return that decision."""
    params, clock = unit.params, unit.host.clock
    available = unit.series("available")[:, 0]
    was_on, last_kw, held_h = (float(unit.state[key][0]) for key in ("on", "p_kw", "held_h"))
    max_kw = max(unit.working_range()[1], float(np.nan_to_num(last_kw)))
    if params.must_run:
        on: Expr = available
        changes = np.diff(available, prepend=was_on)
        start: Expr = np.maximum(changes, 0.0)
        stop: Expr = np.maximum(-changes, 0.0)
    else:
        low, high = np.zeros(clock.steps), available * (unit.power.reach[1][:, 0] >= unit.min_kw)
        owed_h = (params.min_up_h if was_on else params.min_down_h) - held_h
        if owed_h > 0:
            owed = slice(clock.steps_in(owed_h))
            if was_on:
                low[owed] = np.cumprod(available)[owed]
                high = np.maximum(low, high)
            else:
                high[owed] = 0.0
        if unit.idles_for_free() and (available.all() or not params.min_down_h):
            # Staying on at zero output costs nothing, so there is nothing to decide.
            low = high
        on = model.switch(low, high)
        start, stop = model.variable(0.0, 1.0), model.variable(0.0, 1.0)
        model.require(start - stop == on - model.previous(on, was_on))
        model.require(p_kw >= unit.min_kw * on, p_kw <= max_kw * on)
        model.require(_recent(clock.steps_in(params.min_up_h), available) @ start <= on)
        model.require(_recent(clock.steps_in(params.min_down_h), np.ones(clock.steps)) @ stop <= 1 - on)
        model.require(model.times(1 - available, start) == 0)
    model.pay(params.start_cost / clock.step_h * start)

    rise_kw = p_kw - model.previous(p_kw, np.nan_to_num(last_kw))
    free_kw = np.zeros(clock.steps)
    free_kw[0] = max_kw if np.isnan(last_kw) else 0.0
    if unit.up_kw < max_kw:
        start_kw = max(unit.min_kw, unit.up_kw)
        model.require(rise_kw <= unit.up_kw * (on - start) + start_kw * start - unit.min_kw * stop + 2 * free_kw)
    if unit.down_kw < max_kw:
        stop_kw = max(unit.min_kw, unit.down_kw)
        tripped_kw = max_kw * (1 - available)
        model.require(-rise_kw <= unit.down_kw * (on - start) + stop_kw * stop + tripped_kw + free_kw)
    return on


def _recent(length: int, unbroken: Array) -> Any:
    """The matrix that sums each step's last `length` entries, back to the last step where `unbroken` is 0."""
    from scipy import sparse

    steps = len(unbroken)
    breaks = np.concatenate([[0], np.cumsum(unbroken == 0)])
    lags = range(min(max(length, 1), steps))
    diagonals = [(breaks[lag + 1 :] == breaks[: steps - lag]).astype(float) for lag in lags]
    return sparse.diags_array(diagonals, offsets=[-lag for lag in lags], shape=(steps, steps)).tocsr()
