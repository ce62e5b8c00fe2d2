"""A demand for power.

drawn = demand − unserved                in kW
cost = unserved_price_per_kwh·unserved   per hour. Without a price, nothing may go unserved.

With `q_kvar`, what goes unserved takes its share of the reactive power along.
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import KeyFault, OnBus, OptionalSignedSeries, Series, Values
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.kit.registry import register_device


class LoadParams(DemandParams, OnBus):
    """A demand for power."""

    can_set_kvar = False

    p_kw: Series
    """The demand."""
    q_kvar: OptionalSignedSeries = None
    """The reactive power that it draws, in place of a `power_factor`. It is negative if the load supplies it."""
    allow_negative: bool = False
    """Accept negative values, as from a meter with generation behind it."""

    @model_validator(mode="after")
    def _sign(self) -> Self:
        if not self.allow_negative and np.min(self.p_kw) < 0:
            where = f" at step {np.argmin(self.p_kw)}" if np.ndim(self.p_kw) else ""
            cause = f"is {np.min(self.p_kw):g}{where}, but demand is positive. For a net meter set allow_negative: true"
            raise KeyFault("p_kw", cause)
        if self.q_kvar is not None and (self.power_factor != 1 or self.reactive == "against_power"):
            key = "power_factor" if self.power_factor != 1 else "reactive"
            raise KeyFault(key, "has no effect with q_kvar. Leave one of them out")
        return self

    def series_range(self, key: str, forecast: Array) -> tuple[Values, Values]:
        return -np.inf if self.allow_negative or key == "q_kvar" else 0.0, np.inf


@register_device
class Load(Demand[LoadParams]):
    type_name = "load"
    Params = LoadParams
    series_key = "p_kw"

    def balance(self) -> Balance:
        return POWER

    def setup(self) -> None:
        super().setup()
        if self.params.q_kvar is not None:
            self.trace["demand_kvar"] = self.series("q_kvar")

    @property
    def kvar_per_kw(self) -> Array:
        """With `q_kvar`: its ratio to the demand, in each step that has one."""
        p_kw = self.series("p_kw")
        return np.asarray(self.series("q_kvar") / np.where(p_kw > 0, p_kw, np.inf))
