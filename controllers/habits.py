"""What vehicles, tanks and heat pumps do in a merit order, where prices alone would not tell them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.heat.electric_chiller import ElectricChiller
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import Port
from hearthgrid.assets.storage.ev import Ev
from hearthgrid.controllers.bids import last_steps
from hearthgrid.controllers.run_room import KeepRoom
from hearthgrid.sim.fleet import Fleet
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.steering import Habit


def habits(model: SiteModel, fleets: Sequence[Fleet]) -> list[Habit]:
    found: list[Habit] = [
        _TakeOnlyWhatIsDue(fleet) for fleet in fleets if any(isinstance(store, Ev) for store in fleet.stores)
    ]
    for device in model.devices:
        if isinstance(device, Diesel) and device.delivery:
            found.append(partial(_ask_for_fuel, device, device.delivery, _wanted_l(device, device.delivery)))
        elif isinstance(device, ElectricChiller) or (isinstance(device, Compressor) and device.cycles):
            found.append(KeepRoom(model, device))
    return found


class _TakeOnlyWhatIsDue:
    """The habit of all the vehicles of a fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._vehicles = vehicles = np.flatnonzero([isinstance(store, Ev) for store in fleet.stores])
        self._rows, self._stored_per_kw = fleet.rows[vehicles], np.take(fleet.law.stored_per_kw, vehicles, axis=0)
        self._goal_kwh = np.stack([_goal_kwh(fleet.stores[vehicle]) for vehicle in vehicles], axis=1)
        self._arrival_kwh = fleet.limits["arrival_kwh"][:, vehicles, None]
        self._carried_over = np.isnan(self._arrival_kwh)
        self._trip_kwh = fleet.limits["trip_kwh"][:, vehicles, None]

    def __call__(self, step: int) -> None:
        low_kw, high_kw, now = self._fleet.levers.low, self._fleet.levers.high, (self._rows, step)
        carried_kwh = self._fleet.energy_kwh[self._vehicles] - self._trip_kwh[step]
        start_kwh = np.where(self._carried_over[step], carried_kwh, self._arrival_kwh[step])
        due_kw = np.minimum(start_kwh - self._goal_kwh[step], 0.0) / self._stored_per_kw
        low_kw[now] = clip(due_kw, low_kw[now], high_kw[now])


def _goal_kwh(vehicle: Store[Any]) -> Array:
    """All that it holds at the end counts if that has a value."""
    if not vehicle.final_value_per_kwh:
        return vehicle.series("goal_kwh")
    return np.where(last_steps(vehicle)[:, None], vehicle.size_kwh, vehicle.series("goal_kwh"))


def _wanted_l(diesel: Diesel, delivery: Port) -> Array:
    """What the tank must hold after each step to run flat out to the end, if refilled in full."""
    assert diesel.params.tank
    most_l = -delivery.low[:, 0]
    flat_out_l = diesel.params.fuel_use_l_per_h.litres_per_h(diesel.max_kw) * diesel.host.clock.step_h
    return np.asarray(diesel.params.tank.min_l + np.cumsum((flat_out_l - most_l)[::-1])[::-1] + most_l)


def _ask_for_fuel(diesel: Diesel, delivery: Port, wanted_l: Array, step: int) -> None:
    delivery.lever.wish[step] = diesel.state["tank_l"] - wanted_l[step]
