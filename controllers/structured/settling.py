"""Finding the usual prices, round which a search's genes then vary."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.structured.dispatch import Dispatch
from hearthgrid.controllers.structured.feeder_costs import FeederProbe
from hearthgrid.controllers.structured.judge import Judge

ROUNDS = 20
# The feeder is probed every so many rounds, as far as this share of the budget reaches.
PROBE_ROUNDS, PROBE_BUDGET_SHARE = 2, 0.05
# The first rise in the price of support, as a share of the usual price, and how each later one shrinks.
FIRST_RISE, SHRINK = 0.5, 0.8
# Where the feeder is within its limits, the price falls by this share of a rise.
EASING = 0.3


def settle(dispatch: Dispatch, judge: Judge, given: Array, probe: FeederProbe | None) -> None:
    """Units run where they earn at the usual prices, which move to the mean of the clearing prices so far.

    On a feeder, its costs are taken anew round the mean plan, and support is paid for in steps that break its limits.
    `given` is one lane to dispatch into.
    """
    mean_plan, for_support, rise = judge.best.plan, np.zeros(judge.layout.steps), FIRST_RISE
    most_used = judge.used + PROBE_BUDGET_SHARE * judge.budget
    on = np.ones((1, len(dispatch.units), judge.layout.steps))
    for done in range(ROUNDS):
        probes = probe is not None and done % PROBE_ROUNDS == 0 and judge.used + probe.flows < most_used
        judge.spend(probe.flows if probe and probes else 0)
        if probe and probes:
            dispatch.count_feeder(probe(mean_plan), for_support)
        if done:
            on = dispatch.commitment(dispatch.margins()[None], dispatch.start_costs)
        plans, terms = given.copy(), dispatch.usual_terms(1)
        dispatch(plans, on, terms)
        dispatch.worth += (terms.worth[0] - dispatch.worth) / (done + 1)
        mean_plan = mean_plan + (plans[0] - mean_plan) / (done / 2 + 2)
        if probes:
            findings = [own for own in judge(plans).model.books.findings if own.asset == "network"]
            strained = np.any([own.broken[:, 0] for own in findings], axis=0)
            for_support = np.maximum(for_support + rise * dispatch.usual_price * np.where(strained, 1.0, -EASING), 0.0)
            rise *= SHRINK
