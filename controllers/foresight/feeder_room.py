"""Bringing one shared-out step within the feeder's limits, by moving what is nearest to the trouble."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.inverter import Q_KVAR, room_kvar
from hearthgrid.controllers.foresight.pins import Pins
from hearthgrid.controllers.strain import total_strain, worst_strain
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.levers import BalanceLevers

# Slopes are measured over this share of the site's size.
PROBE_SHARE = 1e-4
# A port that helps less than this share of the best one's slope stays where it is.
LEAST_SLOPE_SHARE = 0.01
# How far a move goes, in shares of the best port's room. Past 1, the others catch up.
EXTENTS = np.append(0.0, np.geomspace(LEAST_SLOPE_SHARE, LEAST_SLOPE_SHARE**-2, 13))
REFINEMENTS, FINER = 3, np.linspace(0.0, 1.0, 9)
# Each turn gets this many moves, since slopes change along the way. Sharing out again can undo them too.
MOST_MOVES, MOST_SHARINGS = 3, 3
# Less strain than this, in p.u., is rounding.
LEAST_STRAIN = 1e-7
# Trial flows hold volt-var curves still. A step that they misjudge keeps that far from the limits, up to this.
MOST_MARGIN_PU = 2e-3


class FeederRoom:
    """Inverters move first, as that costs nothing. Then stores go towards idling, and then everything moves.

    A point has the flow of each lever on the feeder, and then each controlled inverter's share of its reactive room.
    Trial flows are of the last run's injections, plus the change from that run's point.
    """

    def __init__(self, feeder: FeederFlow, power: BalanceLevers, pins: Pins, size_kw: float) -> None:
        self._feeder, self._power, self._pins, self._probe_kw = feeder, power, pins, PROBE_SHARE * size_kw
        on_feeder = {port: row for row, port in enumerate(feeder.ports)}
        self._rows = np.flatnonzero([port in on_feeder for port in power.ports])
        self._ports = [power.ports[row] for row in self._rows]
        rows = [on_feeder[port] for port in self._ports]
        controlled = {row: inverter for row, inverter in feeder.inverters.items() if inverter.curve is None}
        self._inverters = list(controlled.values())
        self._hosts = np.array(feeder.host_rows, dtype=np.intp)[[*rows, *controlled]]
        self._kvar_per_kw = feeder.kvar_per_kw[rows, 0]
        kinds = np.array([*(port.kind for port in self._ports), *("inverter" for _ in controlled)])
        self._is_store, self._is_inverter, self._is_shed = (
            kinds == own for own in ("store", "inverter", "last_resort")
        )
        position = {port: index for index, port in enumerate(self._ports)}
        self._own_levers = np.array([position.get(own.ports[0], -1) for own in self._inverters], dtype=np.intp)
        self._switched = [(index, own.device) for index, own in enumerate(self._inverters) if "on" in own.device.asked]
        self._kva = _by_step([own.available_kva for own in self._inverters], len(power.need))
        self.spares_stores = False
        """Whether units and plants move before stores do."""
        self._units = np.flatnonzero([isinstance(port.device, Unit) for port in self._ports])
        self.units = [self._ports[index].device for index in self._units]
        self.wanted = np.zeros((len(power.need), len(self.units)))
        """By step and unit: how much more power from it would ease the strain that is left."""
        self._margin_pu = np.zeros(len(power.need))
        self.left = np.full(len(power.need), np.inf)
        """The strain that each step was left with."""

    def note_run(self) -> None:
        steps = len(self._power.need)
        horizon, strain = slice(0, steps), worst_strain(self._feeder.last, self._feeder.feeder)
        misjudged = (self.left <= LEAST_STRAIN) & (strain > LEAST_STRAIN)
        self._margin_pu[misjudged] = np.minimum(self._margin_pu + strain, MOST_MARGIN_PU)[misjudged]
        self._run_kw, run_kvar = self._feeder.host_injections(horizon)
        self._has_kvar, self._run_kvar = run_kvar is not None, 0 * self._run_kw if run_kvar is None else run_kvar
        self._flows_kw = _by_step([port.delivered(horizon) for port in self._ports], steps)
        self._own_kw = _by_step([own.p_kw(horizon) for own in self._inverters], steps)
        self._own_kvar = _by_step([own.q_kvar for own in self._inverters], steps)

    def ease(self, step: int, share_again: Callable[[], None]) -> None:
        levers, count = self._power.levers, len(self._rows)
        shares = np.zeros(len(self._inverters))
        for index, device in self._switched:
            self._kva[step, index] = device.kvar_inverter.available_kva[step, 0] * device.asked["on"][step, 0]
        can_end = True
        for sharing in range(MOST_SHARINGS + 1):
            point = np.append(levers.flow[self._rows, step, 0], shares)
            self.left[step] = self._strain(step, point[:, None])[0]
            if self.left[step] <= LEAST_STRAIN or sharing == MOST_SHARINGS or not can_end:
                break
            eased, can_end = self._eased(step, point, self.left[step])
            if not (moved := eased - point).any():
                break
            shares, bounds_kw = eased[count:], self._pins.on(self._power)
            for side, rows in enumerate((moved[:count] > 0, moved[:count] < 0)):
                bounds_kw[side, self._rows[rows]] = eased[:count][rows]
            share_again()
        self.wanted[step] = 0.0
        if self._units.size and self.left[step] > LEAST_STRAIN:
            is_unit = np.isin(np.arange(len(point)), self._units)
            self.wanted[step] = -self._slopes(step, point, self.left[step], is_unit)[self._units]
        for inverter, q_kvar in zip(self._inverters, self._kvar(step, point[:, None])[:, 0].tolist(), strict=True):
            inverter.device.asked[Q_KVAR][step] = q_kvar

    def _eased(self, step: int, point: Array, strain: float) -> tuple[Array, bool]:
        """The point after each turn has moved, and whether that has ended the strain."""
        levers, whole = self._power.levers, np.ones(len(self._inverters))
        low, high = (
            np.append(levers.low[self._rows, step, 0], -whole),
            np.append(levers.high[self._rows, step, 0], whole),
        )
        idle, others = clip(0.0, low, high), ~self._is_shed
        turns = [
            (self._is_inverter, low, high),
            (others & ~self._is_store, low, high)
            if self.spares_stores
            else (self._is_store | self._is_inverter, *self._towards(point, idle, low, high)),
            (others, low, high),
        ]
        for movers, least, most in turns:
            for _ in range(MOST_MOVES if movers.any() else 0):
                moved, left = self._moved(step, point, strain, movers, np.array([least, most]))
                if left <= LEAST_STRAIN:
                    return moved, True
                if not left < strain - LEAST_STRAIN and np.isfinite(strain):
                    break
                point, strain = moved, left
        return point, False

    def _towards(self, point: Array, idle: Array, low: Array, high: Array) -> tuple[Array, Array]:
        stores = self._is_store
        return np.where(stores, np.minimum(point, idle), low), np.where(stores, np.maximum(point, idle), high)

    def _moved(self, step: int, point: Array, strain: float, movers: Mask, ends: Array) -> tuple[Array, float]:
        """The shortest move down the slopes that ends the strain, or else leaves least of it."""
        slopes = self._slopes(step, point, strain, movers & (ends[1] > ends[0]))
        room = np.where(slopes < 0, ends[1], ends[0]) - point
        steepness = np.abs(slopes) * (room != 0)
        if not steepness.any():
            return point, strain
        weights = steepness / steepness.max()
        weights = np.where(weights < LEAST_SLOPE_SHARE, 0.0, weights**2)[:, None]
        extents = EXTENTS
        for _ in range(REFINEMENTS + 1):
            trials = point[:, None] + room[:, None] * np.minimum(weights * extents, 1.0)
            strains = self._strain(step, trials)
            best = int(strains.argmin()) if np.isfinite(strains).any() else len(extents) - 1
            if strains[best] > 0 or not best:
                break
            extents = extents[best - 1] + FINER * (extents[best] - extents[best - 1])
        return trials[:, best], float(strains[best])

    def _slopes(self, step: int, point: Array, strain: float, movers: Mask) -> Array:
        """Of the strain, per kW or kvar. Where the flow has no solution, less is taken to be better."""
        p_kw, q_kvar = self._injections(step, point[:, None])
        count, hosts = len(self._rows), np.unique(self._hosts[movers])
        if not (np.isfinite(strain) and hosts.size):
            return np.where(movers & ~self._is_inverter, np.sign(p_kw.sum()), 0.0)
        by_host = np.zeros((2, len(p_kw)))
        probes = np.zeros((len(p_kw), len(hosts)))
        probes[hosts, np.arange(len(hosts))] = self._probe_kw
        if movers[:count].any():
            by_host[0, hosts] = self._strain_of(step, p_kw + probes, q_kvar + 0 * probes) - strain
        if movers[count:].any() or self._kvar_per_kw[movers[:count]].any():
            by_host[1, hosts] = self._strain_of(step, p_kw + 0 * probes, q_kvar + probes) - strain
        per_kw, per_kvar = np.nan_to_num(by_host[:, self._hosts], posinf=1.0)
        return np.asarray(movers * np.append(per_kw[:count] + self._kvar_per_kw * per_kvar[:count], per_kvar[count:]))

    def _kvar(self, step: int, points: Array) -> Array:
        count, own = len(self._rows), self._own_levers
        changes_kw = (points[own] - np.append(self._flows_kw[step], 0.0)[own, None]) * (own >= 0)[:, None]
        return np.asarray(
            points[count:] * room_kvar(self._kva[step, :, None], self._own_kw[step, :, None] + changes_kw)
        )

    def _injections(self, step: int, points: Array) -> tuple[Array, Array]:
        count, cases = len(self._rows), points.shape[1]
        changes_kw = points[:count] - self._flows_kw[step, :, None]
        p_kw, q_kvar = (np.repeat(own[:, step, None], cases, axis=1) for own in (self._run_kw, self._run_kvar))
        _add_by_host(p_kw, self._hosts[:count], changes_kw)
        if self._kvar_per_kw.any():
            _add_by_host(q_kvar, self._hosts[:count], self._kvar_per_kw[:, None] * changes_kw)
        if self._inverters:
            _add_by_host(q_kvar, self._hosts[count:], self._kvar(step, points) - self._own_kvar[step, :, None])
        return p_kw, q_kvar

    def _strain(self, step: int, points: Array) -> Array:
        return self._strain_of(step, *self._injections(step, points))

    def _strain_of(self, step: int, p_kw: Array, q_kvar: Array) -> Array:
        feeder = self._feeder
        own = feeder.own[np.full(p_kw.shape[1], step), 0]
        flow = feeder.host_flow(own, p_kw, q_kvar if self._has_kvar else None, True)
        return total_strain(flow, feeder.feeder, self._margin_pu[step])


def _by_step(columns: list[Array], steps: int) -> Array:
    return np.hstack([np.empty((steps, 0)), *(np.broadcast_to(own, (steps, 1)) for own in columns)])


def _add_by_host(totals: Array, hosts: Array, amounts: Array) -> None:
    cells = hosts[:, None] * totals.shape[1] + np.arange(totals.shape[1])
    totals += np.bincount(cells.ravel(), amounts.ravel(), totals.size).reshape(totals.shape)
