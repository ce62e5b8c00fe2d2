"""Improving a plan by moves in blocks of time.

Each round tries many moves, several to a plan. Those that paid are joined into new plans, and the best plan of all
begins the next round. Every plan tried is one evaluation.
"""

import numpy as np

from hearthgrid.controllers.structured.handles import handles_of
from hearthgrid.controllers.structured.judge import Judge
from hearthgrid.controllers.structured.moves import moved
from hearthgrid.controllers.structured.splicing import joined, paying_stretches

MOVED_LANES, JOINED_LANES = 112, 16
# A flow that changes by less than this share of the site's size has not changed. Likewise for a share of the objective.
ROUNDING_SHARE, LEAST_GAIN_SHARE = 1e-7, 1e-9
# A violation of one whole rating weighs as much as this many times the objective.
VIOLATION_WEIGHT = 1e6


def refine(judge: Judge, rng: np.random.Generator) -> None:
    """Goes on from the judge's best plan until the judge ends it."""
    layout, handles = judge.layout, handles_of(judge.layout)
    rounding = np.array([0.5 if row.key == "on" else ROUNDING_SHARE * layout.model.size_kw for row in layout.rows])
    closers = np.zeros(len(layout.rows), dtype=bool)
    closers[: len(layout.ports)] = [port.role == "closing" for port in layout.ports]
    lanes = min(MOVED_LANES, judge.most_lanes)
    while True:
        base = judge.best
        verdict = judge(moved(handles, base.plan, lanes, layout.model.clock.step_h, rng))
        if layout.steps == 1:
            continue
        plans, (objective, violations) = verdict.binding.done(), verdict.by_step()
        size = float(np.abs(base.objective).sum()) or 1.0
        gains = base.objective - objective + VIOLATION_WEIGHT * size * (base.violations - violations)
        stretches = paying_stretches(base.plan, plans, gains, rounding, LEAST_GAIN_SHARE * size)
        if len(stretches) > 1:
            judge(joined(base.plan, plans, stretches, rounding, closers, min(JOINED_LANES, lanes), rng))
