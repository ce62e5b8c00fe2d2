"""The reactive power of a device that can set it: an inverter's, or a generator's by its excitation.

    p² + q² ≤ (max_kva · share of the step in service)²

q is in kvar, and positive when supplied. Active power goes first: q gets the room that p leaves.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.assets.kit.ports import POWER

Q_KVAR = "q_kvar"


def room_kvar(kva: Array | float, p_kw: Array) -> Array:
    """The reactive power that fits into the circle beside `p_kw`, in either direction."""
    return np.asarray(np.sqrt(np.maximum(np.square(kva) - np.square(p_kw), 0.0)))


class Inverter:
    """The feeder steps it, once the active power of its `Device` is known."""

    def __init__(self, device: Any, params: OnBus) -> None:
        assert params.max_kva
        self.device, self.max_kva = device, float(params.max_kva)
        self.curve = np.array(params.volt_var_curve, dtype=float) if params.reactive == "volt_var" else None
        """Rows of a voltage in p.u. and a share of `max_kva`. None if the schedule sets q."""
        self.ports = [port for port in device.ports if port.balance == POWER]
        if not self.ports:
            # The feeder finds devices by their ports, so a pure compensator needs one too.
            self.ports = [device.add_port(POWER, "p_kw", 0.0, 0.0, role="fixed")]
        self.available_kva: Array = self.max_kva * device.share_in_service()
        """The circle's radius, unless the device is switched off."""
        if self.curve is None:
            device.add_column(Q_KVAR, optional=True)
        else:
            device.add_trace(Q_KVAR)
        self.q_kvar = device.trace[Q_KVAR]

    @cached_property
    def _active_sizes_kw(self) -> tuple[Array, Array]:
        """The least and most active power that it can move, in either direction."""
        low_kw, high_kw = (sum(ends) for ends in zip(*(port.reach for port in self.ports), strict=True))
        return np.abs(clip(0.0, low_kw, high_kw)), np.maximum(-low_kw, high_kw)

    @property
    def most_kvar(self) -> Array:
        """The most room that it can have in each step."""
        return room_kvar(self.available_kva, self._active_sizes_kw[0])

    @property
    def sure_kvar(self) -> Array:
        """The room that it has in each step, whatever its other setpoints."""
        may_stop = "on" in self.device.trace and not self.device.params.always_on
        return room_kvar(self.available_kva * (not may_stop), self._active_sizes_kw[1])

    def p_kw(self, span: slice) -> Array:
        first, *others = (port.delivered(span) for port in self.ports)
        return np.asarray(sum(others, first))

    def kva(self, span: slice) -> Array:
        on = self.device.trace.get("on")
        return np.asarray(self.available_kva[span] * (1.0 if on is None else on[span]))

    def room_kvar(self, span: slice) -> Array:
        return room_kvar(self.kva(span), self.p_kw(span))

    def _asked_kvar(self, span: slice) -> Array:
        asked_kvar = self.device.asked[Q_KVAR][span]
        return np.where(np.isnan(asked_kvar), 0.0, asked_kvar)

    def follow_setpoints(self, span: slice) -> None:
        """As far as the circle allows. A column that is left out asks for none."""
        room = self.room_kvar(span)
        self.q_kvar[span] = clip(self._asked_kvar(span), -room, room)

    def audit(self, span: slice) -> None:
        is_ordered = self.curve is None and not self.device.host.steered
        # Otherwise q has been fitted in, and only a plug-in's active power can have left the circle.
        if self.device.is_built_in() and not is_ordered:
            return
        asked_kvar = self._asked_kvar(span) if is_ordered else self.q_kvar[span]
        kva, check = self.kva(span), self.device.check
        over = "is set to {value} kVA of active and reactive power, {excess} kVA over its rating of {limit}"
        apparent_kva = np.hypot(self.p_kw(span), asked_kvar)
        check("max_apparent_power", apparent_kva, "max", kva, over, rating=self.max_kva, unit="kVA", when=kva > 0)
        idle = "is off, unplugged or out of service, but is set to {value} kvar"
        check("unavailable", np.abs(asked_kvar), "max", 0.0, idle, rating=self.max_kva, unit="kvar", when=kva == 0)
