"""The `rule` controller: merit order, step by step. It is the baseline for savings."""

from functools import partial

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.pacing import Paced, paced
from hearthgrid.controllers.relief import Relief
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.tariff_sense import keep_under_peaks
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.bands import Paces
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering

MOST_RELIEF_ROUNDS = 15


def rule(site: Site, request: Request) -> Proposal:
    return Proposal(in_merit_order(site).schedule)


def in_merit_order(site: Site) -> Paced:
    order = MeritOrder(site)
    _count_on_spare_supply(order.model)
    plain = paced(order.model, partial(_steer, order))
    if not keep_under_peaks(order.model):
        return plain
    slowed = paced(order.model, partial(_steer, order))
    # Limits go before peaks.
    return slowed if slowed.trouble <= plain.trouble else plain


def _count_on_spare_supply(model: SiteModel) -> None:
    """A store cannot charge with more than the sources have left, so it must begin on its target sooner."""
    for balance, ports in model.ports.items():
        spare_kw = sum(port.high for port in ports if port.kind != "last_resort")
        if balance == POWER and model.feeder:
            spare_kw = spare_kw - model.feeder.nominal_kw
        for store in (port.device for port in ports if isinstance(port.device, Store)):
            if np.any((left_kw := np.maximum(spare_kw - store.port.high, 0.0)) < -store.port.low):
                store.count_on(left_kw[:, 0], store.limits["discharge_kw"])


def _steer(order: MeritOrder, paces: Paces) -> None:
    model = order.model
    steering = Steering(model, always=True, spare_loads=True, switching=True, habits=habits, paces=paces)
    relief = Relief(model.feeder, order) if model.feeder else None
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
