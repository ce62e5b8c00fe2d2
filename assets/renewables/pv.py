"""A PV array, from available power or from irradiance G in W/m² and air temperature in °C.

    available = rated_kw·(G / 1000)·(1 + γ·(T_cell − 25)),  at most the rating
    T_cell = T_air + (NOCT − 20)·G / 800
    cost = om·P + reserve·E[max(P − X, 0)] + penalty·E[max(X − P, 0)]   per hour

P is the power taken, and X is beta-distributed between the forecast limits. Both are in kW.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.bases.renewable import Renewable, RenewableParams
from hearthgrid.assets.kit.arrays import TINY, Array, clip
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import (
    CelsiusSeries,
    KeyFault,
    OptionalIrradiance,
    OptionalSeries,
    Positive,
    Size,
    Values,
)
from hearthgrid.assets.kit.registry import register_device


class PvParams(RenewableParams):
    """A PV array."""

    irradiance_w_per_m2: OptionalIrradiance = None
    """Irradiance on the panels."""
    temperature_c: CelsiusSeries = 25.0
    """Air temperature."""
    temperature_coefficient_per_k: Annotated[float, Field(ge=-0.02, le=0)] = -0.004
    """The relative change in power per kelvin of cell temperature. The default is typical of silicon."""
    noct_c: Annotated[float, Field(ge=20, le=80)] = 45.0
    """Cell temperature at 800 W/m² in air at 20 °C. At 20 the cells are as warm as the air."""
    forecast_lower: OptionalSeries = None
    """The lower forecast limit, in the unit of the series given: W/m² or kW."""
    forecast_upper: OptionalSeries = None
    """The upper forecast limit."""
    forecast_beta: Annotated[list[Positive], Field(min_length=2, max_length=2)] = Field(default=[2.0, 2.0])
    """α and β of the power's distribution between the limits."""
    reserve_cost_per_kwh: Size = 0.0
    """Per kWh by which the weather is expected to fall short of the scheduled power."""
    penalty_cost_per_kwh: Size = 0.0
    """Per kWh by which the weather is expected to exceed it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_source("irradiance_w_per_m2", ("temperature_c", "temperature_coefficient_per_k", "noct_c"))
        if self.forecast_lower is None or self.forecast_upper is None:
            if self.priced:
                key = "reserve_cost_per_kwh" if self.reserve_cost_per_kwh else "penalty_cost_per_kwh"
                raise KeyFault(key, "needs forecast_lower and forecast_upper")
        elif np.any(self.forecast_lower > self.forecast_upper):
            raise KeyFault("forecast_lower", "is above forecast_upper in at least one step")
        return self

    @property
    def priced(self) -> bool:
        return bool(self.reserve_cost_per_kwh or self.penalty_cost_per_kwh)

    def series_range(self, key: str, forecast: Array) -> tuple[Values, Values]:
        low, high = super().series_range(key, forecast)
        is_light = key in ("available_kw", "irradiance_w_per_m2")
        return low, np.where(forecast > 0, high, 0.0) if is_light else high


def pv_power_kw(params: PvParams, irradiance_w_per_m2: Array, temperature_c: Array) -> Array:
    """rated·(G / 1000)·(1 + γ·(T_cell − 25)), with T_cell = T_air + (NOCT − 20)·G / 800."""
    rated_kw = params.rated_kw or 0.0
    cell_c = temperature_c + (params.noct_c - 20) * irradiance_w_per_m2 / 800
    derating = 1 + params.temperature_coefficient_per_k * (cell_c - 25)
    return clip(rated_kw * irradiance_w_per_m2 / 1000 * derating, 0.0, rated_kw)


def expected_misses_kw(p_kw: Array, low_kw: Array, high_kw: Array, a: float, b: float) -> tuple[Array, Array]:
    """E[max(p − X, 0)] and E[max(X − p, 0)] for X beta-distributed between the limits."""
    from scipy.special import betainc

    width_kw, mean = high_kw - low_kw, a / (a + b)
    share = clip((p_kw - low_kw) / np.maximum(width_kw, TINY), 0.0, 1.0)
    short_kw = width_kw * (share * betainc(a, b, share) - mean * betainc(a + 1, b, share))
    short_kw = short_kw + np.maximum(p_kw - high_kw, 0.0)
    return short_kw, short_kw - (p_kw - low_kw - mean * width_kw)


@register_device
class Pv(Renewable[PvParams]):
    type_name = "pv"
    Params = PvParams

    def from_weather(self) -> Array:
        return pv_power_kw(self.params, self.series("irradiance_w_per_m2"), self.series("temperature_c"))

    def _limits_kw(self, span: slice = slice(None)) -> list[Array]:
        limits = [self.series("forecast_lower")[span], self.series("forecast_upper")[span]]
        if self.params.available_kw is not None:
            return limits
        return [pv_power_kw(self.params, limit, self.series("temperature_c")[span]) for limit in limits]

    def _risk_per_h(self, p_kw: Array, low_kw: Array, high_kw: Array) -> tuple[Array, Array]:
        short_kw, over_kw = expected_misses_kw(p_kw, low_kw, high_kw, *self.params.forecast_beta)
        return self.params.reserve_cost_per_kwh * short_kw, self.params.penalty_cost_per_kwh * over_kw

    def account(self) -> None:
        super().account()
        if self.params.priced:
            low_kw, high_kw = self._limits_kw(self.span)
            reserve, penalty = self._risk_per_h(self.trace["p_kw"][self.span], low_kw, high_kw)
            self.pay("reserve", reserve)
            self.pay("penalty", penalty)

    def formulate(self, model: Formulation) -> None:
        p_kw = self.formulate_power(model)
        if self.params.priced and model.counts("cost"):
            low_kw, high_kw = (limit[:, 0] for limit in self._limits_kw())
            risk = [lambda x, step: sum(self._risk_per_h(x, low_kw[step], high_kw[step]))]
            model.pay(*model.curves(p_kw, self.power.low, self.power.high, 1.0, risk, convex=True))
