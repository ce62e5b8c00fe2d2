"""What PV and wind share: an available power that may be curtailed."""

from typing import TypeVar

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import KeyFault, OnBus, OptionalSeries, Size, Values
from hearthgrid.assets.kit.ports import POWER, Port, Prices


class RenewableParams(OnBus):
    available_kw: OptionalSeries = None
    """The power on offer. Give this or the weather."""
    rated_kw: Size | None = None
    """The rating, which output never exceeds. Needed with weather."""
    curtailable: bool = True
    """If false, all available power must be taken."""
    om_per_kwh: Size = 0.0
    """Cost per kWh produced."""

    def check_source(self, weather_key: str, model_keys: tuple[str, ...]) -> None:
        if (self.available_kw is None) == (getattr(self, weather_key) is None):
            raise ValueError(f"needs either available_kw or {weather_key}")
        if self.available_kw is None and self.rated_kw is None:
            raise KeyFault(weather_key, "needs rated_kw")
        if self.available_kw is None:
            return
        for key in self.model_fields_set.intersection(model_keys):
            raise KeyFault(key, f"has no effect with available_kw. It goes with {weather_key}")
        if self.rated_kw is not None and np.max(self.available_kw) > self.rated_kw * (1 + FLOAT_SLACK):
            cause = f"reaches {np.max(self.available_kw):g}, which is above rated_kw ({self.rated_kw:g})"
            raise KeyFault("available_kw", cause)

    def series_range(self, key: str, forecast: Array) -> tuple[Values, Values]:
        if key == "available_kw" and self.rated_kw is not None:
            return 0.0, self.rated_kw
        return super().series_range(key, forecast)


RenewableT = TypeVar("RenewableT", bound=RenewableParams)


class Renewable(Device[RenewableT]):
    reported_columns = ("available_kw",)

    def from_weather(self) -> Array:
        raise NotImplementedError

    def setup(self) -> None:
        available_kw = self.from_weather() if self.params.available_kw is None else self.series("available_kw")
        if self.params.max_kva:
            available_kw = np.minimum(available_kw, self.params.most_active_kw)
        low_kw = 0.0 if self.params.curtailable else available_kw
        self.power = self.add_port(POWER, "p_kw", low_kw, available_kw, kind="renewable")
        self.optional.add("p_kw")
        self.trace["available_kw"] = available_kw

    def step(self) -> None:
        span, port = self.span, self.power
        # fmin passes over NaN, so a column that is left out gives all there is.
        p_kw = np.fmin(self.asked["p_kw"][span], port.high[span], out=self.trace["p_kw"][span])
        np.maximum(p_kw, 0.0 if self.params.curtailable else port.low[span], out=p_kw)

    def account(self) -> None:
        if self.params.om_per_kwh:
            self.pay("maintenance", self.params.om_per_kwh * self.trace["p_kw"][self.span])

    def port_prices(self, port: Port) -> Prices:
        price = np.full((self.host.clock.steps, 1), self.params.om_per_kwh)
        return Prices(price, price)

    def formulate_power(self, model: Formulation) -> Expr:
        p_kw = model.flow(self.power)
        model.pay(self.params.om_per_kwh * p_kw)
        model.report("available_kw", self.trace["available_kw"][:, 0])
        return p_kw

    def formulate(self, model: Formulation) -> None:
        self.formulate_power(model)
