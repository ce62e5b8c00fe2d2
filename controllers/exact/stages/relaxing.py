"""Stage 1: every on/off decision is free between off and on. That leaves out no schedule, so it gives a bound."""

from dataclasses import dataclass, field

import numpy as np

from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.stages.correcting import follow_power_flow, strays
from hearthgrid.controllers.exact.stages.cutting import solve_with_feeder
from hearthgrid.controllers.exact.stages.polishing import FEEDER_RADIUS, Polished, polish
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.controllers.rolling import Levels
from hearthgrid.sim.schedule import Schedule


@dataclass(frozen=True)
class Relaxed:
    solution: Solution | None = None
    """The last one. It need not be a feasible schedule."""
    needs_integers: bool = False
    loose: bool = False
    """Whether the feeder's relaxation strayed from the real power flow."""
    schedules: list[Schedule] = field(default_factory=list)
    polished_value: float = np.inf
    """What the relaxed feeder allows with its decisions fixed, if that was tried."""

    @property
    def levels(self) -> Levels:
        """What it keeps in each store and tank."""
        return self.solution.levels() if self.solution else {}


def relax_once(work: Workspace) -> Relaxed:
    """The bound alone."""
    if not work.provable:
        return Relaxed()
    answer = solve_with_feeder(work, Form("relaxed"))
    work.ledger.prove(answer.bound)
    return Relaxed(answer.solution)


def relax(work: Workspace) -> Relaxed:
    """Repeated while it needs no integers and its enclosure can be tightened."""
    relaxed = Relaxed()
    while work.provable and not work.done:
        answer = solve_with_feeder(work, Form("relaxed"))
        work.ledger.prove(answer.bound)
        if not (solution := answer.solution):
            break
        schedules, settled, loose = solution.schedules(), solution.switches_settled, relaxed.loose
        candidate = work.consider(schedules)
        if work.done:
            return Relaxed(solution, solution.has_choices or not settled, loose, schedules)
        decisions, overlaps, tightened = solution.decisions(), solution.separate_flows(), work.tighten(solution)
        astray = settled and strays(work, solution, candidate)
        # Beside what volt-var curves give away, a tighter enclosure is not worth another solve.
        tightened &= not (astray and work.has_curves)
        polished = Polished()
        if settled and (overlaps or solution.has_choices or (astray and tightened)):
            polished = polish(work, decisions)
            loose |= polished.loose
        elif astray:
            follow_power_flow(work, decisions, candidate, FEEDER_RADIUS)
            loose = True
        if overlaps or solution.has_choices or not settled:
            return Relaxed(solution, True, loose, schedules, polished.value)
        relaxed = Relaxed(solution, False, loose, schedules)
        if not (tightened or (not loose and work.sharpen(solution))):
            # Branching may still prove what this solver could not.
            unproven = answer.bound == -np.inf or answer.claimed > -np.inf
            return Relaxed(solution, solution.has_switches or unproven, loose, schedules)
    return relaxed
