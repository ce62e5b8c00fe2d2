"""The `rule` controller: merit order, step by step. It is the baseline for savings."""

from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.relief import Relief
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering

MOST_RELIEF_ROUNDS = 15


def rule(site: Site, request: Request) -> Proposal:
    order = MeritOrder(site)
    model = order.model
    steering = Steering(model, always=True, spare_loads=True, habits=habits)
    relief = Relief(model.feeder, order) if model.feeder else None
    for _ in range(MOST_RELIEF_ROUNDS):
        model.reset()
        for device in model.devices:
            order.wish(device)
        steering.set_prices(order.prices)
        steering.run()
        if not (relief and relief.hold_best_moves()):
            break
    return Proposal(schedule_of(model))
