"""Proving how little of a giant rating any good schedule uses.

Beside a rating of 1e9, a real site's flows vanish in the solvers' tolerances. But a program at that scale can still
show that no schedule as cheap as a known one uses more than a thousandth of it. Repeated, that brings a giant down
to the site's own size, and leaves out no schedule that matters.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hearthgrid.controllers.exact.feeder.cone import ConeFeeder
from hearthgrid.controllers.exact.feeder.link import FeederView
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.modelling.linear import stack
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.modelling.statement import Refinements
from hearthgrid.controllers.exact.ranges import TRIAL_SIZES, narrowable_giants
from hearthgrid.controllers.exact.solving.replies import Limits, SolverFailure
from hearthgrid.controllers.exact.solving.solvers import Solvers
from hearthgrid.controllers.request import interruption
from hearthgrid.sim.model import SiteModel

# What is kept of a range beyond the use that was found, as a share of it: far more than the solver can be out by.
MARGIN = 1e-3
# A range is cut only by this factor or more, which also ends the rounds.
LEAST_CUT = 2.0


def trial_reach_kw(models: Sequence[SiteModel]) -> dict[str, float]:
    """A reach for each giant that will most likely do. Nothing that is found within it is a proof."""
    return dict.fromkeys(narrowable_giants(models), TRIAL_SIZES * max(model.size_kw for model in models))


def roomy(most_kw: Mapping[str, float], models: Sequence[SiteModel]) -> dict[str, float]:
    """Those of the reaches that the simulated models stay well inside."""
    ports = [port for model in models for own in model.ports.values() for port in own if port.name in most_kw]
    tight = {port.name for port in ports if np.abs(port.delivered(slice(None))).max() > most_kw[port.name] / LEAST_CUT}
    return {name: reach_kw for name, reach_kw in most_kw.items() if name not in tight}


def proven_reach_kw(goal: Goal, value: float, deadline: float) -> dict[str, float]:
    """For each giant, the most that it moves in any schedule whose objective is `value` or better."""
    models = goal.models()
    most_kw, small_kw = narrowable_giants(models), TRIAL_SIZES * max(model.size_kw for model in models)
    cut = True
    while cut:
        cut = False
        for name in sorted(most_kw, key=most_kw.__getitem__, reverse=True):
            if most_kw[name] <= small_kw or time.monotonic() > deadline or interruption.is_set():
                continue
            # A feeder's own equations can bound a giant that its price does not, but the solver copes worse with them.
            for one_bus in (True, False) if models[0].feeder else (True,):
                share = _share_used(replace(goal, most_kw=most_kw), name, value, deadline, one_bus) + MARGIN
                if share < 1 / LEAST_CUT:
                    most_kw[name], cut = max(share * most_kw[name], small_kw), True
                    break
    return most_kw


def _share_used(goal: Goal, name: str, value: float, deadline: float, one_bus: bool) -> float:
    """A bound on the giant's flow as a share of its reach: the most that it comes to over all steps, when relaxed."""
    models = goal.models()
    views = [FeederView(model.feeder, soft=False) if model.feeder else None for model in models]
    statement = SiteStatement(goal, models, views, Refinements(), soft=False, coarse=True)
    program, form = statement.program, Form("relaxed", whole_cones=False)
    for part in statement.parts:
        part.enter(program, form)
    # On one bus, nothing is known of a feeder but the range of what it draws.
    for link in () if one_bus else statement.links:
        ConeFeeder(link.view).enter(program, form, link)
    if np.isfinite(value):
        program.require(statement.value <= value)
    flows = [port.sign * flow for case in statement.cases for port, flow in case.flows.items() if port.name == name]
    matrix = program.matrix(-stack(flows).sum() / goal.most_kw[name], branching=False)
    try:
        reply = Solvers().solve(matrix, Limits(deadline, coarse=True), program.size_kw)
    except SolverFailure:
        return np.inf
    return max(-reply.bound, 0.0) if reply.status == "solved" else np.inf
