"""The `rule` controller: merit order, step by step. It is the baseline for savings."""

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.networks import PowerFlow
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Feeder, Site
from hearthgrid.sim.steering import Steering

MOST_RELIEF_ROUNDS = 15
# One round of relief moves one device per step, by this share of its range.
RELIEF_SHARE = 1 / 3
# A device that ends further than this share of its range from where it was pushed is at a limit.
STUCK_SHARE = 0.05
# Ten points of overloading weigh as much as 0.01 p.u.
PERCENT_PER_PU = 1000.0
# Less relief than this, in p.u., is rounding.
LEAST_RELIEF = 1e-9


def rule(site: Site, request: Request) -> Proposal:
    order, model = MeritOrder(site), SiteModel(site, steered=True)
    steering = Steering(model, always=True, spare_loads=True, habits=habits(model))
    held_kw: dict[Port, Array] = {}
    for _ in range(MOST_RELIEF_ROUNDS):
        model.reset()
        for device in model.devices:
            order.wish(device)
        steering.set_prices(order.prices)
        steering.run()
        if not (model.feeder and _relieve(model.feeder, order, held_kw)):
            break
    return Proposal(schedule_of(model))


def _strain(flow: PowerFlow, limits: Feeder) -> Array:
    """How far each case lies past the feeder's limits."""
    excesses = [
        limits.vm_min_pu - flow.vm_min_pu,
        flow.vm_max_pu - limits.vm_max_pu,
        (flow.loading_percent - limits.max_loading_percent) / PERCENT_PER_PU,
    ]
    return np.asarray(np.where(flow.converged, np.maximum(excesses, 0.0).sum(axis=0), 1.0))


def _relieve(feeder: FeederFlow, order: MeritOrder, held_kw: dict[Port, Array]) -> bool:
    """In each step past a network limit, move the unit or plant that helps most. False if none can."""
    strain = _strain(feeder.last, feeder.feeder)
    steps = np.flatnonzero(strain > 0)
    now_kw = feeder.injections_kw(slice(0, len(strain)))[:, steps]
    moves, gains = [], []
    for index, port in enumerate(feeder.ports if steps.size else []):
        if port.kind not in ("unit", "renewable") or port.role != "set":
            continue
        low_kw, high_kw = port.low[steps, 0], port.high[steps, 0]
        # A device that did not follow its last push is at a ramp or another limit, and is left alone.
        stuck = np.abs(held_kw.setdefault(port, np.full(len(strain), np.nan))[steps] - now_kw[index]) > STUCK_SHARE * (
            high_kw - low_kw
        )
        least_kw = port.device.min_kw if isinstance(port.device, Unit) else 0.0
        for side in (1, -1):
            trial_kw = now_kw.copy()
            trial_kw[index] = clip(now_kw[index] + side * RELIEF_SHARE * (high_kw - low_kw), low_kw, high_kw)
            under = (trial_kw[index] > 0) & (trial_kw[index] < least_kw)
            trial_kw[index, under] = least_kw if side > 0 else low_kw[under]
            flow = feeder.flow(feeder.load_scale[steps, 0], trial_kw, feeder.engine, False)
            moves.append((port, trial_kw[index]))
            gains.append(np.where(stuck, 0.0, strain[steps] - _strain(flow, feeder.feeder)))
    if not moves or np.max(gains) <= LEAST_RELIEF:
        return False
    best, helps = np.argmax(gains, axis=0), np.max(gains, axis=0) > LEAST_RELIEF
    for index, (port, flow_kw) in enumerate(moves):
        chosen = helps & (best == index)
        order.hold(port, steps[chosen], flow_kw[chosen])
        held_kw[port][steps[chosen]] = flow_kw[chosen]
    return True
