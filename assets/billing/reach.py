"""What the rest of a site leaves open of the flow through its meter."""

from typing import Any

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.device import Host
from hearthgrid.assets.kit.ports import Port


class Reach:
    """`low_kw` and `high_kw` are the range of the meter's port, by step. Flows are positive for import."""

    def __init__(self, host: Host, meter: Port, low_kw: Array, high_kw: Array) -> None:
        self._step_h, self._port_range = host.clock.step_h, (low_kw, high_kw)
        others = [port for port in host.ports[meter.balance] if port is not meter]
        # A feeder draws power through no port, so there the ports say nothing.
        self._is_known = getattr(host, "feeder", None) is None
        self._stores = [port.device for port in others if isinstance(port.device, Store) and _only_shifts(port.device)]
        shifting = {store.port for store in self._stores}
        least_kw, most_kw = self._needed([port for port in others if port not in shifting])
        # Stores may take up what lies past the meter's range, so it only widens these, for a missed balance.
        self._without_stores = np.minimum(least_kw, high_kw), np.maximum(most_kw, low_kw)
        self.low_kw, self.high_kw = (clip(own, low_kw, high_kw) for own in self._needed(others))

    def _needed(self, ports: list[Port]) -> tuple[Array, Array]:
        """The least and most that these ports leave to the meter."""
        if not self._is_known:
            return self._port_range
        least, most = (-sum((port.reach[side][:, 0] for port in ports), np.zeros(1)) for side in (1, 0))
        return least, most

    @property
    def surely_imports(self) -> Mask:
        """The steps that import unless a store discharges."""
        return self._without_stores[0] > 0

    def net_kwh(self, steps: Array, hours: Array, runs: int) -> tuple[float, float]:
        """The least and most net import in these steps, or in parts of them, which form so many unbroken runs.

        A store may move its rated power in any step, but over a run only its content and its losses.
        """
        least, most = (float(own[steps] @ hours) for own in self._without_stores)
        for store in self._stores if self._is_known else ():
            law, discharged_kwh = store.law, float(store.port.reach[1][steps, 0] @ hours)
            # A run may begin and end within steps.
            leaked_kwh = store.size_kwh * (1 - law.keep) * (hours.sum() / self._step_h + 2 * runs)
            least -= runs * store.size_kwh * self._step_h / law.drained_per_kw
            most += (runs * store.size_kwh + leaked_kwh) * self._step_h / law.stored_per_kw
            most += discharged_kwh * (law.drained_per_kw / law.stored_per_kw - 1)
        return least, most


def _only_shifts(store: Store[Any]) -> bool:
    """Whether its energy comes and goes by its port and the storage law alone."""
    is_plain = type(store).formulate is Store.formulate and not (store.drains_unevenly or store.due_is_demand)
    return is_plain and bool(np.isnan(store.limits["arrival_kwh"]).all() and (store.limits["floor_kwh"] >= 0).all())
