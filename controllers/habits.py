"""What vehicles and tanks do in a merit order, where prices alone would not tell them."""

from functools import partial

import numpy as np

from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.assets.storage.ev import Ev
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.steering import Habit


def habits(model: SiteModel) -> list[Habit]:
    found: list[Habit] = []
    for device in model.devices:
        if isinstance(device, Ev):
            found.append(partial(_take_only_what_is_due, device))
        elif isinstance(device, Diesel) and device.delivery:
            found.append(partial(_ask_for_fuel, device, device.delivery, _wanted_l(device, device.delivery)))
    return found


def _take_only_what_is_due(vehicle: Ev, step: int) -> None:
    lever, arrival_kwh = vehicle.port.lever, vehicle.limits["arrival_kwh"][step]
    start_kwh = vehicle.state["energy_kwh"] if np.isnan(arrival_kwh) else arrival_kwh
    due_kw = np.minimum(start_kwh - vehicle.series("goal_kwh")[step], 0.0) / vehicle.law.stored_per_kw
    lever.low[step] = clip(due_kw, lever.low[step], lever.high[step])


def _wanted_l(diesel: Diesel, delivery: Port) -> Array:
    """What the tank must hold after each step to run flat out to the end, if refilled in full."""
    assert diesel.params.tank
    most_l = -delivery.low[:, 0]
    flat_out_l = diesel.params.fuel_use_l_per_h.litres_per_h(diesel.max_kw) * diesel.host.clock.step_h
    return np.asarray(diesel.params.tank.min_l + np.cumsum((flat_out_l - most_l)[::-1])[::-1] + most_l)


def _ask_for_fuel(diesel: Diesel, delivery: Port, wanted_l: Array, step: int) -> None:
    delivery.lever.wish[step] = diesel.state["tank_l"] - wanted_l[step]
