"""The base of everything that shifts energy in time: batteries, heat stores, vehicles, flexible demand."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from hearthgrid.assets import storage_law
from hearthgrid.assets.arrays import Array, Mask, clip
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.device import Device, spread
from hearthgrid.assets.formulation import Expr, Formulation
from hearthgrid.assets.params import Params, Size
from hearthgrid.assets.ports import Balance, Bid, Port
from hearthgrid.assets.storage_law import ARRIVAL_KWH, CEILING_KWH, FLOOR_KWH, RESERVE_KWH, StorageLaw
from hearthgrid.assets.store_constraints import Flows, Levels, formulate_direction, formulate_level

LIMIT_KEYS = ("charge_kw", "discharge_kw", "floor_kwh", "ceiling_kwh", "arrival_kwh", "reserve_kwh")
# Genes this close to one half leave a store idle.
IDLE_GENE = 0.05


class StoreParams(Params):
    wear_cost_per_kwh: Size = 0.0
    """Cost per kWh discharged."""

    def law(self, step_h: float) -> StorageLaw:
        raise NotImplementedError

    def limits(self, clock: Clock) -> dict[str, Array]:
        """Per step: `LIMIT_KEYS`, and the targets `due_low_kwh` and `due_high_kwh`, NaN where there is none.

        `reserve_kwh` may be left out.
        """
        raise NotImplementedError

    def profiles(self, clock: Clock) -> dict[str, Array]:
        limits = {"reserve_kwh": np.full(clock.steps, -np.inf)} | self.limits(clock)
        table = np.column_stack([limits[key] for key in LIMIT_KEYS])
        low, high = storage_law.corridor(self.law(clock.step_h), table, limits["due_low_kwh"], limits["due_high_kwh"])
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
    due_sentence: ClassVar[str] = "ends at {value} kWh, {excess} kWh short of its final target of {limit}"

    def connect(
        self, balance: Balance, column: str, initial_kwh: float, size_kwh: float, *, draws: bool = False
    ) -> None:
        self.law = self.params.law(self.host.clock.step_h)
        self._law: storage_law.Law = (*map(float, self.law),)  # type: ignore[assignment]
        self._limits = np.hstack([self.series(key) for key in LIMIT_KEYS])
        self._corridor = self._limits.copy()
        self._corridor[:, [FLOOR_KWH, CEILING_KWH]] = np.hstack(
            [self.series("corridor_low_kwh"), self.series("corridor_high_kwh")]
        )
        charge_kw, discharge_kw = self.series("charge_kw"), self.series("discharge_kw")
        low_kw, high_kw = (-discharge_kw, charge_kw) if draws else (-charge_kw, discharge_kw)
        self.port = self.add_port(balance, column, low_kw, high_kw, kind="store", draws=draws)
        self.size_kwh = float(size_kwh)
        if np.isfinite(self._limits[:, CEILING_KWH]).all():
            # No rate can move more than the whole store in one step.
            full_kw, empty_kw = size_kwh / self.law.stored_per_kw, size_kwh / self.law.drained_per_kw
            self.port.reach = np.maximum(self.port.low, -full_kw), np.minimum(self.port.high, empty_kw)
        self.state["energy_kwh"] = np.full(self.host.lanes, float(initial_kwh))
        self._would_kwh = np.zeros_like(self.add_trace("energy_kwh"))
        self._planned_kwh: Array | None = None
        self._due_low_kwh = self.series("due_low_kwh")
        self._has_reserve = bool(np.any(self._limits[:, RESERVE_KWH] > self._limits[:, FLOOR_KWH]))
        self.respite_kw = np.zeros_like(self._would_kwh)
        """How much of a charge that its limits force it is let off, by `give_way`. Negative for a discharge."""

    @cached_property
    def idle_kwh(self) -> Array:
        """The level after each step if it were never used. To be brought past that is no reason for a blackout."""
        return storage_law.idle_levels(self.law, self._limits, float(self.initial_state["energy_kwh"][0]))

    @property
    def starts_outside_band(self) -> bool:
        return bool(self._outside_band(0, self.initial_state["energy_kwh"][0]))

    def _outside_band(self, step: int, energy_kwh: Array) -> Mask:
        floor_kwh, ceiling_kwh = self._limits[step, [FLOOR_KWH, CEILING_KWH]]
        outside_kwh = np.abs(energy_kwh - clip(energy_kwh, floor_kwh, ceiling_kwh))
        return np.asarray(outside_kwh > self.host.allowance(self.size_kwh))

    def aim_for(self, levels: Mapping[str, float]) -> None:
        low_kwh, high_kwh = self._corridor[:, FLOOR_KWH].copy(), self._corridor[:, CEILING_KWH]
        # A vehicle that has left cannot be charged, whatever level it was to leave with.
        fullest_kwh = self.idle_kwh[-1] - self.law.stored_per_kw * self.port.low.sum()
        low_kwh[-1] = max(low_kwh[-1], min(levels["energy_kwh"], fullest_kwh, high_kwh[-1]))
        self._corridor[:, FLOOR_KWH] = storage_law.corridor(self.law, self._limits, low_kwh, high_kwh)[0]
        self._due_low_kwh = np.vstack([self._due_low_kwh[:-1], low_kwh[-1:]])

    def _binding_limits(self) -> Array:
        """A store that follows a plan may give up its targets to keep the lights on."""
        return self._corridor if self.host.steered and self._planned_kwh is None else self._limits

    def step(self) -> None:
        span, column = self.span, self.port.column
        storage_law.advance(
            span.start,
            span.stop,
            self.host.steered,
            self._law,
            self._binding_limits(),
            self.state["energy_kwh"],
            self.respite_kw,
            self.port.sign,
            self.asked[column],
            self.trace[column],
            self.trace["energy_kwh"],
            self._would_kwh,
        )

    def audit(self) -> None:
        super().audit()
        span, size = self.span, self.size_kwh
        if not self.host.steered:
            self._audit_rates()
        would_kwh, limits = self._would_kwh[span], self._limits[span]
        under = "would fall to {value} kWh, {excess} kWh under its minimum of {limit}"
        over = "would hold {value} kWh, {excess} kWh over its maximum of {limit}"
        floor_kwh = limits[:, FLOOR_KWH, None]
        if self._has_reserve and not self.host.steered:
            discharging = self.port.sign * self.asked[self.port.column][span] > self.host.allowance(
                self.port.high.max()
            )
            floor_kwh = np.where(discharging, limits[:, RESERVE_KWH, None], floor_kwh)
        self.check("soc_min", would_kwh, "min", floor_kwh, under, rating=size, unit="kWh")
        self.check("soc_max", would_kwh, "max", limits[:, CEILING_KWH, None], over, rating=size, unit="kWh")
        if not np.isnan(self._due_low_kwh[span]).all():
            energy_kwh, name, sentence = (self.trace["energy_kwh"][span], self.due_constraint, self.due_sentence)
            self.check(name, energy_kwh, "min", self._due_low_kwh[span], sentence, rating=size, unit="kWh")
            if self.due_exactly:
                self.check(
                    name, energy_kwh, "max", self.series("due_high_kwh")[span], sentence, rating=size, unit="kWh"
                )

    def _audit_rates(self) -> None:
        p_kw = self.port.sign * self.asked[self.port.column][self.span]
        for verb, rate_kw, least_kw in (
            ("charges", -p_kw, self.law.min_charge_kw),
            ("discharges", p_kw, self.law.min_discharge_kw),
        ):
            if least_kw:
                rating = float(np.abs(self.port.reach).max())
                slow = f"{verb} at {{value}} kW, {{excess}} kW under its minimum rate of {{limit}}"
                moving = rate_kw > self.host.allowance(rating)
                self.check("min_rate", rate_kw, "min", least_kw, slow, rating=rating, when=moving)

    def account(self) -> None:
        if self.params.wear_cost_per_kwh:
            self.pay("wear", self.params.wear_cost_per_kwh * np.maximum(self.port.delivered(self.span), 0.0))

    def decode(self, genes: Sequence[Array]) -> None:
        port = self.port
        if not port.high.any():
            super().decode(genes)
            return
        (low_kw, high_kw), asked_kw = port.column_range, self.asked[port.column]
        spread(genes[0], low_kw, 0.0, asked_kw, stop=0.5 - IDLE_GENE)
        spread(genes[0], 0.0, high_kw, upper_kw := np.empty_like(asked_kw), start=0.5 + IDLE_GENE)
        asked_kw += upper_kw

    def follow(self, plan: Mapping[str, Array]) -> None:
        super().follow(plan)
        self._planned_kwh = plan["energy_kwh"][:, 0]

    def offer_window(self, step: int, limits: Array) -> None:
        lever = self.port.lever
        storage_law.offer_window(
            step, self._law, limits, self.state["energy_kwh"], self.respite_kw, lever.low, lever.high
        )

    def offer(self, step: int) -> None:
        if self._planned_kwh is not None and step and np.isnan(self._limits[step, ARRIVAL_KWH]):
            # Having covered for a forecast error, make for the planned level again.
            lever = self.port.lever
            ahead_kwh = self.law.keep * (self.state["energy_kwh"] - self._planned_kwh[step - 1])
            wish_kw = lever.wish[step] + ahead_kwh / np.where(
                ahead_kwh > 0, self.law.drained_per_kw, self.law.stored_per_kw
            )
            self.offer_window(step, self._corridor)
            lever.wish[step] = clip(wish_kw, lever.low[step], lever.high[step])
        self.offer_window(step, self._binding_limits())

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
        self.respite_kw[step] = np.where(too_slow, -discharge_kw, given_kw)
        return np.asarray(self.respite_kw[step])

    def bid(self, port: Port, usual_price: Array) -> Bid | None:
        """Charge when energy is cheaper than usual, and discharge when dearer, by more than a cycle costs."""
        one_way = np.sqrt(self.law.stored_per_kw / self.law.drained_per_kw)
        margin = np.abs(usual_price) * (1 / one_way - 1 + 0.01) + self.params.wear_cost_per_kwh / 2
        return Bid(usual_price - margin, usual_price + margin)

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

        low_kwh = np.fmax(self._limits[:, FLOOR_KWH], self._due_low_kwh[:, 0])
        high_kwh = np.fmin(self._limits[:, CEILING_KWH], self.series("due_high_kwh")[:, 0])
        # The last step of a window must leave the targets beyond it within reach.
        low_kwh[-1], high_kwh[-1] = self._corridor[-1, [FLOOR_KWH, CEILING_KWH]]
        size_kwh = self.size_kwh
        levels = Levels(
            np.fmax(low_kwh, -size_kwh), np.fmin(high_kwh, size_kwh), self.idle_kwh, self._limits[:, RESERVE_KWH]
        )
        energy_kwh = formulate_level(model, law, flows, levels, model.excess if self.due_is_demand else model.lag)
        arrival_kwh = self._limits[:, ARRIVAL_KWH]
        carried_kwh = model.previous(energy_kwh, float(self.state["energy_kwh"][0]))
        start_kwh = model.times(np.isnan(arrival_kwh) * 1.0, carried_kwh) + np.nan_to_num(arrival_kwh)
        model.require(energy_kwh == law.keep * start_kwh + law.stored_per_kw * charge_kw - drained_kwh)
        model.carry("energy_kwh", energy_kwh)
