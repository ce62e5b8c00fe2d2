"""Going back and forth through a plan until it keeps every limit, or stops getting better."""

import numpy as np

from hearthgrid.controllers.foresight import rearranging
from hearthgrid.controllers.foresight.passes import Passes
from hearthgrid.controllers.foresight.switching import Switching
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.pacing import Paced, outcome_of
from hearthgrid.sim.model import SiteModel

MOST_ROUNDS = 40
# A round that leaves more than this share of what was amiss has not helped.
PROGRESS = 0.7
# So many rounds in a row may fail to help: with machines to switch, and without.
PATIENCE, PATIENCE_WITHOUT_SWITCHING = 12, 5
# On a large site, they may take as long as this many steps of a small one, but there is always one.
PATIENT_STEPS = 1500
# A step takes as long again for this many devices, and this many times as long where pandapower solves its flows.
DEVICES_PER_STEP, PANDAPOWER_STEPS = 200, 100


def looked_ahead(order: MeritOrder, plain: Paced, least_unserved: float) -> Paced:
    """The best of the runs, from the plan that the last run of `order.model` left."""
    model, passes = order.model, Passes(order)
    switching = Switching(passes.machines, passes.tables)
    patience = min(PATIENCE if switching.machines else PATIENCE_WITHOUT_SWITCHING, _affordable_rounds(model))
    best, mark, last, stalled = None, np.inf, np.inf, 0
    for number in range(MOST_ROUNDS):
        passes.forward(spares_ramps=stalled > 0 and number % 2 == 1)
        now = outcome_of(model, plain.paces)
        best = min(best or now, now, key=lambda each: (each.trouble[0], each.cost))
        amiss = now.amiss(least_unserved)
        mark, stalled = (amiss, 0) if amiss < PROGRESS * mark else (mark, stalled + 1)
        if not amiss or stalled > patience:
            break
        is_stuck, last = amiss > PROGRESS * last, amiss
        if is_stuck:
            switching.insist(passes.misses_kw(), stalled // 2)
            rearranging.burn_surplus_fuel(passes, switching)
            rearranging.switch_for_feeder(passes, switching, stalled)
            rearranging.move_appliances(model, passes)
        else:
            switching.mend()
        # Where ramps do not fit, the fault may lie before the step or after it, so both are tried.
        passes.backward(breaks_ramps=number % 2 == 1)
        if is_stuck:
            switching.insist(passes.misses_kw(), stalled // 2)
    assert best
    return best


def _affordable_rounds(model: SiteModel) -> int:
    steps = model.clock.steps * (1 + len(model.devices) / DEVICES_PER_STEP)
    if model.feeder and model.feeder.engine == "pandapower":
        steps *= PANDAPOWER_STEPS
    return max(int(PATIENT_STEPS / steps), 1)
