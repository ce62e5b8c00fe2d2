"""Running a merit order within limits over a period, such as a quota or a permit.

A run that ignores them shows what each period would use. The next saves the excess first, and then runs as usual.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import Paces
from hearthgrid.sim.rules.limit import Limit
from hearthgrid.sim.schedule import Schedule, schedule_of

MOST_PACED_RUNS = 4
# Saving early can cost later, as when a store must be refilled. So what a run still misses by is saved this many times.
CAUTION = 2.0
# A run that leaves more than this share of the last one's excess has saved about all that it can.
PROMISING_SHARE = 0.7
# Runs that differ by less than these digits show are equally good.
DIGITS = 6
CARRIERS = ("power", "heat", "cooling")


class Paced(NamedTuple):
    schedule: Schedule
    paces: Paces
    trouble: tuple[float, float]
    """How badly it breaks limits, and how much demand for power it sheds."""
    unserved: float
    """Of all demand, in steps of the site's size."""
    cost: float

    def amiss(self, least_unserved: float) -> float:
        """Zero if it keeps every limit, and leaves no more unserved than every schedule must."""
        return self.trouble[0] + max(round(self.unserved - least_unserved, DIGITS), 0.0)


def paced(model: SiteModel, run: Callable[[Paces], None], most_runs: int = MOST_PACED_RUNS) -> Paced:
    """`run` steers `model` from its first step. Of its runs, the one that breaks the limits least is returned."""
    limits = [limit for limit in model.limits if limit.summed]
    run(dict.fromkeys(limit.name for limit in limits))
    paces = {limit.name: limit.to_come(limit.amounts[:, 0]) for limit in limits}
    tried = [outcome_of(model, paces)]
    for _ in range(most_runs):
        if not {finding.asset for finding in model.books.findings if finding.of_rule} & paces.keys():
            break
        if len(tried) > 1:
            paces = {limit.name: paces[limit.name] + CAUTION * _overshoot(limit) for limit in limits}
        run(paces)
        tried.append(outcome_of(model, paces))
        if tried[-1].trouble[0] > PROMISING_SHARE * tried[-2].trouble[0]:
            break
    return min(tried, key=lambda each: each.trouble)


def outcome_of(model: SiteModel, paces: Paces) -> Paced:
    power, *others = (float(model.balances.unserved_kw(carrier).sum()) / model.size_kw for carrier in CARRIERS)
    trouble = round(float(model.books.severity[0]), DIGITS), round(power, DIGITS)
    return Paced(schedule_of(model), paces, trouble, power + sum(others), float(model.objectives()["cost"][0]))


def _overshoot(limit: Limit) -> Array:
    """For each step, how far its period ended over the maximum. It is negative under the minimum."""
    sums = limit.trace["sum"][:, 0]
    return np.asarray((sums - np.clip(sums, limit.low, limit.high))[limit.period_ends])
