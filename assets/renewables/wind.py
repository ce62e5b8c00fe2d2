"""A wind turbine, from available power or from wind speed.

    v = measured speed·(hub height / measured height)^shear_exponent   in m/s
    available = rated_kw·((v − v_in) / (v_rated − v_in))³                from cut-in to rated speed

A polynomial or a table may take the cubic's place. From there to cut-out it gives its rating.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.bases.renewable import Renewable, RenewableParams
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.params import Fraction, KeyFault, OptionalSeries, Pair, Positive, Size, require_order
from hearthgrid.assets.kit.registry import register_device

_SPEEDS = ("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s")


class WindParams(RenewableParams):
    """A wind turbine. Between cut-in and rated speed it follows the cubic law, unless a curve is given."""

    wind_speed_m_per_s: OptionalSeries = None
    """Wind speed, at `measured_height_m` if a hub height is given."""
    cut_in_m_per_s: Size = 3.0
    """No power below this speed."""
    rated_m_per_s: Positive = 12.0
    """Rated power from this speed."""
    cut_out_m_per_s: Positive = 25.0
    """No power above this speed."""
    polynomial_kw: Annotated[list[float], Field(min_length=1, max_length=12)] | None = None
    """A fitted curve, from the constant upward: c0 + c1·v + c2·v² + ... It is clipped to the rating."""
    table_kw: Annotated[list[Pair], Field(min_length=2)] | None = None
    """The whole power curve as pairs `[m/s, kW]`, with no power outside them."""
    hub_height_m: Positive | None = None
    """Left out, the speed is taken as it is."""
    measured_height_m: Positive = 10.0
    """The height that the speed refers to."""
    shear_exponent: Fraction = 1 / 7
    """Speed grows with height to this power. The default suits open land."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_source("wind_speed_m_per_s", (*_SPEEDS, "polynomial_kw", "table_kw", "hub_height_m"))
        require_order(self, "rated_m_per_s", "cut_out_m_per_s")
        if self.cut_in_m_per_s >= self.rated_m_per_s:
            raise KeyFault("cut_in_m_per_s", f"must be under rated_m_per_s, which is {self.rated_m_per_s:g}")
        if self.table_kw:
            for key in self.model_fields_set.intersection((*_SPEEDS, "polynomial_kw")):
                raise KeyFault(key, "has no effect with table_kw, which gives the whole curve")
            if np.any(np.diff(np.array(self.table_kw)[:, 0]) <= 0) or np.min(self.table_kw) < 0:
                raise KeyFault("table_kw", "must have rising speeds and no negative value")
        return self


def wind_power_kw(params: WindParams, speed_m_per_s: Array) -> Array:
    """The cubic law is rated·((v − v_in) / (v_rated − v_in))³."""
    rated_kw, speed = params.rated_kw or 0.0, speed_m_per_s
    if params.hub_height_m:
        speed = speed * (params.hub_height_m / params.measured_height_m) ** params.shear_exponent
    if params.table_kw:
        speeds, powers_kw = np.transpose(params.table_kw)
        return clip(np.interp(speed, speeds, powers_kw, left=0.0, right=0.0), 0.0, rated_kw)
    if params.polynomial_kw:
        rising_kw = np.polyval(params.polynomial_kw[::-1], speed)
    else:
        share = (speed - params.cut_in_m_per_s) / (params.rated_m_per_s - params.cut_in_m_per_s)
        rising_kw = rated_kw * share * share * share
    p_kw = np.where(speed >= params.rated_m_per_s, rated_kw, clip(rising_kw, 0.0, rated_kw))
    return np.where((speed < params.cut_in_m_per_s) | (speed > params.cut_out_m_per_s), 0.0, p_kw)


@register_device
class Wind(Renewable[WindParams]):
    type_name = "wind"
    Params = WindParams

    def from_weather(self) -> Array:
        return wind_power_kw(self.params, self.series("wind_speed_m_per_s"))
