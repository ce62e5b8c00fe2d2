"""What the rest of a site leaves open of the flow through its meter."""

from typing import Any

import numpy as np

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import Array, clip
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
        self._without_stores = self._needed([port for port in others if port not in shifting])
        self.low_kw, self.high_kw = self._needed(others)

    def _needed(self, ports: list[Port]) -> tuple[Array, Array]:
        if not self._is_known:
            return self._port_range
        least, most = (-sum((port.reach[side][:, 0] for port in ports), np.zeros(1)) for side in (1, 0))
        return clip(least, *self._port_range), clip(most, *self._port_range)

    def net_kwh(self, steps: Array, hours: Array) -> tuple[float, float]:
        """The least and most net import over an unbroken run of these steps, or of parts of them.

        A store may move its rated power in any step, but over a month it adds only its losses.
        """
        least, most = (float(own[steps] @ hours) for own in self._without_stores)
        for store in self._stores if self._is_known else ():
            law, discharged_kwh = store.law, float(store.port.reach[1][steps, 0] @ hours)
            # The run may begin and end within steps.
            leaked_kwh = store.size_kwh * (1 - law.keep) * (hours.sum() / self._step_h + 2)
            least -= store.size_kwh * self._step_h / law.drained_per_kw
            most += (store.size_kwh + leaked_kwh) * self._step_h / law.stored_per_kw
            most += discharged_kwh * (law.drained_per_kw / law.stored_per_kw - 1)
        return least, most


def _only_shifts(store: Store[Any]) -> bool:
    """Whether its energy comes and goes by its port and the storage law alone."""
    is_plain = type(store).formulate is Store.formulate and not (store.drains_unevenly or store.due_is_demand)
    return is_plain and bool(np.isnan(store.limits["arrival_kwh"]).all() and (store.limits["floor_kwh"] >= 0).all())
