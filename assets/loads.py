"""Demands for power, heat and cooling."""

from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.device import Device
from hearthgrid.assets.formulation import Formulation
from hearthgrid.assets.params import InZone, KeyFault, OnBus, Params, Series, Size, SizeSeries, Values
from hearthgrid.assets.ports import POWER, Balance, Bid, Port
from hearthgrid.assets.registry import register_device


class DemandParams(Params):
    unserved_price_per_kwh: Size | None = None
    """With a price, demand may go unserved at that cost (column `unserved_kw`) without a violation."""


class LoadParams(DemandParams, OnBus):
    """A demand for power."""

    p_kw: Series
    """The demand."""
    allow_negative: bool = False
    """Accept negative values, as from a meter with generation behind it."""

    @model_validator(mode="after")
    def _sign(self) -> Self:
        if not self.allow_negative and np.min(self.p_kw) < 0:
            where = f" at step {np.argmin(self.p_kw)}" if np.ndim(self.p_kw) else ""
            cause = f"is {np.min(self.p_kw):g}{where}, but demand is positive. For a net meter set allow_negative: true"
            raise KeyFault("p_kw", cause)
        return self

    def series_range(self, key: str, forecast: Array) -> tuple[Values, Values]:
        return -np.inf if self.allow_negative else 0.0, np.inf


class HeatLoadParams(DemandParams, InZone):
    """A demand for heat."""

    heat_kw: SizeSeries
    """The demand."""


class CoolingLoadParams(DemandParams):
    """A demand for cooling."""

    cooling_kw: SizeSeries
    """The demand."""
    cooling_zone: str = "main"
    """Cooling balances separately in each zone."""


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

    def bid(self, port: Port, usual_price: Array) -> Bid:
        price = np.full_like(usual_price, self.params.unserved_price_per_kwh)
        return Bid(price, price)

    def formulate(self, model: Formulation) -> None:
        if self.shed:
            model.pay(self.params.unserved_price_per_kwh * model.flow(self.shed))


@register_device
class Load(Demand[LoadParams]):
    type_name = "load"
    Params = LoadParams
    series_key = "p_kw"

    def balance(self) -> Balance:
        return POWER


@register_device
class HeatLoad(Demand[HeatLoadParams]):
    type_name = "heat_load"
    Params = HeatLoadParams
    series_key = "heat_kw"

    def balance(self) -> Balance:
        return Balance("heat", self.params.heat_zone)


@register_device
class CoolingLoad(Demand[CoolingLoadParams]):
    type_name = "cooling_load"
    Params = CoolingLoadParams
    series_key = "cooling_kw"

    def balance(self) -> Balance:
        return Balance("cooling", self.params.cooling_zone)
