"""The `rule` controller: merit order, step by step. It is the baseline for savings."""

from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.relief import Relief
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.tariff_sense import keep_under_peaks
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering

MOST_RELIEF_ROUNDS = 15


def rule(site: Site, request: Request) -> Proposal:
    order = MeritOrder(site)
    schedule, trouble = _steer(order)
    if keep_under_peaks(order.model):
        slowed, slowed_trouble = _steer(order)
        # Limits go before peaks.
        schedule = slowed if slowed_trouble <= trouble else schedule
    return Proposal(schedule)


def _steer(order: MeritOrder) -> tuple[Schedule, tuple[float, float]]:
    """The schedule, with how badly it breaks limits and how much demand it sheds."""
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
    unserved_kw = float(model.balances.unserved_kw("power").sum())
    return schedule_of(model), (round(float(model.books.severity[0]), 6), round(unserved_kw / model.size_kw, 6))
