"""The course of a balance's stores: the band of levels from which each can go on as planned."""

import numpy as np

from hearthgrid.assets.kit.arrays import TINY, Array, clip
from hearthgrid.assets.storage.battery import Battery
from hearthgrid.controllers.foresight.turns import StoredPrices
from hearthgrid.sim.fleet import Fleet


class StoreCourse:
    """A band is by its two ends, step and store. It holds the levels before each step, and then after the last.

    Beside the plan's band there are two more: all that the stores' own limits let them reach, and the easy part of
    that, which needs no more of the rest of the balance than it had to spare in the last pass.
    """

    def __init__(self, fleet: Fleet, prices: StoredPrices) -> None:
        self._fleet, self._limits, self._prices = fleet, fleet.limits, prices
        self._keep, self._stored_per_kw, self._drained_per_kw = (np.ravel(own) for own in fleet.law[:3])
        self._first_kwh = np.array([store.initial_state["energy_kwh"][0] for store in fleet.stores])
        self._carried_over = np.isnan(self._limits["arrival_kwh"])
        self._rates_kw = np.maximum(self._limits["charge_kw"], self._limits["discharge_kw"]) + TINY
        self._reach_kwh = self._reachable_kwh()
        self.note_run()
        # At first, a store that is held up catches up with the run as soon as it can, while the price is much the same.
        self._band_kwh = clip(np.array([self._run_kwh] * 2), *self._reach_kwh)
        self._easy_kwh = self._reach_kwh.copy()
        self._spare_kwh = np.full(self._reach_kwh.shape[1:], -np.inf)
        """The least that each should hold before each step, for the reserve."""

    def note_run(self) -> None:
        after_kwh = np.hstack([store.trace["energy_kwh"] for store in self._fleet.stores])
        self._run_kwh = np.vstack([self._first_kwh, after_kwh])
        self._most_kw = self._limits["discharge_kw"].copy()
        for index, store in enumerate(self._fleet.stores):
            if store.drains_unevenly:
                # Past its rating, only the pulses that the run has shown to be possible are counted on.
                self._most_kw[:, index] = np.maximum(store.trace["p_kw"][:, 0], store.params.max_discharge_kw)

    def hold_back(self, short_kw: Array) -> None:
        """Have the batteries hold this much more reserve in each step than they did in the last run."""
        holds = [isinstance(store, Battery) for store in self._fleet.stores]
        more_kwh = np.outer(short_kw, holds * self._drained_per_kw / self._keep)
        np.copyto(self._spare_kwh[:-1], self._run_kwh[:-1] + more_kwh, where=more_kwh > 0)

    def begin_forward(self) -> None:
        bearable_kw, self._easy_kwh[:, -1] = self._bearable_kw(), self._reach_kwh[:, -1]
        for step in reversed(range(len(self._limits))):
            self._step_back(self._easy_kwh, step, bearable_kw[:, step])

    def lead(self, step: int) -> None:
        before_kwh = self._fleet.energy_kwh[:, 0]
        self._wish(step, before_kwh, self._flows_kw(step, before_kwh, self._easy_kwh[::-1, step + 1]))

    def begin_backward(self) -> None:
        self._band_kwh[:] = self._reach_kwh
        flows_kw, self._easy_kwh[:, 0] = self._bearable_kw()[::-1], self._first_kwh
        for step, taken_kwh in enumerate(self._taken_kwh(flows_kw).swapaxes(0, 1)):
            after_kwh = self._kept_kwh(step, self._easy_kwh[:, step]) - taken_kwh
            self._easy_kwh[:, step + 1] = clip(after_kwh, *self._reach_kwh[:, step + 1])

    def offer_backward(self, step: int) -> None:
        levers, now, limits = self._fleet.levers, (self._fleet.rows, step, 0), self._limits[step]
        after_kwh = self._band_kwh[::-1, step + 1]
        ends_kw = self._flows_kw(step, self._reach_kwh[:, step], after_kwh)
        most_kw = self._most_kw[step] * (after_kwh[0] >= limits["reserve_kwh"])
        levers.low[now], levers.high[now] = clip(ends_kw, -limits["charge_kw"], most_kw)
        before_kwh = clip(np.maximum(self._run_kwh[step], self._spare_kwh[step]), *self._reach_kwh[:, step])
        self._wish(step, before_kwh, self._flows_kw(step, self._easy_kwh[:, step], after_kwh))

    def follow_backward(self, step: int) -> None:
        self._step_back(self._band_kwh, step, self._fleet.levers.flow[self._fleet.rows, step, 0])

    def _step_back(self, band_kwh: Array, step: int, flow_kw: Array) -> None:
        limits, after_kwh = self._limits[step], band_kwh[:, step + 1]
        after_kwh = np.where(flow_kw > 0, np.maximum(after_kwh, limits["reserve_kwh"]), after_kwh)
        taken_kwh = self._taken_kwh(flow_kw)
        before_kwh = np.maximum((after_kwh + taken_kwh) / self._keep + limits["trip_kwh"], self._spare_kwh[step])
        before_kwh = clip(before_kwh, *self._reach_kwh[:, step])
        band_kwh[:, step] = np.where(self._carried_over[step], before_kwh, self._reach_kwh[:, step])

    def _bearable_kw(self) -> Array:
        """The lowest and highest flows that the rest of the balance could have borne in the last pass."""
        table, rows, limits = self._fleet.table, self._fleet.rows, self._limits
        others = [port.kind not in ("store", "last_resort") for port in table.ports]
        low_kw, high_kw, _, flow_kw = (own[others, :, 0].sum(axis=0) for own in table.levers)
        flows_kw = table.levers.flow[rows, :, 0].T + np.array([flow_kw - high_kw, flow_kw - low_kw])[:, :, None]
        return clip(flows_kw, -limits["charge_kw"], limits["discharge_kw"])

    def _taken_kwh(self, flow_kw: Array) -> Array:
        return np.asarray(flow_kw * np.where(flow_kw > 0, self._drained_per_kw, self._stored_per_kw))

    def _wish(self, step: int, before_kwh: Array, ends_kw: Array) -> None:
        """For the planned flow, or the nearest that leads into the band. `ends_kw` lead to the easy band's ends."""
        fleet = self._fleet
        now = fleet.rows, step, 0
        wish_kw = clip(fleet.levers.wish[now], *self._flows_kw(step, before_kwh, self._band_kwh[::-1, step + 1]))
        fleet.levers.wish[now] = wish_kw
        offered_kw = fleet.levers.low[now], wish_kw, fleet.levers.high[now]
        fleet.table.prices[step, fleet.rows] = self._prices(offered_kw, ends_kw, self._rates_kw[step])

    def _kept_kwh(self, step: int, before_kwh: Array) -> Array:
        """What an idle step would end with."""
        limits = self._limits[step]
        start_kwh = np.where(self._carried_over[step], before_kwh - limits["trip_kwh"], limits["arrival_kwh"])
        return np.asarray(self._keep * start_kwh)

    def _flows_kw(self, step: int, before_kwh: Array, after_kwh: Array) -> Array:
        spare_kwh = self._kept_kwh(step, before_kwh) - after_kwh
        return np.asarray(spare_kwh / np.where(spare_kwh > 0, self._drained_per_kw, self._stored_per_kw))

    def _reachable_kwh(self) -> Array:
        """The levels that can be reached from the start, and that keep the targets in reach."""
        lowest_kwh, highest_kwh = [self._first_kwh], [self._first_kwh]
        for step, limits in enumerate(self._limits):
            kept_kwh = self._kept_kwh(step, lowest_kwh[-1])
            drained_kwh = clip(kept_kwh - limits["reserve_kwh"], 0.0, self._drained_per_kw * limits["discharge_kw"])
            filled_kwh = self._kept_kwh(step, highest_kwh[-1]) + self._stored_per_kw * limits["charge_kw"]
            lowest_kwh.append(clip(limits["floor_kwh"], kept_kwh - drained_kwh, filled_kwh))
            highest_kwh.append(clip(limits["ceiling_kwh"], lowest_kwh[-1], filled_kwh))
        return np.array([lowest_kwh, highest_kwh])
