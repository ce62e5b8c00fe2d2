"""Solving a convex program on the feeder's relaxation: in one go on the cone, or in rounds on cuts."""

from dataclasses import replace

from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.stages.workspace import Answer, Workspace
from hearthgrid.sim.schedule import Schedule

MOST_ROUNDS = 50


def solve_with_feeder(work: Workspace, form: Form, pinned: Schedule | None = None) -> Answer:
    feeders = work.convex_feeders
    answer = work.solve_convex(form, feeders, pinned=pinned)
    for _ in range(MOST_ROUNDS if feeders and isinstance(feeders[0], CutFeeder) else 0):
        if not (answer.solution and work.cut_at(answer.solution)):
            break
        last, answer = answer, work.solve_convex(form, feeders, pinned=pinned)
        if not (answer.solution or answer.infeasible):
            return last
        answer = replace(answer, bound=max(answer.bound, last.bound))
    return answer
