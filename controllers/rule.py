"""The `rule` controller: merit order, and looking ahead where that is not enough. It is the baseline for savings."""

from functools import partial

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.controllers import supply
from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.pacing import MOST_PACED_RUNS, Paced, paced
from hearthgrid.controllers.relief import Relief
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.tariff_sense import keep_under_peaks
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import Paces
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering

MOST_RELIEF_ROUNDS = 15
# Looking ahead that does not end feasible must leave less than this share of the violations.
WORTHWHILE_SHARE = 0.5


def rule(site: Site, request: Request) -> Proposal:
    return Proposal(in_merit_order(site).schedule)


def in_merit_order(site: Site) -> Paced:
    order = MeritOrder(site)
    _count_on_spare_supply(order.model)
    plain = _step_by_step(order)
    if not plain.amiss(0.0) or (least_unserved := supply.least_unserved(order.model)) is None:
        return plain
    if not plain.amiss(least_unserved):
        return plain
    # Most sites never come here, and should not wait for the import.
    from hearthgrid.controllers.foresight.rounds import looked_ahead

    careful = looked_ahead(order, plain, least_unserved)
    if not plain.trouble[0]:
        return careful if not careful.trouble[0] and careful.cost < plain.cost else plain
    return careful if careful.trouble[0] < WORTHWHILE_SHARE * plain.trouble[0] else plain


def _step_by_step(order: MeritOrder) -> Paced:
    plain = paced(order.model, partial(_steer, order))
    if not keep_under_peaks(order.model):
        return plain
    # Where pacing could not keep the limits, it hardly will with slower stores.
    slowed = paced(order.model, partial(_steer, order), most_runs=1 if plain.trouble[0] else MOST_PACED_RUNS)
    # Limits go before peaks.
    return slowed if slowed.trouble <= plain.trouble else plain


def _count_on_spare_supply(model: SiteModel) -> None:
    """A store cannot charge with more than the sources have left, so it must begin on its target sooner."""
    for balance, ports in model.ports.items():
        spare_kw = supply.spare_kw(model, balance)
        for store in (port.device for port in ports if isinstance(port.device, Store)):
            if np.any((left_kw := np.maximum(spare_kw - store.port.high, 0.0)) < -store.port.low):
                store.count_on(left_kw[:, 0], store.limits["discharge_kw"])


def _steer(order: MeritOrder, paces: Paces) -> None:
    model = order.model
    steering = Steering(model, always=True, spare_loads=True, switching=True, habits=habits, paces=paces)
    # Reactive power costs nothing, so where there is some to set, looking ahead eases the feeder with that first.
    relieves = model.feeder and all(inverter.curve is not None for inverter in model.feeder.inverters.values())
    relief = Relief(model.feeder, order) if model.feeder and relieves else None
    for _ in range(MOST_RELIEF_ROUNDS):
        model.reset()
        for device in model.devices:
            order.wish(device)
        steering.set_prices(order.prices)
        steering.run()
        # A paced run is slow, and relief is of no use to one that misses its limits anyway.
        hopeless = any(paces.get(finding.asset) is not None for finding in model.books.findings if finding.of_rule)
        if hopeless or not (relief and relief.hold_best_moves()):
            break
