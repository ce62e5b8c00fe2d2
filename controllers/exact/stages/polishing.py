"""Stage 3: with the on/off decisions fixed, solve for the rest. It finds schedules, and proves nothing."""

from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.controllers.exact.modelling.forms import Decisions, Form
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.stages.correcting import follow_power_flow, strays
from hearthgrid.controllers.exact.stages.cutting import solve_with_feeder
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.sim.schedule import Schedule

MOST_ROUNDS = 8
# A tangent is first trusted over this share of its curve's range, and in each round over this share of that.
FIRST_RADIUS, SHRINKING = 0.02, 0.25
# The simulated value has met the program's when it is within this share of the gap.
MET = 0.5
# Where the feeder's relaxation strays, its linearisation is first trusted over this share of each injection's range.
FEEDER_RADIUS = 0.25


@dataclass(frozen=True)
class Polished:
    solution: Solution | None = None
    loose: bool = False
    """Whether the feeder's relaxation strayed from the real power flow."""

    @property
    def value(self) -> float:
        """The best that the relaxed feeder allows with these decisions."""
        return self.solution.value if self.solution else np.inf


def polish(work: Workspace, decisions: Decisions) -> Polished:
    ledger, radius, polished = work.ledger, FIRST_RADIUS, Polished()
    for _ in range(MOST_ROUNDS):
        if work.done:
            break
        if not (solution := solve_with_feeder(work, Form("fixed", decisions=decisions, radius=radius)).solution):
            break
        decisions, polished = solution.decisions(), Polished(solution)
        candidate = work.consider(solution.schedules())
        overlaps, tightened = solution.separate_flows(), work.tighten(solution)
        real = ledger.measure(candidate)
        if overlaps or (tightened and not work.whole_cones and not ledger.within(real, solution.value)):
            continue
        if strays(work, solution, candidate):
            follow_power_flow(work, decisions, candidate, FEEDER_RADIUS)
            return Polished(solution, loose=True)
        if not solution.has_tangents or ledger.within(real, solution.value, MET):
            break
        radius *= SHRINKING
    return polished


def polish_nearest(work: Workspace, relaxed: Schedule) -> Polished:
    """Try the commitment nearest to the relaxation's output, which is far quicker than branching."""
    units = [device for device in work.models[0].devices if isinstance(device, Unit) and device.min_kw]
    by_output = {f"{unit.name}.on": 1.0 * (relaxed[f"{unit.name}.p_kw"] > unit.min_kw / 2) for unit in units}
    first, second = work.consider([relaxed | by_output]), work.consider([relaxed])
    (rounded,) = (first if first.value < second.value else second).schedules
    pinned = {column: rounded[column] for column in by_output if column in rounded and column not in work.goal.pinned}
    if not (solution := solve_with_feeder(work, Form("relaxed"), pinned).solution):
        return Polished()
    work.consider(solution.schedules())
    work.tighten(solution)
    return polish(work, solution.decisions()) if solution.switches_settled else Polished(solution)
