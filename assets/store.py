"""The base of everything that shifts energy in time: batteries, heat stores, vehicles, flexible demand."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeVar

import numpy as np

from hearthgrid.assets import storage_law
from hearthgrid.assets.arrays import Array, Mask, clip
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.device import Device, spread
from hearthgrid.assets.formulation import Expr, Formulation
from hearthgrid.assets.params import Params, Size
from hearthgrid.assets.ports import Balance, Bid, Port
from hearthgrid.assets.storage_law import ARRIVAL_KWH, CEILING_KWH, CHARGE_KW, DISCHARGE_KW, FLOOR_KWH, StorageLaw

LIMIT_KEYS = ("charge_kw", "discharge_kw", "floor_kwh", "ceiling_kwh", "arrival_kwh")
# Genes this close to one half leave a store idle.
IDLE_GENE = 0.05


class StoreParams(Params):
    wear_cost_per_kwh: Size = 0.0
    """Cost per kWh discharged."""

    def law(self, step_h: float) -> StorageLaw:
        raise NotImplementedError

    def limits(self, clock: Clock) -> dict[str, Array]:
        """Per step: `LIMIT_KEYS`, and the targets `due_low_kwh` and `due_high_kwh`, NaN where there is none."""
        raise NotImplementedError

    def profiles(self, clock: Clock) -> dict[str, Array]:
        limits = self.limits(clock)
        table = np.column_stack([limits[key] for key in LIMIT_KEYS])
        low, high = storage_law.corridor(self.law(clock.step_h), table, limits["due_low_kwh"], limits["due_high_kwh"])
        return super().profiles(clock) | limits | {"corridor_low_kwh": low, "corridor_high_kwh": high}


StoreT = TypeVar("StoreT", bound=StoreParams)


class Store(Device[StoreT]):
    due_exactly: ClassVar[bool] = False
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
        self.state["energy_kwh"] = np.full(self.host.lanes, float(initial_kwh))
        self._would_kwh = np.zeros_like(self.add_trace("energy_kwh"))
        self._planned_kwh: Array | None = None
        self._due_steps = ~np.isnan(self.series("due_low_kwh")[:, 0])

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
        self.check("soc_min", would_kwh, "min", limits[:, FLOOR_KWH, None], under, rating=size, unit="kWh")
        self.check("soc_max", would_kwh, "max", limits[:, CEILING_KWH, None], over, rating=size, unit="kWh")
        if self._due_steps[span].any():
            energy_kwh, name, sentence = (self.trace["energy_kwh"][span], self.due_constraint, self.due_sentence)
            self.check(name, energy_kwh, "min", self.series("due_low_kwh")[span], sentence, rating=size, unit="kWh")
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
                rating = float(self._limits[:, [CHARGE_KW, DISCHARGE_KW]].max())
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
        storage_law.offer_window(step, self._law, limits, self.state["energy_kwh"], lever.low, lever.high)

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

    def bid(self, port: Port, usual_price: Array) -> Bid | None:
        """Charge when energy is cheaper than usual, and discharge when dearer, by more than a cycle costs."""
        one_way = np.sqrt(self.law.stored_per_kw / self.law.drained_per_kw)
        margin = np.abs(usual_price) * (1 / one_way - 1 + 0.01) + self.params.wear_cost_per_kwh / 2
        return Bid(usual_price - margin, usual_price + margin)

    def formulate_discharge(self, model: Formulation) -> tuple[Expr, Expr]:
        """The discharge in kW, and the kWh that it takes out of the store."""
        discharge_kw = model.variable(0.0, self._limits[:, DISCHARGE_KW])
        return discharge_kw, self.law.drained_per_kw * discharge_kw

    def formulate(self, model: Formulation) -> None:
        law, (most_in, most_out, floor, ceiling, arrival) = self.law, self._limits.T
        charge_kw = model.variable(0.0, most_in)
        discharge_kw, drained_kwh = self.formulate_discharge(model)
        model.deliver(self.port, self.port.sign * (discharge_kw - charge_kw))
        model.pay(self.params.wear_cost_per_kwh * discharge_kw)
        if law.min_charge_kw or law.min_discharge_kw:
            charging, discharging = model.switch(), model.switch()
            model.require(charging + discharging <= 1)
            model.require(charge_kw >= law.min_charge_kw * charging, charge_kw <= model.times(most_in, charging))
            model.require(
                discharge_kw >= law.min_discharge_kw * discharging, discharge_kw <= model.times(most_out, discharging)
            )
        elif law.stored_per_kw < law.drained_per_kw or self.drains_unevenly:
            # Without losses, flowing both ways is the same as the net flow.
            model.either(charge_kw, most_in, discharge_kw, most_out)

        # The last step of a window must leave the targets beyond it within reach.
        low, high = (
            np.fmax(floor, self.series("due_low_kwh")[:, 0]),
            np.fmin(ceiling, self.series("due_high_kwh")[:, 0]),
        )
        low[-1], high[-1] = self._corridor[-1, [FLOOR_KWH, CEILING_KWH]]
        size = self.size_kwh
        energy_kwh = model.variable(np.fmax(low, -size), np.fmin(high, size)) + model.excess(size) - model.excess(size)
        carried: Mask = np.isnan(arrival)
        start_kwh = model.times(carried * 1.0, model.previous(energy_kwh, float(self.state["energy_kwh"][0])))
        model.require(
            energy_kwh == law.keep * (start_kwh + np.nan_to_num(arrival)) + law.stored_per_kw * charge_kw - drained_kwh
        )
