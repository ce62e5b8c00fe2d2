"""Stage 2: a mixed-integer linear program that encloses the real one, tightened round by round.

Tangent planes lie under its cones, bands round its curves, and proven cuts under its feeder. So it leaves out no
schedule, and its bound is a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.controllers.exact.feeder.link import FeederModel
from hearthgrid.controllers.exact.modelling.forms import Decisions
from hearthgrid.controllers.exact.stages.correcting import CHOOSING_GAP, choose_on_linearised_feeder, strays
from hearthgrid.controllers.exact.stages.ledger import LEAST_VIOLATION, Ledger
from hearthgrid.controllers.exact.stages.polishing import polish, polish_nearest
from hearthgrid.controllers.exact.stages.posing import Answer
from hearthgrid.controllers.exact.stages.relaxing import Relaxed
from hearthgrid.controllers.exact.stages.workspace import Workspace

# A proof closer than the first waits until the enclosure has been refined round a solution at the second.
CLOSE_GAP, ROUGH_GAP = 0.001, 0.01
# Each round is solved to at most these shares of the last round's gap, and of the gap reached.
OF_LAST_GAP, OF_GAP_REACHED = 0.5, 0.25
# No round is solved closer than this share of the gap asked for. The rest is left for the enclosure's error.
OF_GAP_ASKED = 0.5
# Branching stops if it could win back only this share of the gap, and a loose feeder gives away the rest.
WORTH_BRANCHING = 0.1
# Volt-var curves give away a part of the gap that no round wins back, so there it takes more.
WORTH_BRANCHING_ON_CURVES = 0.5


@dataclass(frozen=True)
class Branched:
    loose: bool
    """Whether the feeder's relaxation strayed from the real power flow."""


def branch(work: Workspace, relaxed: Relaxed) -> Branched:
    ledger, loose = work.ledger, relaxed.loose
    left_to_curves = work.has_curves and loose and _is_given_away(work, relaxed.polished_value)
    if work.views and (loose or not work.provable) and not (left_to_curves and ledger.gap_reached < CHOOSING_GAP):
        choose_on_linearised_feeder(work)
    if not (work.provable and relaxed.needs_integers) or work.done or left_to_curves:
        return Branched(loose)
    feeders, to_beat = _first_feeders(work, relaxed)
    gap = ledger.gap if ledger.gap >= CLOSE_GAP else ROUGH_GAP
    while not work.done:
        gap = max(OF_GAP_ASKED * ledger.gap, min(OF_LAST_GAP * gap, OF_GAP_REACHED * ledger.gap_reached))
        answer = work.solve_mixed(feeders, gap, to_beat=to_beat)
        ledger.prove(answer.bound)
        if not (solution := answer.solution):
            break
        best = ledger.best
        decisions, candidate = solution.decisions(), work.consider(solution.schedules())
        if work.done:
            break
        tightened = any([solution.separate_flows(), work.tighten(solution)])
        polished = polish(work, decisions)
        to_beat = to_beat if ledger.best is best else decisions
        if polished.solution and feeders is work.cuts:
            tightened |= work.cut_at(polished.solution)
        if polished.loose and not loose:
            loose = True
            choose_on_linearised_feeder(work)
        # Cuts know less of volt-var curves than the cone that polishes, so this round's own value may be the lower.
        loose_value = min(polished.value, solution.value) if work.has_curves else polished.value
        if _is_futile(work, answer, loose_value if loose else np.inf):
            break
        # At an optimum of zero, no gap looks close, but the same round again would add nothing.
        closely = gap <= OF_GAP_ASKED * ledger.gap or _is_solved_closely(ledger, answer)
        exhausted = not tightened and closely and (loose or not work.sharpen(solution))
        if work.views and feeders is work.cuts and work.cone_fits and (loose or exhausted):
            # Where extra losses pay, cuts cannot hold them down, and the cone does better.
            feeders, exhausted = work.cones, exhausted and not strays(work, solution, candidate)
        if exhausted:
            break
        # With nothing left to refine, rougher rounds would only repeat each other.
        gap = gap if tightened else 0.0
    return Branched(loose)


def _is_given_away(work: Workspace, loose_value: float) -> bool:
    """`loose_value` is what a loose feeder lets some decisions cost. No bound on it can rise above that."""
    ledger, worth = work.ledger, WORTH_BRANCHING_ON_CURVES if work.has_curves else WORTH_BRANCHING
    return loose_value - ledger.bound < worth * (ledger.incumbent - ledger.bound) < np.inf


def _is_futile(work: Workspace, answer: Answer, loose_value: float) -> bool:
    ledger, given_away = work.ledger, _is_given_away(work, loose_value)
    # Where the solver's word cannot be taken, going on would prove no more.
    claimed = ledger.within(ledger.incumbent, answer.claimed)
    # The objective of a schedule that breaks limits is not worth a second round.
    return given_away or claimed or ledger.leeway not in (None, LEAST_VIOLATION)


def _is_solved_closely(ledger: Ledger, answer: Answer) -> bool:
    """Whether solving the same program again, to a closer gap, would add nothing."""
    assert answer.solution
    bound = max(ledger.bound, answer.claimed)
    return answer.bound == -np.inf or ledger.within(answer.solution.value, bound, OF_GAP_ASKED)


def _first_feeders(work: Workspace, relaxed: Relaxed) -> tuple[Sequence[FeederModel], Decisions]:
    """Cuts keep the feeder out of the branching. The first are made round the relaxation and its rounding."""
    if relaxed.loose and work.cone_fits:
        return work.cones, {}
    if work.views and relaxed.solution:
        work.cut_around(relaxed.solution)
        alone = len(relaxed.schedules) == 1 and not work.goal.counted
        if alone and (nearest := polish_nearest(work, relaxed.schedules[0]).solution):
            work.cut_at(nearest)
            return work.cuts, nearest.decisions()
    return work.cuts, {}
