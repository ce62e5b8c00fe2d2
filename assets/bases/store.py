"""The base of everything that shifts energy in time: batteries, heat stores, vehicles, flexible demand."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import ClassVar, TypeVar

import numpy as np

from hearthgrid.assets.bases import storage_law
from hearthgrid.assets.bases.storage_law import LIMIT_KEYS, Limits, StorageLaw, StoreTraces
from hearthgrid.assets.bases.store_constraints import Flows, Levels, formulate_direction, formulate_level
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import OnBus, Params, Size
from hearthgrid.assets.kit.ports import Balance

UNDER_MINIMUM = "would fall to {value} kWh, {excess} kWh under its minimum of {limit}"
OVER_MAXIMUM = "would hold {value} kWh, {excess} kWh over its maximum of {limit}"


class StoreParams(Params):
    wear_cost_per_kwh: Size = 0.0
    """Cost per kWh discharged."""

    def law(self, step_h: float) -> StorageLaw:
        raise NotImplementedError

    def limits(self, clock: Clock) -> dict[str, Array]:
        """Per step: `LIMIT_KEYS`, and the targets `due_low_kwh` and `due_high_kwh`, NaN where there is none.

        `reserve_kwh`, `trip_kwh` and `plugged_share` may be left out.
        """
        raise NotImplementedError

    def profiles(self, clock: Clock) -> dict[str, Array]:
        limits = {"reserve_kwh": np.full(clock.steps, -np.inf), "trip_kwh": np.zeros(clock.steps)} | self.limits(clock)
        if isinstance(self, OnBus) and self.max_kva:
            most_kw = self.most_active_kw * limits.get("plugged_share", 1.0)
            limits |= {key: np.minimum(limits[key], most_kw) for key in ("charge_kw", "discharge_kw")}
        law, records = self.law(clock.step_h), storage_law.limits_from(limits)
        low, high = storage_law.corridor_kwh(law, records, limits["due_low_kwh"], limits["due_high_kwh"])
        return super().profiles(clock) | limits | {"corridor_low_kwh": low, "corridor_high_kwh": high}


StoreT = TypeVar("StoreT", bound=StoreParams)


class Store(Device[StoreT]):
    stored_levels = ("energy_kwh",)
    due_exactly: ClassVar[bool] = False
    due_is_demand: ClassVar[bool] = False
    """Whether its target is owed like any load. Otherwise, loads go before a level that it has yet to reach."""
    drains_unevenly: ClassVar[bool] = False
    """Whether discharge loses more than the storage law says."""
    due_constraint: ClassVar[str] = "soc_final"
    due_sentence: str = "ends at {value} kWh, {excess} kWh short of its final target of {limit}"

    def connect(
        self, balance: Balance, column: str, initial_kwh: float, size_kwh: float, *, draws: bool = False
    ) -> None:
        self.law, self.size_kwh = self.params.law(self.host.clock.step_h), float(size_kwh)
        columns = {key: self.series(key) for key in LIMIT_KEYS}
        self.limits = storage_law.limits_from(columns)
        band = {"floor_kwh": self.series("corridor_low_kwh"), "ceiling_kwh": self.series("corridor_high_kwh")}
        self.corridor = storage_law.limits_from(columns | band)
        """The limits, narrowed to where every later target stays within reach."""
        self.kept_within = self.corridor
        """What wishes are fitted into."""
        self._owe(self.series("due_low_kwh"))
        self._initial_kwh, self._is_valued = initial_kwh, bool(getattr(self.params, "final_value_per_kwh", 0.0))

        charge_kw, discharge_kw = columns["charge_kw"], columns["discharge_kw"]
        low_kw, high_kw = (-discharge_kw, charge_kw) if draws else (-charge_kw, discharge_kw)
        self.port = self.add_port(balance, column, low_kw, high_kw, kind="store", draws=draws)
        if np.isfinite(self.limits["ceiling_kwh"]).all():
            # No rate can move more than the whole store in one step.
            full_kw, empty_kw = size_kwh / self.law.stored_per_kw, size_kwh / self.law.drained_per_kw
            self.port.reach = np.maximum(self.port.low, -full_kw), np.minimum(self.port.high, empty_kw)

        self.state["energy_kwh"] = np.full(self.host.lanes, float(initial_kwh))
        energy_kwh = self.add_trace("energy_kwh")
        self.traces = StoreTraces(
            sign=self.port.sign,
            asked_kw=self.asked[column],
            p_kw=self.trace[column],
            energy_kwh=energy_kwh,
            would_kwh=np.zeros(energy_kwh.shape),
            respite_kw=np.zeros(energy_kwh.shape),
        )

    def _owe(self, due_low_kwh: Array) -> None:
        self._due_low_kwh, self._is_due = due_low_kwh, (~np.isnan(due_low_kwh[:, 0])).tolist()

    @property
    def final_value_per_kwh(self) -> float:
        """What a kWh is worth after the last step. Nothing, in a window that ends before the horizon."""
        return float(self.series("final_value_per_kwh")[-1, 0]) if self._is_valued else 0.0

    # Simulating

    def step(self) -> None:
        span = self.span
        storage_law.obey(span.start, span.stop, self.law, self.limits, self.state["energy_kwh"], self.traces)

    def step_within_limits(self) -> None:
        span, limits = self.span, self.kept_within
        storage_law.follow_wishes(span.start, span.stop, self.law, limits, self.state["energy_kwh"], self.traces)

    def audit(self) -> None:
        super().audit()
        span, check = self.span, partial(self.check, rating=self.size_kwh, unit="kWh")
        would_kwh = self.traces.would_kwh[span]
        check("soc_min", would_kwh, "min", self.series("floor_kwh")[span], UNDER_MINIMUM)
        check("soc_max", would_kwh, "max", self.series("ceiling_kwh")[span], OVER_MAXIMUM)
        if any(self._is_due[span]):
            energy_kwh = self.traces.energy_kwh[span]
            check(self.due_constraint, energy_kwh, "min", self._due_low_kwh[span], self.due_sentence)
            if self.due_exactly:
                check(self.due_constraint, energy_kwh, "max", self.series("due_high_kwh")[span], self.due_sentence)

    def audit_setpoints(self) -> None:
        super().audit_setpoints()
        span, rating = self.span, float(np.abs(self.port.reach).max())
        p_kw, idle_kw = self.port.sign * self.traces.asked_kw[span], self.host.allowance(rating)
        rates = {"charges": (-p_kw, self.law.min_charge_kw), "discharges": (p_kw, self.law.min_discharge_kw)}
        for verb, (rate_kw, least_kw) in rates.items():
            if least_kw:
                slow = f"{verb} at {{value}} kW, {{excess}} kW under its minimum rate of {{limit}}"
                self.check("min_rate", rate_kw, "min", least_kw, slow, rating=rating, when=rate_kw > idle_kw)
        would_kwh, limits = self.traces.would_kwh[span], self.limits[span, None]
        # Under the floor, it has that violation already.
        drawn = (p_kw > idle_kw) & (would_kwh >= limits["floor_kwh"] - self.host.allowance(self.size_kwh))
        reserve_kwh = limits["reserve_kwh"]
        self.check(
            "soc_min", would_kwh, "min", reserve_kwh, UNDER_MINIMUM, rating=self.size_kwh, unit="kWh", when=drawn
        )

    def account(self) -> None:
        if self.params.wear_cost_per_kwh:
            self.pay("wear", self.params.wear_cost_per_kwh * np.maximum(self.port.delivered(self.span), 0.0))
        if self._is_valued:
            self.pay(
                "final_charge", self._worth_per_h()[self.span] * (self._initial_kwh - self.traces.energy_kwh[self.span])
            )

    def _worth_per_h(self) -> Array:
        return self.series("final_value_per_kwh") / self.host.clock.step_h

    # What it can do

    def offer(self, step: int) -> None:
        self.offer_within(step, self.kept_within)

    def offer_within(self, step: int, limits: Limits) -> None:
        energy_kwh, respite_kw = self.state["energy_kwh"], self.traces.respite_kw
        storage_law.offer_window(step, self.law, limits, energy_kwh, respite_kw, self.port.lever)

    def count_on(self, charge_kw: Array, discharge_kw: Array) -> None:
        """Narrow the corridor, since the rest of the site leaves it no more than these rates."""
        usable, corridor = self.limits.copy(), self.corridor
        usable["charge_kw"] = np.minimum(usable["charge_kw"], charge_kw)
        usable["discharge_kw"] = np.minimum(usable["discharge_kw"], discharge_kw)
        band_kwh = storage_law.corridor_kwh(self.law, usable, corridor["floor_kwh"], corridor["ceiling_kwh"])
        corridor["floor_kwh"], corridor["ceiling_kwh"] = band_kwh

    @cached_property
    def idle_kwh(self) -> Array:
        """The level after each step if it were never used. To be brought past that is no reason for a blackout."""
        return storage_law.idle_levels_kwh(self.law, self.limits, float(self.initial_state["energy_kwh"][0]))

    @property
    def starts_outside_band(self) -> bool:
        return bool(self._outside_band(0, self.initial_state["energy_kwh"][0]))

    def _outside_band(self, step: int, energy_kwh: Array) -> Mask:
        inside_kwh = clip(energy_kwh, self.limits["floor_kwh"][step], self.limits["ceiling_kwh"][step])
        return np.asarray(np.abs(energy_kwh - inside_kwh) > self.host.allowance(self.size_kwh))

    def give_way(self, step: int, missing_kw: Array, shed_kw: Array) -> Array:
        """Put off a charge or discharge that only makes up for where the store began. Returns the kW given up.

        `missing_kw` is what its balance lacks, negative for a surplus. Outside its band it spares priced loads too.
        """
        start_kwh, lever = self.state["energy_kwh"], self.port.lever
        ahead_kwh, allowance = self.law.keep * start_kwh - self.idle_kwh[step], self.host.allowance(self.size_kwh)
        charge_kw = np.maximum(-lever.high[step], 0.0) * (ahead_kwh > -allowance)
        discharge_kw = np.maximum(lever.low[step], 0.0) * (ahead_kwh < allowance)
        given_kw = clip(missing_kw + shed_kw * self._outside_band(step, start_kwh), -discharge_kw, charge_kw)
        # What is left may be too slow to run.
        given_kw = np.where((given_kw > 0) & (charge_kw - given_kw < self.law.min_charge_kw), charge_kw, given_kw)
        too_slow = (given_kw < 0) & (discharge_kw + given_kw < self.law.min_discharge_kw)
        self.traces.respite_kw[step] = np.where(too_slow, -discharge_kw, given_kw)
        return np.asarray(self.traces.respite_kw[step])

    # Optimising

    def aim_for(self, levels: Mapping[str, float]) -> None:
        low_kwh, high_kwh = self.corridor["floor_kwh"].copy(), self.corridor["ceiling_kwh"]
        # A vehicle that has left cannot be charged, whatever level it was to leave with.
        fullest_kwh = self.idle_kwh[-1] - self.law.stored_per_kw * self.port.low.sum()
        low_kwh[-1] = max(low_kwh[-1], min(levels["energy_kwh"], fullest_kwh, high_kwh[-1]))
        self.corridor["floor_kwh"] = storage_law.corridor_kwh(self.law, self.limits, low_kwh, high_kwh)[0]
        self._owe(np.vstack([self._due_low_kwh[:-1], low_kwh[-1:]]))

    def formulate_discharge(self, model: Formulation) -> tuple[Expr, Expr]:
        """The discharge in kW, and the kWh that it takes out of the store."""
        discharge_kw = model.variable(0.0, self.port.reach[1])
        return discharge_kw, self.law.drained_per_kw * discharge_kw

    def formulate(self, model: Formulation) -> None:
        law, most_in, most_out = self.law, -self.port.reach[0][:, 0], self.port.reach[1][:, 0]
        charge_kw = model.variable(0.0, most_in)
        discharge_kw, drained_kwh = self.formulate_discharge(model)
        model.deliver(self.port, self.port.sign * (discharge_kw - charge_kw))
        model.pay(self.params.wear_cost_per_kwh * discharge_kw)
        flows = Flows(charge_kw, most_in, discharge_kw, most_out)
        formulate_direction(model, law, flows, lossy=law.stored_per_kw < law.drained_per_kw or self.drains_unevenly)

        low_kwh = np.fmax(self.limits["floor_kwh"], self._due_low_kwh[:, 0])
        high_kwh = np.fmin(self.limits["ceiling_kwh"], self.series("due_high_kwh")[:, 0])
        # The last step of a window must leave the targets beyond it within reach.
        low_kwh[-1], high_kwh[-1] = self.corridor["floor_kwh"][-1], self.corridor["ceiling_kwh"][-1]
        size_kwh = self.size_kwh
        levels = Levels(
            np.fmax(low_kwh, -size_kwh), np.fmin(high_kwh, size_kwh), self.idle_kwh, self.limits["reserve_kwh"]
        )
        energy_kwh = formulate_level(model, law, flows, levels, model.excess if self.due_is_demand else model.lag)
        arrival_kwh = self.limits["arrival_kwh"]
        carried_kwh = model.previous(energy_kwh, 0.0) + model.opening("energy_kwh", float(self.state["energy_kwh"][0]))
        start_kwh = model.times(np.isnan(arrival_kwh) * 1.0, carried_kwh) + np.nan_to_num(arrival_kwh)
        if (trip_kwh := self.limits["trip_kwh"]).any():
            start_kwh = start_kwh - trip_kwh + model.excess(trip_kwh)
        model.require(energy_kwh == law.keep * start_kwh + law.stored_per_kw * charge_kw - drained_kwh)
        model.carry("energy_kwh", energy_kwh)
        if self._is_valued:
            model.pay(model.times(self._worth_per_h(), self._initial_kwh - energy_kwh))
