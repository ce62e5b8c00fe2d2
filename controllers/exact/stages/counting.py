"""Stages 1 to 4 with identical units counted, which spares branching all the ways to swap them."""

from collections import defaultdict
from dataclasses import replace

from hearthgrid.controllers.exact.modelling.forms import Form, Part
from hearthgrid.controllers.exact.modelling.twins import is_countable
from hearthgrid.controllers.exact.stages.branching import branch
from hearthgrid.controllers.exact.stages.cutting import solve_with_feeder
from hearthgrid.controllers.exact.stages.relaxing import relax
from hearthgrid.controllers.exact.stages.workspace import Workspace

# Ramps can make running units share unevenly, so this share of the time is kept for telling them apart.
APART_SHARE = 0.3


def countable(work: Workspace) -> list[list[str]]:
    """The names of identical units, by kind."""
    if not work.twins:
        return []
    parts: dict[str, list[Part]] = defaultdict(list)
    for part in work.statement.parts:
        parts[part.key[0].partition("/")[2]].append(part)
    return [[unit.name for unit in units] for units in work.twins if is_countable(units[0], parts[units[0].name])]


def count_twins(work: Workspace) -> None:
    """Enter in the ledger what counting finds and proves. Any gap that is left is for `branch`."""
    if work.done or not work.provable or not (kinds := countable(work)):
        return
    ramps = any(min(unit.rules.up_kw, unit.rules.down_kw) < unit.max_kw for unit, *_ in work.twins)
    budget = work.budget.share(1 - APART_SHARE) if ramps else work.budget
    counting = Workspace(replace(work.goal, counted=kinds), work.solvers, budget, work.ledger)
    branch(counting, relax(counting))
    if not work.done and (best := work.ledger.best):
        pinned = {f"{name}.on": best.schedules[0][f"{name}.on"] for names in kinds for name in names}
        if solution := solve_with_feeder(work, Form("relaxed"), pinned).solution:
            work.consider(solution.schedules())
