"""In a merit order, a zone's stores look ahead for the heat pump or chiller that serves it.

They keep room for its minimum run, and charge for its minimum pause and for demand beyond its rating. Where they
cannot, the zone is left over or short in that step, and the machine's start or stop is taken back.
Amounts of energy are in kW for one step.
"""

from typing import Any

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, clip
from hearthgrid.sim.model import SiteModel


class KeepRoom:
    """The habit of one machine's stores. Its tables are by the steps for which the machine is bound, and by step."""

    def __init__(self, model: SiteModel, machine: Compressor[Any]) -> None:
        self._machine, clock = machine, model.clock
        ports = [port for port in model.ports[machine.output.balance] if port.kind != "last_resort"]
        self._stores: list[Store[Any]] = [port.device for port in ports if isinstance(port.device, Store)]
        others = [port for port in ports if port is not machine.output and not isinstance(port.device, Store)]
        surplus_kw = (machine.least_kw + sum(port.low for port in others))[:, 0]
        self._room_kw = _needed_kw(surplus_kw, np.zeros(clock.steps), clock.steps_in(machine.params.min_up_h))

        lack_kw, rising_kw, round_trip = np.zeros(clock.steps), np.zeros(clock.steps), 1.0
        for port in others:
            lack_kw -= port.high[:, 0]
        for store in self._stores:
            law, floor_kwh = store.law, store.corridor["floor_kwh"]
            lost_kwh = (1 - law.keep) * store.limits["ceiling_kwh"]
            rising_kw += (lost_kwh + np.diff(floor_kwh, prepend=floor_kwh[0])) / law.drained_per_kw
            round_trip = min(round_trip, law.stored_per_kw / law.drained_per_kw)
        paused_kw, running_kw = (
            rising_kw + np.maximum(own_kw, round_trip * own_kw)
            for own_kw in (lack_kw, lack_kw - machine.output.high[:, 0])
        )
        free_kw = np.zeros(clock.steps)
        for step in range(clock.steps - 1, 0, -1):
            free_kw[step - 1] = max(running_kw[step] + free_kw[step], 0.0)
        self._charge_kw = _needed_kw(paused_kw, free_kw, clock.steps_in(machine.params.min_down_h))

    def __call__(self, step: int) -> None:
        running, paused = self._bound_steps(step)
        room_kw = self._room_kw[np.minimum(running, len(self._room_kw) - 1), step]
        charge_kw = self._charge_kw[np.minimum(paused, len(self._charge_kw) - 1), step]
        for store in self._stores if room_kw.any() or charge_kw.any() else ():
            law, band = store.law, store.corridor[step]
            kept_kwh = law.keep * store.state["energy_kwh"]
            free_kw = (band["ceiling_kwh"] - kept_kwh) / law.stored_per_kw
            spare_kw = (kept_kwh - band["floor_kwh"]) / law.drained_per_kw
            low_kw, high_kw = store.port.lever.low[step], store.port.lever.high[step]
            np.copyto(low_kw, clip(room_kw - free_kw, low_kw, high_kw), where=room_kw > 0)
            # A lack is made up by charging, which gains less than discharging takes.
            most_kw = np.minimum(spare_kw - charge_kw, (spare_kw - charge_kw) * law.drained_per_kw / law.stored_per_kw)
            np.copyto(high_kw, clip(most_kw, low_kw, high_kw), where=charge_kw > 0)
            room_kw, charge_kw = room_kw - (free_kw + low_kw), charge_kw - (spare_kw - high_kw)

    def _bound_steps(self, step: int) -> tuple[Array, Array]:
        """In each lane, the steps after this one for which it must stay on, and those for which it must stay off."""
        machine, step_h = self._machine, self._machine.host.clock.step_h
        if not machine.cycles:
            return (np.zeros(machine.host.lanes, dtype=int),) * 2
        on = machine.asked["on"][step] > 0
        held_h = np.where(on == (machine.state["on"] > 0), machine.state["held_h"], 0.0) + step_h
        owed_h = np.maximum(np.where(on, machine.params.min_up_h, machine.params.min_down_h) - held_h, 0.0)
        bound = np.ceil(owed_h / step_h - FLOAT_SLACK).astype(int)
        return bound * on, bound * ~on


def _needed_kw(taken_kw: Array, afterwards_kw: Array, most_steps: int) -> Array:
    """By n and step: what must be in hand if each of the next n steps takes its part, and the rest is needed then."""
    needed_kw = [afterwards_kw]
    for _ in range(1, min(most_steps, len(taken_kw))):
        needed_kw.append(np.append(np.maximum(taken_kw + needed_kw[-1], 0.0)[1:], 0.0))
    return np.array(needed_kw)
