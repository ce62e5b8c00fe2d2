"""Where no schedule keeps every limit: first the least violation, then the best objective that has it."""

from dataclasses import replace

from hearthgrid.controllers.exact.candidates import Candidate
from hearthgrid.controllers.exact.giants import trial_reach_kw
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.stages.branching import branch
from hearthgrid.controllers.exact.stages.ledger import LEAST_VIOLATION, Ledger
from hearthgrid.controllers.exact.stages.relaxing import relax
from hearthgrid.controllers.exact.stages.workspace import Workspace

# The objective of a schedule that breaks limits is not worth proving closely.
INFEASIBLE_GAP = 0.005
# The least violation, times this, leaves room for a solver's rounding.
LEEWAY = 1 + 1e-6


def find_least_violating(work: Workspace) -> None:
    """It enters schedules in the ledger, and no bound: its own bounds are on other things."""
    if work.budget.seconds_left <= 0:
        return
    goal, ledger = work.goal, work.ledger
    if trial_kw := trial_reach_kw(replace(goal, most_kw={}).models()):
        goal = replace(goal, most_kw=trial_kw)
    least = _best_of(work, goal, Ledger(ledger.gap, LEAST_VIOLATION, ledger.best))
    if least and least.violation and work.budget.seconds_left > 0:
        _best_of(work, goal, Ledger(max(ledger.gap, INFEASIBLE_GAP), LEEWAY * least.violation, least))


def _best_of(work: Workspace, goal: Goal, ledger: Ledger) -> Candidate | None:
    soft = Workspace(goal, work.solvers, work.budget, ledger)
    try:
        branch(soft, relax(soft))
    finally:
        work.ledger.best = ledger.best
    return ledger.best
