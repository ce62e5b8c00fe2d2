"""From standard normal draws to the values of a series, with the forecast as their mean."""

from collections.abc import Callable

import numpy as np

from hearthgrid.assets.kit.arrays import TINY, Array, clip
from hearthgrid.sim.uncertainty import ForecastError

Transform = Callable[[Array], Array]

# The inverse beta function is slow, so it is tabulated at these normal scores and interpolated.
_SCORES = np.linspace(-6.0, 6.0, 241)
# Keeps a share off the ends of its range, where a distribution or a table has no value.
INSIDE = 1e-6


def transform(error: ForecastError, forecast: Array, first_step: int) -> Transform:
    """The map from normal scores (steps, lanes) to values. `forecast` is (steps, 1), from `first_step` on."""
    size = np.abs(forecast)
    std = (error.relative_std or 0.0) * size + (error.absolute_std or 0.0)
    half_range = (error.relative_range or 0.0) * size + (error.absolute_range or 0.0)
    if error.distribution == "normal":
        return lambda scores: forecast + std * scores

    from scipy.special import ndtr

    if error.distribution == "uniform":
        return lambda scores: forecast + (half_range + np.sqrt(3) * std) * (2 * ndtr(scores) - 1)
    if error.distribution == "weibull":
        return _weibull(forecast, std, error.shape)
    if error.lower is None or error.upper is None:
        return _beta(forecast, forecast - half_range, forecast + half_range, error.concentration)
    steps = slice(first_step, first_step + len(forecast))
    lower, upper = (
        0 * forecast + (limit[steps, None] if isinstance(limit, np.ndarray) else limit)
        for limit in (error.lower, error.upper)
    )
    return _beta(forecast, lower, upper, error.concentration)


def _weibull(forecast: Array, std: Array, fixed_shape: float | None) -> Transform:
    from scipy.special import gamma, log_ndtr

    if fixed_shape:
        exponent = np.full_like(forecast, 1 / fixed_shape)
    else:
        exponents = np.linspace(0.0, 5.0, 20001)
        variation = np.sqrt(np.maximum(gamma(1 + 2 * exponents) / gamma(1 + exponents) ** 2 - 1, 0.0))
        exponent = np.interp(std / np.maximum(forecast, TINY), variation, exponents)
    scale = forecast / gamma(1 + exponent)
    return lambda scores: scale * (-log_ndtr(-scores)) ** exponent


def _beta(forecast: Array, lower: Array, upper: Array, concentration: float) -> Transform:
    from scipy.special import betaincinv, ndtr

    width = upper - lower
    mean = clip((forecast - lower) / np.maximum(width, TINY), INSIDE, 1 - INSIDE)
    means, row = np.unique(mean.ravel().round(6), return_inverse=True)
    table = betaincinv(concentration * means[:, None], concentration * (1 - means[:, None]), ndtr(_SCORES))

    def values(scores: Array) -> Array:
        position = clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0.0, len(_SCORES) - 1 - INSIDE)
        left = position.astype(int)
        below, above = table[row[:, None], left], table[row[:, None], left + 1]
        return np.asarray(lower + width * (below + (position - left) * (above - below)))

    return values
