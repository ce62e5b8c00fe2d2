"""A grid connection on a retail tariff."""

from itertools import pairwise

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.formulation import Formulation
from hearthgrid.assets.params import PlannedSeries, Series
from hearthgrid.assets.ports import Bid, Port
from hearthgrid.assets.registry import register_device
from hearthgrid.assets.tie import Tie, TieParams


class GridParams(TieParams):
    """A metered connection. It never imports and exports in one step."""

    buy_price_per_kwh: Series
    """Paid for imports."""
    sell_price_per_kwh: Series = 0.0
    """Earned for exports."""
    demand_charge_per_kw: PlannedSeries = 0.0
    """Each calendar month pays the largest product of this rate and the import. A part month pays in full."""

    def profiles(self, clock: Clock) -> dict[str, Array]:
        return super().profiles(clock) | {"new_month": np.diff(clock.month, prepend=0).astype(float)}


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
        """How much each step adds to its month's demand charge."""
        paid, new_month = self.state["month_demand_charge"], self.series("new_month")[self.span, 0]
        rises = np.empty_like(charge)
        for begin, end in pairwise(np.union1d(np.flatnonzero(new_month), [0, len(charge)])):
            if new_month[begin]:
                paid[:] = 0.0
            peaks = np.maximum.accumulate(np.vstack([paid, charge[begin:end]]))
            rises[begin:end], paid[:] = np.diff(peaks, axis=0), peaks[-1]
        return rises

    def bid(self, port: Port, usual_price: Array) -> Bid:
        return Bid(self.series("sell_price_per_kwh"), self.series("buy_price_per_kwh") + self.emission_cost_per_kwh())

    def formulate(self, model: Formulation) -> None:
        import_kw, export_kw = self.formulate_meter(model)
        model.pay(model.times(self.series("buy_price_per_kwh"), import_kw))
        model.pay(model.times(-self.series("sell_price_per_kwh"), export_kw))
        if self.state:
            rate = self.series("demand_charge_per_kw")[:, 0]
            month = np.cumsum(self.series("new_month")[:, 0] > 0)
            paid = np.zeros(month[-1] + 1)
            paid[0] = self.state["month_demand_charge"][0]
            rise = model.variable(0.0, float(np.max(rate * np.maximum(model.range(self.power)[1], 0))), len(paid))
            model.require(model.times(rate, import_kw) <= (paid + rise)[month])
            model.pay(rise / self.host.clock.step_h)
