"""A grid connection on a retail tariff.

cost = buy·import − sell·export                    per hour, with import and export in kW
demand charge = max(demand_charge_per_kw·import)   over each calendar month
"""

from itertools import pairwise

import numpy as np

from hearthgrid.assets.bases.tie import Tie, TieParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import PlannedSeries, Series
from hearthgrid.assets.kit.ports import Port, Prices
from hearthgrid.assets.kit.registry import register_device


class GridParams(TieParams):
    """A metered connection. It never imports and exports in one step."""

    buy_price_per_kwh: Series
    """Paid for imports."""
    sell_price_per_kwh: Series = 0.0
    """Earned for exports."""
    demand_charge_per_kw: PlannedSeries = 0.0
    """Each calendar month pays the largest product of this rate and the import. A part month pays in full."""

    def profiles(self, clock: Clock) -> dict[str, Array]:
        return super().profiles(clock) | {
            "new_month": (clock.month > np.append(0, clock.last_month[:-1])).astype(float),
            "months_entered": (clock.last_month - clock.month).astype(float),
        }


@register_device
class Grid(Tie[GridParams]):
    type_name = "grid"
    Params = GridParams

    def setup(self) -> None:
        super().setup()
        if np.any(self.params.demand_charge_per_kw):
            self.state["month_demand_charge"] = np.zeros(self.host.lanes)

    def account(self) -> None:
        span, import_kw = self.span, self.account_imports()
        self.pay("import", self.series("buy_price_per_kwh")[span] * import_kw)
        self.pay("export", self.series("sell_price_per_kwh")[span] * (self.trace["p_kw"][span] - import_kw))
        if self.state:
            rises = self._rises(self.series("demand_charge_per_kw")[span] * import_kw)
            self.pay("demand_charge", rises / self.host.clock.step_h)

    def _rises(self, charge: Array) -> Array:
        """How much each step adds to the demand charges. One that runs into further months counts in each."""
        paid, rises = self.state["month_demand_charge"], np.empty_like(charge)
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
        return Prices(
            self.series("sell_price_per_kwh"), self.series("buy_price_per_kwh") + self.emission_cost_per_kwh()
        )

    def formulate(self, model: Formulation) -> None:
        import_kw, export_kw = self.formulate_meter(model)
        model.pay(model.times(self.series("buy_price_per_kwh"), import_kw))
        model.pay(model.times(-self.series("sell_price_per_kwh"), export_kw))
        if self.state:
            self._formulate_demand_charge(model, import_kw)

    def _formulate_demand_charge(self, model: Formulation, import_kw: Expr) -> None:
        rate = self.series("demand_charge_per_kw")[:, 0]
        if not (top_rate := float(rate.max())):
            return
        new_month, entered = (self.series(key)[:, 0].astype(int) for key in ("new_month", "months_entered"))
        last_month = np.cumsum(new_month + entered)
        # In kW at the top rate, so that the rate is a cost and no row is as large as it.
        paid_kw = np.zeros(last_month[-1] + 1)
        paid_kw[0] = self.state["month_demand_charge"][0] / top_rate
        rise_kw = model.variable(0.0, max(float(np.max(model.range(self.power)[1])), 0.0), len(paid_kw))
        for back in range(entered.max() + 1):
            month = last_month - np.minimum(back, entered)
            model.require(model.times(rate / top_rate, import_kw) <= (paid_kw + rise_kw)[month])
        model.pay(top_rate * rise_kw / self.host.clock.step_h)
