"""Solving a convex program on the feeder's relaxation: on the cone, in rounds of cuts, or along a central path."""

from dataclasses import replace

from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.exact.feeder.cuts import CutFeeder
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.stages.posing import Answer
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.sim.schedule import Schedule

MOST_ROUNDS = 50
# With stores at more buses than this, the cone's factors fill in, and cuts converge slowly.
MANY_BUSES = 20
# With more stores than this, HiGHS's presolve takes a minute and many gigabytes.
MANY_STORES = 600
# The central path's work grows with the cube of the steps. On a feeder it pays from about the first of these.
FEWEST_STEPS, MOST_STEPS = 40, 200


def solve_with_feeder(work: Workspace, form: Form, pinned: Schedule | None = None) -> Answer:
    if _suits_central_path(work) and (answer := work.solve_along_path(form, pinned)):
        return answer
    feeders = work.convex_feeders(proving=form.integers == "relaxed" and pinned is None)
    answer = work.solve_convex(form, feeders, pinned=pinned)
    for _ in range(MOST_ROUNDS if feeders and isinstance(feeders[0], CutFeeder) else 0):
        if not (answer.solution and work.budget.seconds_left > 0 and work.cut_at(answer.solution)):
            break
        last, answer = answer, work.solve_convex(form, feeders, pinned=pinned)
        if not (answer.solution or answer.infeasible):
            return last
        answer = replace(answer, bound=max(answer.bound, last.bound))
    return answer


def _suits_central_path(work: Workspace) -> bool:
    model, *others = work.models
    if others or not work.provable or work.solvers.preferred or model.clock.steps > MOST_STEPS:
        return False
    stores = [port for port in model.ports.get(POWER, ()) if port.kind == "store"]
    buses = {getattr(port.device.params, "bus", None) for port in stores} if model.feeder else set()
    return len(stores) > MANY_STORES or (len(buses) > MANY_BUSES and model.clock.steps >= FEWEST_STEPS)
