"""A grid connection on a retail tariff.

cost = buy·import − sell·export                    per hour, with import and export in kW
demand charge = max(demand_charge_per_kw·import)   over each calendar month

`assets/billing/meter.py` has the equations of `demand_charges`, tiers, net metering and minimums.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, model_validator

from hearthgrid.assets.bases.tie import Tie, TieParams
from hearthgrid.assets.billing.constraints import BillConstraints
from hearthgrid.assets.billing.keys import TariffFile, TariffReader, check_tier_order
from hearthgrid.assets.billing.meter import Meter, Registers
from hearthgrid.assets.billing.reach import Reach
from hearthgrid.assets.billing.terms import BillKeys, Terms
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import KeyFault, PlannedSeries, Values
from hearthgrid.assets.kit.periods import holiday, with_holidays
from hearthgrid.assets.kit.ports import Port, Prices
from hearthgrid.assets.kit.registry import register_device

TOP_CHARGE = "month_demand_charge"


class GridParams(BillKeys, TieParams):
    """A metered connection. It never imports and exports in one step."""

    demand_charge_per_kw: PlannedSeries = 0.0
    """Each calendar month pays the largest product of this rate and the import. A part month pays in full."""
    tariff: TariffFile | None = None
    """Takes the place of all prices and charges."""
    _terms: dict[tuple[int, float, str], Terms] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _with_tariff_and_holidays(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        reader: TariffReader | None = (info.context or {}).get("read_series")
        if reader and data.get("tariff") is not None:
            tariff = reader.read_tariff(data)
            data = tariff.keys | data | {"tariff": tariff}
        return with_holidays(data, data.get("holidays"))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check_tier_order(self.energy_tiers)
        if any(tier.above_kwh_per_kw is not None for tier in self.energy_tiers) and not self.demand_charges:
            raise KeyFault("energy_tiers", "has above_kwh_per_kw, which needs one of demand_charges. Its rate may be 0")
        if self.minimum_charge and np.any(self.demand_charge_per_kw):
            raise KeyFault(
                "demand_charge_per_kw", "does not count toward minimum_charge. Write it under demand_charges"
            )
        names = [charge.name for charge in self.demand_charges if charge.name]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise KeyFault("demand_charges", f"has the name {repeated[0]} twice")
        return self

    def terms(self, clock: Clock) -> Terms:
        """For the scenario's own clock. Every model of a study needs them, so they are kept."""
        key = clock.steps, clock.step_h, repr(clock.start)
        if key not in self._terms:
            self._terms[key] = Terms(self, clock)
        return self._terms[key]

    def profiles(self, clock: Clock) -> dict[str, Array]:
        if clock.start is None and (dated := [day for day in self.holidays if holiday(day).year]):
            raise KeyFault("holidays", f"has {dated[0]}, but the scenario has no time.start")
        if self.has_monthly_terms:
            self.terms(clock)
        return super().profiles(clock) | {
            "new_month": (clock.month > np.append(0, clock.last_month[:-1])).astype(float),
            "months_entered": (clock.last_month - clock.month).astype(float),
            "steps_left": np.arange(clock.steps, 0.0, -1),
        }


@register_device
class Grid(Tie[GridParams]):
    type_name = "grid"
    Params = GridParams

    def setup(self) -> None:
        super().setup()
        self.ahead_kw = np.zeros(0)
        """The flow that is planned after this window, as far as the window bears on its bills."""
        self._registers: dict[str, Array] = {}
        if self.params.has_monthly_terms:
            first = self.meter.first_registers()
            self._registers = {key: values[0] + np.zeros(self.host.lanes) for key, values in first.items()}
            self.state |= self._registers
            self.stored_levels = ("p_kw",) if first else ()
        if np.any(self.params.demand_charge_per_kw):
            self.state[TOP_CHARGE] = np.zeros(self.host.lanes)

    @cached_property
    def meter(self) -> Meter:
        return self.host.lasting(f"{self.name}.meter", self._new_meter)

    def _new_meter(self) -> Meter:
        clock = self.host.clock
        terms = self.params.terms(clock.window(-clock.first, int(self.series("steps_left")[0, 0])))

        def everywhere(key: str, forecast: Array) -> Array:
            """This model's own prices, and the forecast outside its steps."""
            prices = np.repeat(forecast[:, None], self.series(key).shape[1], axis=1)
            prices[clock.first : clock.first + clock.steps] = self.series(key)
            return prices

        return Meter(terms, everywhere("buy_price_per_kwh", terms.buy), everywhere("sell_price_per_kwh", terms.sell))

    def registers_at_start(self) -> Registers:
        return {key: self.initial_state[key][None] for key in self._registers}

    def export_price(self) -> Array:
        """What a step's export earns. With net metering, the month's end takes back what has cancelled no import."""
        return self.series("buy_price_per_kwh" if self.params.net_metering else "sell_price_per_kwh")

    def account(self) -> None:
        span, import_kw = self.span, self.account_imports()
        self.pay("import", self.series("buy_price_per_kwh")[span] * import_kw)
        self.pay("export", self.export_price()[span] * (self.trace["p_kw"][span] - import_kw))
        if TOP_CHARGE in self.state:
            rises = self._rises(self.series("demand_charge_per_kw")[span] * import_kw)
            self.pay("demand_charge", rises / self.host.clock.step_h)
        if self.params.has_monthly_terms:
            self._account_months()

    def _account_months(self) -> None:
        clock, p_kw = self.host.clock, self.trace["p_kw"][self.span]
        if clock.steps == 1:
            # The meter may be older than this step's inputs.
            prices = self.series("buy_price_per_kwh"), self.series("sell_price_per_kwh")
            for kind, added in self.meter.reprice(self._registers, clock.first, *prices).items():
                self.pay(kind, added / clock.step_h)
        costs = self.meter.step_costs(self._registers, clock.first + self.span.start, p_kw)
        if len(self.ahead_kw) and self.span.stop == clock.steps:
            registers = {key: values[None] for key, values in self._registers.items()}
            later = self.meter.cost_of(registers, clock.first + clock.steps, self.ahead_kw[:, None])
            costs["later_bills"] = np.zeros(p_kw.shape)
            costs["later_bills"][-1] = later - self._unavoidable_cost
        for kind, cost in costs.items():
            self.pay(kind, cost / clock.step_h)

    def _rises(self, charge: Array) -> Array:
        """How much each step adds to `demand_charge_per_kw`. One that runs into further months counts in each."""
        paid, rises = self.state[TOP_CHARGE], np.empty_like(charge)
        new_month, entered = (self.series(key)[self.span, 0] for key in ("new_month", "months_entered"))
        cuts = np.unique([0, *np.flatnonzero(new_month), *(np.flatnonzero(entered) + 1), len(charge)])
        for begin, end in pairwise(cuts):
            if new_month[begin]:
                paid[:] = 0.0
            peaks = np.maximum.accumulate(np.vstack([paid, charge[begin:end]]))
            rises[begin:end], paid[:] = np.diff(peaks, axis=0), peaks[-1]
            if entered[end - 1]:
                paid[:] = charge[end - 1]
                rises[end - 1] += entered[end - 1] * paid
        return rises

    def port_prices(self, port: Port) -> Prices:
        return Prices(self.export_price(), self.series("buy_price_per_kwh") + self.emission_cost_per_kwh())

    # Optimising

    def aim_for(self, levels: Mapping[str, Values]) -> None:
        """`p_kw` is the flow that a longer plan has after the last step. The window then pays for its effect on that.

        So a peak that the month will have anyway is free, and energy costs the price of the tier that it ends in.
        """
        table, after = self.meter.table, self.host.clock.first + self.host.clock.steps
        last_month = table.month[table.first_of_step[after] - 1] + self.meter.terms.months_linked()
        last_step = table.step[table.first_of_month[min(last_month + 1, table.months)] - 1]
        self.ahead_kw = np.atleast_1d(levels["p_kw"])[: last_step + 1 - after]

    @cached_property
    def _unavoidable_cost(self) -> Values:
        """The lines if this window drew nothing. They are left out of its cost, since a gap is a share of that."""
        p_kw = np.append(np.zeros(self.host.clock.steps), self.ahead_kw)[:, None]
        return self.meter.cost_of(self.registers_at_start(), self.host.clock.first, p_kw) if len(self.ahead_kw) else 0.0

    def formulate(self, model: Formulation) -> None:
        import_kw, export_kw = self.formulate_meter(model)
        model.pay(model.times(self.series("buy_price_per_kwh"), import_kw))
        model.pay(model.times(-self.export_price(), export_kw))
        if TOP_CHARGE in self.state:
            self._formulate_demand_charge(model, import_kw)
        if self.params.has_monthly_terms and model.counts("cost"):
            self._formulate_months(model, import_kw, export_kw)

    def _formulate_months(self, model: Formulation, import_kw: Expr, export_kw: Expr) -> None:
        clock, meter, registers = self.host.clock, self.meter, self.registers_at_start()
        reach = Reach(self.host, self.power, *map(np.asarray, model.range(self.power)))
        lines = BillConstraints(model, meter, registers, clock.first, reach, self.ahead_kw).cost(import_kw, export_kw)
        settled = meter.paid_before(int(meter.table.first_of_step[clock.first]), registers) + self._unavoidable_cost
        model.pay(lines / clock.step_h)
        model.pay(-np.ravel(settled) / clock.step_h)
        if self.stored_levels:
            model.carry("p_kw", import_kw - export_kw)

    def _formulate_demand_charge(self, model: Formulation, import_kw: Expr) -> None:
        rate = self.series("demand_charge_per_kw")[:, 0]
        if not (top_rate := float(rate.max())):
            return
        new_month, entered = (self.series(key)[:, 0].astype(int) for key in ("new_month", "months_entered"))
        last_month = np.cumsum(new_month + entered)
        # In kW at the top rate, so that the rate is a cost and no row is as large as it.
        paid_kw = np.zeros(last_month[-1] + 1)
        paid_kw[0] = self.state[TOP_CHARGE][0] / top_rate
        rise_kw = model.variable(0.0, max(float(np.max(model.range(self.power)[1])), 0.0), len(paid_kw))
        for back in range(entered.max() + 1):
            month = last_month - np.minimum(back, entered)
            model.require(model.times(rate / top_rate, import_kw) <= (paid_kw + rise_kw)[month])
        model.pay(top_rate * rise_kw / self.host.clock.step_h)
