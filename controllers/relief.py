"""Bringing a merit order back within the feeder's limits, by moving units and plants."""

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.strain import worst_strain
from hearthgrid.sim.feeder_flow import FeederFlow

# One round of relief moves one device per step, by this share of its range.
RELIEF_SHARE = 1 / 3
# A device that ends further than this share of its range from where it was pushed is at a limit.
STUCK_SHARE = 0.05
# Less relief than this, in p.u., is rounding.
LEAST_RELIEF = 1e-9
# Buses times trial moves in one batch of power flows, which bounds memory.
MOST_BATCH_CELLS = 250_000

Indices = NDArray[np.intp]


class Relief:
    """Each port that can help has two moves, up and down. Arrays have a row for each move."""

    def __init__(self, feeder: FeederFlow, order: MeritOrder) -> None:
        self._feeder, self._order = feeder, order
        movable = [
            row for row, port in enumerate(feeder.ports) if port.kind in ("unit", "renewable") and port.role == "set"
        ]
        self._ports = [feeder.ports[row] for row in movable]
        rows = np.repeat(np.array(movable, dtype=np.intp), 2)
        self._host_rows, self._kvar_per_kw = np.take(feeder.host_rows, rows), feeder.kvar_per_kw[rows, 0]
        self._horizon = slice(0, len(feeder.load_scale))
        self._held_kw = np.full((len(movable), len(feeder.load_scale)), np.nan)

    def hold_best_moves(self) -> bool:
        """In each step past a network limit, move the unit or plant that helps most. False if none can."""
        strain = worst_strain(self._feeder.last, self._feeder.feeder)
        steps = np.flatnonzero(strain > 0)
        if not (steps.size and self._ports):
            return False
        trial_kw, change_kw, possible = self._moves(steps)
        moves, columns = np.nonzero(possible)
        gains = np.zeros_like(trial_kw)
        gains[possible] = strain[steps[columns]] - self._strain_after(moves, steps[columns], change_kw[possible])
        best, helps = gains.argmax(axis=0), gains.max(axis=0) > LEAST_RELIEF
        for move in np.unique(best[helps]).tolist():
            chosen = helps & (best == move)
            self._order.hold(self._ports[move // 2], steps[chosen], trial_kw[move, chosen])
            self._held_kw[move // 2, steps[chosen]] = trial_kw[move, chosen]
        return bool(helps.any())

    def _moves(self, steps: Indices) -> tuple[Array, Array, Mask]:
        """Where each move would take its port in these steps, how far that is, and whether it is worth trying."""
        ports = self._ports
        now_kw = np.array([port.delivered(self._horizon)[:, 0] for port in ports])[:, steps]
        low_kw = np.array([port.low[:, 0] for port in ports])[:, steps]
        high_kw = np.array([port.high[:, 0] for port in ports])[:, steps]
        least_kw = np.array([[port.device.min_kw if isinstance(port.device, Unit) else 0.0] for port in ports])
        # A device that did not follow its last push is at a ramp or another limit, and is left alone.
        stuck = np.abs(self._held_kw[:, steps] - now_kw) > STUCK_SHARE * (high_kw - low_kw)
        trial_kw = np.empty((len(ports), 2, len(steps)))
        for index, (side, instead_kw) in enumerate(((1, least_kw), (-1, low_kw))):
            moved_kw = clip(now_kw + side * RELIEF_SHARE * (high_kw - low_kw), low_kw, high_kw)
            trial_kw[:, index] = np.where((moved_kw > 0) & (moved_kw < least_kw), instead_kw, moved_kw)
        change_kw = trial_kw - now_kw[:, None]
        possible = (change_kw != 0) & ~stuck[:, None]
        return trial_kw.reshape(-1, len(steps)), change_kw.reshape(-1, len(steps)), possible.reshape(-1, len(steps))

    def _strain_after(self, moves: Indices, steps: Indices, change_kw: Array) -> Array:
        """One power flow for each entry. It is of the buses' totals, so its cost does not grow with the ports."""
        feeder, strain = self._feeder, np.empty(len(moves))
        now_kw, now_kvar = feeder.host_injections(self._horizon)
        size = max(1, MOST_BATCH_CELLS // len(feeder.hosts))
        for begin in range(0, len(moves), size):
            batch = slice(begin, begin + size)
            moved = self._host_rows[moves[batch]], np.arange(len(moves[batch]))
            p_kw, q_kvar = now_kw.take(steps[batch], axis=1), None
            p_kw[moved] += change_kw[batch]
            if now_kvar is not None:
                q_kvar = now_kvar.take(steps[batch], axis=1)
                q_kvar[moved] += self._kvar_per_kw[moves[batch]] * change_kw[batch]
            flow = feeder.host_flow(feeder.own[steps[batch], 0], p_kw, q_kvar, False)
            strain[batch] = worst_strain(flow, feeder.feeder)
        return strain
