"""A demand for power.

drawn = demand − unserved                in kW
cost = unserved_price_per_kwh·unserved   per hour. Without a price, nothing may go unserved.
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import KeyFault, OnBus, Series, Values
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.kit.registry import register_device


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


@register_device
class Load(Demand[LoadParams]):
    type_name = "load"
    Params = LoadParams
    series_key = "p_kw"

    def balance(self) -> Balance:
        return POWER
