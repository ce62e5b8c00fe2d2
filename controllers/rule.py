"""The `rule` controller: merit order, step by step. It is the baseline for savings."""

from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering


def rule(site: Site, request: Request) -> Proposal:
    order, model = MeritOrder(site), SiteModel(site, steered=True)
    for device in model.devices:
        order.wish(device)
    Steering(model, order.prices, always=True).run()
    return Proposal(schedule_of(model))
