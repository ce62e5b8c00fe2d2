"""What a steered site still does when sharing out a step would leave demand unserved."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Balance
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel

# A start that mends less than this share of what is amiss has changed nothing.
LEAST_HELP = 1e-6


class Remedies:
    """First, with `standby`, stopped units start. Then stores put off making up for where they began.

    A store does that for its band, and with `targets` also for a final charge.
    """

    def __init__(
        self,
        model: SiteModel,
        tables: Mapping[Balance, BalanceLevers],
        share: Callable[[int], None],
        *,
        standby: bool,
        targets: bool,
    ) -> None:
        self._tables, self._share = tables, share
        self._energy_tables = [table for balance, table in tables.items() if balance.unit == "kW"]
        units = [unit for unit in model.devices if standby and isinstance(unit, Unit) and not unit.params.always_on]
        self._units: list[Unit[Any]] = sorted(units, key=Unit.full_load_cost_per_kwh)
        stores = [store for store in model.devices if isinstance(store, Store) and not store.due_is_demand]
        self._stores = [store for store in stores if targets or store.starts_outside_band]
        self._stores_on: dict[BalanceLevers, list[Store[Any]]] = {}
        for store in self._stores:
            self._stores_on.setdefault(tables[store.port.balance], []).append(store)

    def begin(self) -> None:
        """Forget the last run's remedies."""
        for store in self._stores:
            store.traces.respite_kw.fill(0.0)

    def share(self, step: int) -> None:
        """Share out the step, and again after each remedy that it calls for."""
        # Offering overwrites the wish to be on with what the unit will really do.
        wished_on = {unit: unit.asked["on"][step].copy() for unit in self._units}
        self._share(step)
        if self._units:
            self._start_units(step, wished_on)
        if self._stores and self._relieve_stores(step):
            self._share_again(step, wished_on)

    def _share_again(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        for unit, on in wished_on.items():
            unit.asked["on"][step] = on
        for table in self._tables.values():
            table.lay_out_again(step)
        self._share(step)

    def _misses_kw(self, step: int) -> tuple[Array, Array]:
        """The demand that goes unserved in each lane, and the supply that has nowhere to go."""
        missing_kw = np.array([table.missing(step) for table in self._energy_tables])
        shed_kw = sum(table.shed(step) for table in self._energy_tables)
        return np.maximum(missing_kw, 0.0).sum(axis=0) + shed_kw, np.maximum(-missing_kw, 0.0).sum(axis=0)

    def _start_units(self, step: int, wished_on: Mapping[Unit[Any], Array]) -> None:
        """Cheapest first. A start that does not help, or floods a balance by more than it helps, is taken back."""
        unserved_kw, surplus_kw = self._misses_kw(step)
        for on in wished_on.values():
            if not (tried := (unserved_kw > 0) & (on == 0)).any():
                continue
            before_kw, on[tried] = unserved_kw + surplus_kw, 1.0
            self._share_again(step, wished_on)
            unserved_kw, surplus_kw = self._misses_kw(step)
            if (useless := tried & (unserved_kw + surplus_kw > before_kw * (1 - LEAST_HELP))).any():
                on[useless] = 0.0
                self._share_again(step, wished_on)
                unserved_kw, surplus_kw = self._misses_kw(step)

    def _relieve_stores(self, step: int) -> bool:
        relieved = False
        for table, stores in self._stores_on.items():
            missing_kw, shed_kw = table.missing(step), table.shed(step)
            for store in stores:
                if not (missing_kw.any() or shed_kw.any()):
                    break
                given_kw = store.give_way(step, missing_kw, shed_kw)
                from_shed_kw = np.clip(given_kw - missing_kw, 0.0, shed_kw)
                missing_kw, shed_kw = missing_kw - given_kw + from_shed_kw, shed_kw - from_shed_kw
                relieved |= bool(given_kw.any())
        return relieved
