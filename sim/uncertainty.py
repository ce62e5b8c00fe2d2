"""What a scenario says about forecast error and outages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Fraction, KeyFault, Positive, Section, Series, Size

Coefficient = Annotated[float, Field(ge=-1, le=1)]

_SIZE_KEYS = {
    "normal": [{"relative_std"}, {"absolute_std"}],
    "uniform": [{"relative_std"}, {"absolute_std"}, {"relative_range"}, {"absolute_range"}],
    "beta": [{"lower", "upper"}, {"relative_range"}, {"absolute_range"}],
    "weibull": [{"shape"}, {"relative_std"}, {"absolute_std"}],
}


class ForecastError(Section):
    """A distribution around one series, whose mean is the forecast."""

    distribution: Literal["normal", "uniform", "beta", "weibull"] = "normal"
    """The shape of the error in any one step."""
    relative_std: Size | None = None
    """Standard deviation as a share of the forecast (normal, uniform, Weibull)."""
    absolute_std: Size | None = None
    """Standard deviation in the series' own unit (normal, uniform, Weibull)."""
    relative_range: Size | None = None
    """Limits at plus and minus this share of the forecast (uniform, beta)."""
    absolute_range: Size | None = None
    """Limits at plus and minus this much, in the series' own unit (uniform, beta)."""
    lower: Series | None = None
    """The lower forecast limit (beta)."""
    upper: Series | None = None
    """The upper forecast limit (beta)."""
    concentration: Positive = 4.0
    """α + β of the beta distribution: higher is narrower."""
    shape: Annotated[float, Field(ge=0.2, le=1000)] | None = None
    """Weibull shape; 2 is the Rayleigh distribution."""
    autocorrelation_1h: Fraction = 0.0
    """Correlation between errors one hour apart."""
    correlation: dict[str, Coefficient] = Field(default_factory=dict)
    """Correlation with the errors of other uncertain series, by their keys."""
    element_correlation: Fraction = 1.0
    """Under a key for many of a network's elements, the correlation between their errors. At 0 each has its own."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        every = {key for options in _SIZE_KEYS.values() for keys in options for key in keys}
        given = {key for key in every if getattr(self, key) is not None}
        if given not in (options := _SIZE_KEYS[self.distribution]):
            choices = "; ".join(" and ".join(sorted(keys)) for keys in options)
            raise KeyFault("distribution", f"is {self.distribution}, which takes exactly one of: {choices}")
        if self.lower is not None and self.upper is not None and np.any(self.lower > self.upper):
            raise KeyFault("lower", "is above upper in at least one step")
        return self


class Outage(Section):
    """Random failures of a unit or a grid connection, under the key `<asset>.available`."""

    mean_time_between_failures_h: Positive | None = None
    """Mean time that the asset works before it fails. Goes with `mean_repair_h`."""
    mean_repair_h: Positive | None = None
    """Mean length of an outage. Left out, a unit that fails to start stays out."""
    start_failure_probability: Fraction = 0.0
    """The chance that a unit fails at a start. Only [`outage`](outages.md#failures) draws it."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.mean_time_between_failures_h is None and "start_failure_probability" not in self.model_fields_set:
            raise KeyFault("mean_time_between_failures_h", "is missing")
        if self.mean_time_between_failures_h is not None and self.mean_repair_h is None:
            raise KeyFault("mean_repair_h", "is missing")
        return self

    @property
    def failures_per_h(self) -> float:
        return 1 / (self.mean_time_between_failures_h or np.inf)

    @property
    def repairs_per_h(self) -> float:
        return 1 / (self.mean_repair_h or np.inf)


@dataclass(frozen=True, eq=False)
class ErrorHistory:
    """Past errors, to be drawn in whole days."""

    errors: Array
    """One row per whole local day, one column per step-length slot from midnight."""
    days: tuple[str, ...]
    """Each row's date. Series with the same dates draw the same day, which keeps their correlation."""
    relative: bool
    """Whether errors are (actual − forecast) / forecast, not actual − forecast."""


@dataclass(frozen=True, eq=False)
class JointError:
    """One error that is stated for many of a network's elements."""

    error: ForecastError
    members: tuple[str, ...]
    """The keys of their series. Each is in `Uncertainty.errors` too."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Everything random about a site, by series key."""

    errors: Mapping[str, ForecastError] = field(default_factory=dict)
    histories: Mapping[str, ErrorHistory] = field(default_factory=dict)
    outages: Mapping[str, Outage] = field(default_factory=dict)
    joint: Mapping[str, JointError] = field(default_factory=dict)
    """By a key that is no series, such as `network.profiles.load.p_mw`."""

    @property
    def stated_errors(self) -> dict[str, ForecastError]:
        """Those that correlations join: a joint error stands for its members."""
        members = {key for joint in self.joint.values() for key in joint.members}
        single = {key: error for key, error in self.errors.items() if key not in members}
        return single | {key: joint.error for key, joint in self.joint.items()}

    @property
    def series_keys(self) -> list[str]:
        return [*self.errors, *self.histories, *self.outages]
