"""The base of the demands for power, heat and cooling."""

from typing import ClassVar, TypeVar

import numpy as np

from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import Fraction, Params, Size
from hearthgrid.assets.kit.ports import Balance, Port, Prices


class Sheddable(Params):
    """Keys of anything whose demand is cut back while the grid is out."""

    critical_share: Fraction = 1.0
    """The share of its demand that is served while the [grid is out](outages.md)."""


class DemandParams(Sheddable):
    unserved_price_per_kwh: Size | None = None
    """With a price, demand may go unserved at that cost (column `unserved_kw`) without a violation."""


DemandT = TypeVar("DemandT", bound=DemandParams)


class Demand(Device[DemandT]):
    series_key: ClassVar[str]

    def balance(self) -> Balance:
        raise NotImplementedError

    def setup(self) -> None:
        demand_kw = self.series(self.series_key)
        self.add_port(self.balance(), "demand_kw", demand_kw, demand_kw, role="fixed", draws=True)
        self.shed: Port | None = None
        if self.params.unserved_price_per_kwh is not None:
            most_kw = np.maximum(demand_kw, 0.0)
            self.shed = self.add_port(self.balance(), "unserved_kw", 0.0, most_kw, role="closing", kind="last_resort")

    def account(self) -> None:
        if price := self.params.unserved_price_per_kwh:
            self.pay("unserved", price * self.trace["unserved_kw"][self.span])

    def port_prices(self, port: Port) -> Prices:
        price = np.full((self.host.clock.steps, 1), self.params.unserved_price_per_kwh)
        return Prices(price, price)

    def formulate(self, model: Formulation) -> None:
        if self.shed:
            model.pay(self.params.unserved_price_per_kwh * model.flow(self.shed))
