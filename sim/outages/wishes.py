"""What an island's devices are asked for in a step, before its balances are shared out."""

from typing import Any

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.strategies import FROM_STOCKS, Strategy


class Wishes:
    """A wish is where a port's two prices meet. Any that is not set here is zero."""

    def __init__(self, model: SiteModel, strategy: Strategy, power: BalanceLevers | None) -> None:
        self._strategy, self._power = strategy, power
        devices = list(model.devices)
        self._converters = [own for own in devices if isinstance(own, Converter) and not isinstance(own, HeatLink)]
        self._regions = [] if strategy.keeps_heat_room else [own for own in devices if isinstance(own, Chp)]
        self._owed = {own: _goal_kwh(own) for own in devices if isinstance(own, Store) and own.due_is_demand}
        stores = [own for own in devices if isinstance(own, Store) and own not in self._owed]
        self._held = [own for own in stores if strategy.held_share and own.port.balance == POWER]
        self._tanks = [own for own in devices if strategy.evens_tanks and isinstance(own, Diesel) and own.params.tank]
        self._appliances = [own for own in devices if isinstance(own, Appliance)]
        self._plants = [port for port in (power.ports if power else ()) if port.kind == "renewable"]

    def __call__(self, step: int, *, choosing: bool) -> None:
        """After the devices' offers. `choosing` is while it is settled which units run."""
        for store in self._held if choosing or not self._strategy.flat_out else ():
            floor_kwh, ceiling_kwh = store.limits["floor_kwh"][step], store.limits["ceiling_kwh"][step]
            held_kwh = floor_kwh + self._strategy.held_share * (ceiling_kwh - floor_kwh)
            spare_kwh = store.law.keep * store.state["energy_kwh"] - held_kwh
            per_kw = np.where(spare_kwh > 0, store.law.drained_per_kw, store.law.stored_per_kw)
            store.port.lever.wish[step] = spare_kwh / per_kw
        if self._tanks:
            left_h = np.array([unit.hours_of_fuel() for unit in self._tanks])
            for unit, goes_first in zip(self._tanks, left_h >= left_h.mean(axis=0), strict=True):
                unit.power.lever.wish[step] = goes_first * unit.max_kw
        for converter in self._converters:
            converter.output.lever.wish[step] = converter.output.lever.high[step]
        for unit in self._regions:
            unit.heat.lever.wish[step] = unit.heat.high[step]
        for store, goal_kwh in self._owed.items():
            limits = store.limits[step]
            carried_kwh = store.state["energy_kwh"] - limits["trip_kwh"]
            spare_kwh = (carried_kwh if np.isnan(limits["arrival_kwh"]) else limits["arrival_kwh"]) - goal_kwh[step]
            spare_kwh = spare_kwh if store.due_exactly else np.minimum(spare_kwh, 0.0)
            store.port.lever.wish[step] = spare_kwh / store.law.stored_per_kw

    def start_appliances(self, step: int) -> None:
        """At once where stores are kept full, and otherwise when renewables can spare the power."""
        if not (self._appliances and self._power):
            return
        spare_kw = sum(port.high[step] for port in self._plants) - self._power.need[step]
        for appliance in self._appliances:
            draw_kw = -appliance.power.low[step]
            starts = (spare_kw >= draw_kw) | (self._strategy.charge == FROM_STOCKS)
            appliance.asked["input_kw"][step] = starts * draw_kw
            spare_kw = spare_kw - starts * draw_kw

    def put_off_appliances(self, step: int, lanes: Mask) -> bool:
        """True if any was wished to start in `lanes`."""
        wishes = [appliance.asked["input_kw"][step] for appliance in self._appliances]
        wished = any(own[lanes].any() for own in wishes)
        for own in wishes:
            own[lanes] = 0.0
        return wished


def _goal_kwh(store: Store[Any]) -> Array:
    """For each step, the level that is next due. Beyond these steps, the corridor knows."""
    beyond_kwh = 0.0 if store.due_exactly else store.corridor["floor_kwh"][-1]
    due_kwh = np.append(store.series("due_low_kwh")[:, 0], beyond_kwh)
    known = np.flatnonzero(~np.isnan(due_kwh))
    return np.asarray(due_kwh[known[np.searchsorted(known, np.arange(len(due_kwh) - 1))]])
