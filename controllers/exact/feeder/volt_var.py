"""Volt-var curves in a program. For a bound each q is free within a proven range, and schedules follow slopes."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.inverter import Inverter, room_kvar
from hearthgrid.controllers.exact.feeder.connections import Connections
from hearthgrid.controllers.exact.modelling.linear import Indices
from hearthgrid.sim.injections import Injections

# Ranges allow for voltages, and shares of a rating, that are out by this: more than the audit and the settling let go.
MARGIN = 1e-5
OUTWARD = np.array([[-MARGIN], [MARGIN]])
# The circle's edge is upright at full active power, so its slope is read where this share of the rating is left.
LEAST_ROOM = 0.05
# Bands round a curve have these multiples of its mean slope, and are fitted over this many parts of a voltage's range.
BAND_SLOPES, BAND_PARTS = (0.5, 1.0, 2.0), 64


class Band(NamedTuple):
    """least ≤ q − slope·v ≤ most, with v the squared voltage. Each is (groups, steps)."""

    slope: Array
    least_kvar: Array
    most_kvar: Array


class _Member(NamedTuple):
    row: int
    """Of its port."""
    inverter: Inverter
    group: int
    active: int
    """The connection of its active power."""


def _share_at(inverter: Inverter, vm_pu: Array) -> Array:
    assert inverter.curve is not None
    return np.asarray(np.interp(vm_pu, *inverter.curve.T))


class VoltVarGroups:
    """The devices with a curve, in one group for each connection of their reactive power."""

    def __init__(self, flow: Injections, connections: Connections) -> None:
        own = {row: inverter for row, inverter in flow.inverters.items() if inverter.curve is not None}
        numbers = np.array([connections.of_inverter[row] for row in own], dtype=np.intp)
        self.connections: Indices = np.unique(numbers)
        self.places = [connections.places[number] for number in self.connections]
        self._members = [
            _Member(row, inverter, group, connections.of_source[row])
            for (row, inverter), group in zip(own.items(), np.searchsorted(self.connections, numbers), strict=True)
        ]

    def __bool__(self) -> bool:
        return bool(self._members)

    def reach_kvar(self, vm_pu: Array, steps: Indices) -> Array:
        """The least and most that each group supplies between its least and most voltage: (2, groups, steps)."""
        reach = np.zeros_like(vm_pu)
        for _, inverter, group, _ in self._members:
            shares = _share_at(inverter, vm_pu[::-1, group] - OUTWARD)
            most_kvar, sure_kvar = inverter.most_kvar[steps, 0], inverter.sure_kvar[steps, 0]
            # Active power may squeeze q toward zero, as far as the room that is sure to be left.
            wanted_kvar = inverter.max_kva * (shares + OUTWARD)
            reach[:, group] += clip(wanted_kvar, np.array([-most_kvar, -sure_kvar]), np.array([sure_kvar, most_kvar]))
        return reach

    def bands(self, squared_pu: Array) -> list[Band]:
        """They hold each group's q, whatever its squared voltage within this range: (2, groups, steps)."""
        edges, steps = np.linspace(squared_pu[0], squared_pu[1], BAND_PARTS + 1), np.arange(squared_pu.shape[2])
        parts = np.stack([edges[:-1], edges[1:]], axis=1)
        reach_kvar = np.array([self.reach_kvar(np.sqrt(part), steps) for part in parts])
        mean_slope = (reach_kvar[-1] - reach_kvar[0]).mean(axis=0) / np.maximum(edges[-1] - edges[0], MARGIN)
        # No slope is positive, so within a part q − slope·v is least at its low end and greatest at its high end.
        rests = [(slope, reach_kvar - slope * parts) for slope in np.multiply.outer(BAND_SLOPES, mean_slope)]
        return [Band(slope, rest[:, 0].min(axis=0), rest[:, 1].max(axis=0)) for slope, rest in rests]

    def responses(self, run: Injections, vm_pu: Array, vm_slopes: Array, ranges_kw: Array) -> Array:
        """How each group's q follows each other connection, once the curves have settled: (groups, connections, steps).

        `vm_pu` is each group's voltage in `run`, and `vm_slopes` how that follows each connection while q is held.
        """
        span, by_voltage, by_power = slice(None), np.zeros_like(vm_pu), np.zeros_like(vm_slopes)
        for row, _, group, active in self._members:
            inverter = run.inverters[row]
            below, here, above = (
                inverter.max_kva * _share_at(inverter, vm_pu[group] + shift) for shift in (-MARGIN, 0.0, MARGIN)
            )
            kva, p_kw = inverter.kva(span)[:, 0], inverter.p_kw(span)[:, 0]
            room = room_kvar(kva, p_kw)
            on_circle = np.abs(here) > room
            by_voltage[group] += ~on_circle * (above - below) / (2 * MARGIN)
            # Devices that share a connection are taken to share its moves by their ranges.
            own_range_kw = sum(np.ptp(port.reach, axis=0)[:, 0] for port in inverter.ports)
            share = np.minimum(own_range_kw / np.where(ranges_kw[active] > 0, ranges_kw[active], np.inf), 1.0)
            edge = -np.sign(here) * p_kw / np.maximum(room, LEAST_ROOM * inverter.max_kva)
            by_power[group, active] += on_circle * share * edge
        direct = np.moveaxis(by_voltage[:, None] * vm_slopes + by_power, -1, 0)
        loop = np.eye(len(vm_pu)) - direct[:, :, self.connections]
        direct[:, :, self.connections] = 0.0
        return np.moveaxis(np.linalg.solve(loop, direct), 0, -1)
