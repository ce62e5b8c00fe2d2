"""Solving a convex program on the feeder's relaxation: on the cone, in rounds of cuts, or on a moving tangent."""

from dataclasses import replace

from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.stages.workspace import Answer, Workspace
from hearthgrid.sim.schedule import Schedule

MOST_ROUNDS = 50
# With more connections than this that store energy, the cone's factors fill in, and cuts converge slowly.
MANY_STORES = 20
# The moving tangent's work grows with the cube of the steps.
FEWEST_STEPS, MOST_STEPS = 40, 200


def _suits_moving_tangent(work: Workspace) -> bool:
    if len(work.views) != 1 or work.solvers.preferred or work.ledger.leeway is not None:
        return False
    (view,) = work.views
    stores = {bus for port, bus in zip(view.ports, view.flow.buses, strict=True) if port.kind == "store"}
    return len(stores) > MANY_STORES and FEWEST_STEPS <= view.steps <= MOST_STEPS


def solve_with_feeder(work: Workspace, form: Form, pinned: Schedule | None = None) -> Answer:
    if _suits_moving_tangent(work) and (followed := work.solve_on_moving_tangent(form, pinned)):
        return followed
    feeders = work.convex_feeders(proving=form.integers == "relaxed" and pinned is None)
    answer = work.solve_convex(form, feeders, pinned=pinned)
    for _ in range(MOST_ROUNDS if feeders and isinstance(feeders[0], CutFeeder) else 0):
        if not (answer.solution and work.cut_at(answer.solution)):
            break
        last, answer = answer, work.solve_convex(form, feeders, pinned=pinned)
        if not (answer.solution or answer.infeasible):
            return last
        answer = replace(answer, bound=max(answer.bound, last.bound))
    return answer
