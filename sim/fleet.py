"""The stores of one balance, steered together so that a step costs one call however many they are."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.bases.storage_law import (
    Limits,
    StorageLaw,
    energy_at_start_kwh,
    fitted_kw,
    next_energy_kwh,
    power_window_kw,
)
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array, Mask, clip, compiled
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.sim.levers import BalanceLevers

Rows = NDArray[np.intp]


def is_plain_store(device: AnyDevice) -> bool:
    """Whether the storage law says all about what it offers and does."""
    return isinstance(device, Store) and all(
        getattr(type(device), method) is getattr(Store, method)
        for method in ("offer", "offer_within", "step_within_limits")
    )


class Fleet:
    """Arrays have a row for each store. The stores' own energy and respite become views of them.

    Plain stores do not step while the balances are shared out. The fleet follows their energy by the same law, and
    afterwards puts it back, so that each can run the whole horizon as one span.
    """

    def __init__(self, table: BalanceLevers) -> None:
        rows = [row for row, port in enumerate(table.ports) if isinstance(port.device, Store)]
        self.stores: list[Store[Any]] = [port.device for port in table.ports if isinstance(port.device, Store)]
        self.table = table
        self.levers, self.rows = table.levers, np.array(rows, dtype=np.intp)
        """The balance's levers, and each store's row in them."""
        self._plain = np.array([is_plain_store(store) for store in self.stores])
        self._others = np.flatnonzero(~self._plain).tolist()
        self._laws = np.array([store.law for store in self.stores], dtype=float)
        self.law = StorageLaw(*self._laws.T[:, :, None])
        """Each of its fields is a column."""
        self.limits = _by_step([store.kept_within for store in self.stores])
        self.energy_kwh = np.array([store.state["energy_kwh"] for store in self.stores])
        self._respite_kw = np.zeros((len(rows), *table.need.shape))
        for store, energy_kwh, respite_kw in zip(self.stores, self.energy_kwh, self._respite_kw, strict=True):
            store.state["energy_kwh"], store.traces = energy_kwh, store.traces._replace(respite_kw=respite_kw)

    @cached_property
    def _corridors(self) -> Limits:
        return _by_step([store.corridor for store in self.stores])

    def begin(self) -> None:
        self._first_kwh = self.energy_kwh.copy()

    def offer(self, step: int) -> None:
        """For the plain stores. The others make their own offers, like any device."""
        low_kw, high_kw, energy_kwh = self.levers.low, self.levers.high, self.energy_kwh
        _offer(step, self._plain, self._laws, self.limits, energy_kwh, self._respite_kw, self.rows, low_kw, high_kw)

    def let_off(self, step: int, stores: Mask) -> None:
        """Spare these stores the charge or discharge that their offers force, from their next offers on."""
        low_kw, high_kw = self.levers.low[self.rows, step], self.levers.high[self.rows, step]
        self._respite_kw[:, step] = -clip(0.0, low_kw, high_kw) * stores[:, None]

    def within_corridors(self, step: int, wish_kw: Array) -> Array:
        """Fit wishes, in place, into what keeps every later target within reach."""
        _fit(step, self._plain, self._laws, self._corridors, self.energy_kwh, self._respite_kw, wish_kw)
        for index in self._others:
            store, lever = self.stores[index], self.stores[index].port.lever
            offered_kw = lever.low[step].copy(), lever.high[step].copy()
            store.offer_within(step, store.corridor)
            wish_kw[index] = clip(wish_kw[index], lever.low[step], lever.high[step])
            lever.low[step], lever.high[step] = offered_kw
        return wish_kw

    def follow(self, step: int) -> None:
        """Move the plain stores' energy on by their shares of the step."""
        flow_kw = self.levers.flow
        _follow(step, self._plain, self._laws, self.limits, self.energy_kwh, self._respite_kw, self.rows, flow_kw)

    def rewind(self) -> None:
        np.copyto(self.energy_kwh, self._first_kwh, where=self._plain[:, None])


def _by_step(limits: list[Limits]) -> Limits:
    """(steps, stores)."""
    stacked = np.empty((len(limits[0]), len(limits)), limits[0].dtype)
    for store, own in enumerate(limits):
        stacked[:, store] = own
    return stacked


@compiled
def _law_of(laws: Array, store: int) -> StorageLaw:
    return StorageLaw(laws[store, 0], laws[store, 1], laws[store, 2], laws[store, 3], laws[store, 4])


@compiled
def _offer(
    step: int,
    plain: Mask,
    laws: Array,
    limits: Limits,
    energy_kwh: Array,
    respite_kw: Array,
    rows: Rows,
    low_kw: Array,
    high_kw: Array,
) -> None:
    for store, row in enumerate(rows):
        law, own = _law_of(laws, store), limits[step, store]
        for lane in range(energy_kwh.shape[1] if plain[store] else 0):
            start_kwh = energy_at_start_kwh(own, energy_kwh[store, lane])
            window_kw = power_window_kw(law, own, start_kwh, respite_kw[store, step, lane])
            low_kw[row, step, lane], high_kw[row, step, lane] = window_kw


@compiled
def _fit(
    step: int, plain: Mask, laws: Array, limits: Limits, energy_kwh: Array, respite_kw: Array, p_kw: Array
) -> None:
    for store in range(len(plain)):
        law, own = _law_of(laws, store), limits[step, store]
        for lane in range(energy_kwh.shape[1] if plain[store] else 0):
            start_kwh = energy_at_start_kwh(own, energy_kwh[store, lane])
            low_kw, high_kw = power_window_kw(law, own, start_kwh, respite_kw[store, step, lane])
            p_kw[store, lane] = min(max(p_kw[store, lane], low_kw), high_kw)


@compiled
def _follow(
    step: int,
    plain: Mask,
    laws: Array,
    limits: Limits,
    energy_kwh: Array,
    respite_kw: Array,
    rows: Rows,
    flow_kw: Array,
) -> None:
    for store, row in enumerate(rows):
        law, own = _law_of(laws, store), limits[step, store]
        for lane in range(energy_kwh.shape[1] if plain[store] else 0):
            start_kwh = energy_at_start_kwh(own, energy_kwh[store, lane])
            low_kw, high_kw = power_window_kw(law, own, start_kwh, respite_kw[store, step, lane])
            p_kw = fitted_kw(law, flow_kw[row, step, lane], low_kw, high_kw)
            energy_kwh[store, lane] = next_energy_kwh(law, start_kwh, p_kw)
