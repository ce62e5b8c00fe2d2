"""What a unit's starts cost, and how many a day it may have.

cost = cold_start_cost after more than cold_after_h off, and otherwise start_cost
Σ starts ≤ max_starts_per_day, in each local calendar day
"""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.commitment import Rules, UnitState, UnitTraces
from hearthgrid.assets.bases.commitment_constraints import Commitment, lagged_sum
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, compiled
from hearthgrid.assets.kit.formulation import Expr, Formulation


class StartTraces(NamedTuple):
    """Over steps and lanes."""

    held_h: Array
    """How long the unit had been on, or off, when the step began."""
    starts_today: Array
    """Including any in the step itself."""


@compiled
def count_starts(
    span: tuple[int, int], step_h: float, ends_day: Array, unit: UnitTraces, before: StartTraces, traces: StartTraces
) -> None:
    """`before` has one value per lane, from before the span. It is moved on."""
    for step in range(*span):
        for lane in range(unit.on.shape[1]):
            change = unit.on[step, lane] - unit.was_on[step, lane]
            traces.held_h[step, lane] = before.held_h[lane]
            traces.starts_today[step, lane] = before.starts_today[lane] + (change > 0)
            before.held_h[lane] = (0.0 if change else before.held_h[lane]) + step_h
            before.starts_today[lane] = 0.0 if ends_day[step, 0] else traces.starts_today[step, lane]


def formulate_warm_starts(
    model: Formulation, rules: Rules, state: UnitState, commitment: Commitment, steps: int, cold_after_h: float
) -> Expr:
    """The starts that may count as warm, stated independently of `count_starts`.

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
    joining = joining + lagged_sum(range(first_lag, min(first_lag, last_lag) + 1), steps) @ commitment.stop
    still_warm = warm_from_before[1:] + lagged_sum(range(first_lag, last_lag), steps) @ commitment.stop
    warm, stock = model.variable(0.0, 1.0), model.variable(0.0, 1.0)
    model.require(warm <= commitment.start, stock <= model.previous(stock, 0.0) + joining - warm, stock <= still_warm)
    return warm


def formulate_most_starts(model: Formulation, start: Expr, ends_day: Array, so_far: float, most: int) -> None:
    from scipy import sparse

    steps = len(ends_day)
    day = np.concatenate([[0], np.cumsum(ends_day[:-1], dtype=int)])
    left = np.full(day[-1] + 1, float(most))
    left[0] = max(most - so_far, 0.0)
    model.require(sparse.csr_array((np.ones(steps), (day, np.arange(steps)))) @ start <= left)
