"""A day-ahead market, where energy is sold by a bid and deviations settle at imbalance prices.

cost = −price·bid + (price + premium)·short − (price − discount)·over   per hour
short − over = bid − delivered                                          in kW
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from hearthgrid.assets.bases.tie import Tie, TieParams
from hearthgrid.assets.kit.arrays import clip
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import Series, Size, SizeSeries
from hearthgrid.assets.kit.ports import Port, Prices
from hearthgrid.assets.kit.registry import register_device


class MarketParams(TieParams):
    """A day-ahead market. The column `bid_kw` is the power sold; left out, it is whatever is delivered."""

    price_per_kwh: Series
    """The day-ahead price, for selling and for buying."""
    shortfall_premium_per_kwh: SizeSeries = 0.0
    """Energy short of the bid is bought back at the day-ahead price plus this."""
    surplus_discount_per_kwh: SizeSeries = 0.0
    """Energy beyond the bid earns the day-ahead price less this."""
    max_import_kw: Size
    """The limit on purchases, and on bids to buy."""
    max_export_kw: Size
    """The limit on deliveries, and on bids to sell."""


@register_device
class Market(Tie[MarketParams]):
    type_name = "market"
    Params = MarketParams
    first_stage: ClassVar[Mapping[str, str]] = {"bid_kw": "bids"}

    def setup(self) -> None:
        super().setup()
        self.add_column("bid_kw", optional=True)

    def step(self) -> None:
        super().step()
        span, params = self.span, self.params
        bid_kw = clip(self.asked["bid_kw"][span], -params.max_import_kw, params.max_export_kw)
        self.trace["bid_kw"][span] = np.where(np.isnan(bid_kw), -self.trace["p_kw"][span], bid_kw)

    def audit(self) -> None:
        super().audit()
        bid_kw, params = self.asked["bid_kw"][self.span], self.params
        rating = max(params.max_import_kw, params.max_export_kw)
        sentence = "bids {value} kW, {excess} kW past its limit of {limit}"
        self.check("max_bid", bid_kw, "max", params.max_export_kw, sentence, rating=rating)
        self.check("min_bid", bid_kw, "min", -params.max_import_kw, sentence, rating=rating)

    def account(self) -> None:
        self.account_imports()
        span, price = self.span, self.series("price_per_kwh")[self.span]
        bid_kw = self.trace["bid_kw"][span]
        short_kw = bid_kw + self.trace["p_kw"][span]
        premium, discount = self.series("shortfall_premium_per_kwh"), self.series("surplus_discount_per_kwh")
        self.pay("day_ahead", -price * bid_kw)
        self.pay("imbalance", short_kw * np.where(short_kw > 0, price + premium[span], price - discount[span]))

    def port_prices(self, port: Port) -> Prices:
        return Prices(self.series("price_per_kwh"), self.series("price_per_kwh") + self.emission_cost_per_kwh())

    def formulate(self, model: Formulation) -> None:
        params = self.params
        if self._factors:
            import_kw, export_kw = self.formulate_meter(model)
            p_kw = import_kw - export_kw
        else:
            p_kw = model.flow(self.power)
        bid_kw = model.variable(-params.max_import_kw, params.max_export_kw)
        short_kw, over_kw = (model.variable(0.0, params.max_import_kw + params.max_export_kw) for _ in range(2))
        model.require(short_kw - over_kw == bid_kw + p_kw)
        model.setpoint("bid_kw", bid_kw)
        model.pay(model.times(self.series("price_per_kwh"), p_kw))
        model.pay(model.times(self.series("shortfall_premium_per_kwh"), short_kw))
        model.pay(model.times(self.series("surplus_discount_per_kwh"), over_kw))
