"""Proving how little of a giant rating any good schedule uses.

Beside a rating of 1e9, a real site's flows vanish in the solvers' tolerances. But a program at that scale can still
show that no schedule as cheap as a known one uses more than a thousandth of it. Repeated, that brings a giant down
to the site's own size, and leaves out no schedule that matters.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.controllers.exact.feeder_cone import ConeFeeder
from hearthgrid.controllers.exact.feeder_model import FeederModel, FeederTerms, Softness
from hearthgrid.controllers.exact.goal import Goal
from hearthgrid.controllers.exact.program import Form, Program, Refinements
from hearthgrid.controllers.exact.ranges import TRIAL_SIZES, narrowable_giants
from hearthgrid.controllers.exact.site_program import SiteProgram
from hearthgrid.controllers.exact.solver_calls import SolverFailure
from hearthgrid.controllers.exact.solvers import Solvers
from hearthgrid.controllers.request import interruption
from hearthgrid.sim.model import SiteModel

# What is kept of a range beyond the use that was found, as a share of it: far more than the solver can be out by.
MARGIN = 1e-3
# A range is cut only by this factor or more, which also ends the rounds.
LEAST_CUT = 2.0


@dataclass
class _OneBus(FeederModel):
    """A feeder of which nothing is known but the range of what it draws."""

    drawn_range_kw: Array

    def state(self, program: Program, injections_kw: list[Expr], softness: Softness, deviation: bool) -> FeederTerms:
        return FeederTerms(program.variable(*self.drawn_range_kw), 0.0, 0.0)


def trial_reach_kw(goal: Goal) -> dict[str, float]:
    """A reach for each giant that will most likely do. Nothing that is found within it is a proof."""
    models = replace(goal, most_kw={}).models()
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
    cones = [ConeFeeder(model.feeder, soft=False) if model.feeder else None for model in models]
    feeders = [_OneBus(cone.drawn_range_kw) if cone and one_bus else cone for cone in cones]
    program = SiteProgram(goal, models, feeders, Form("relaxed", whole_cones=False, coarse=True), Refinements(), None)
    if np.isfinite(value):
        program.require(program.value <= value)
    program.minimised = -cp.sum(cp.hstack(program.flows_kw(name))) / goal.most_kw[name]
    try:
        answer = Solvers().solve(program, deadline - time.monotonic(), 0.0)
    except SolverFailure:
        return np.inf
    return max(-answer.bound, 0.0) if answer.status == "solved" else np.inf
