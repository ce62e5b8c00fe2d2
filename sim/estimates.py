"""Estimates from samples, each with a 95% confidence interval."""

from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array

Z95 = 1.959964


def mean_with_interval(values: Array) -> dict[str, Any]:
    from scipy.special import stdtrit

    mean = float(values.mean())
    if len(values) < 2:
        return {"mean": mean, "ci95": None}
    half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return {"mean": mean, "ci95": [mean - half, mean + half]}


def wilson_interval(count: Any, samples: int) -> tuple[Any, Any]:
    """For a probability. Unlike the normal interval, it stays honest when the count is 0."""
    middle = (count + Z95**2 / 2) / (samples + Z95**2)
    half = Z95 * np.sqrt(count * (samples - count) / samples + Z95**2 / 4) / (samples + Z95**2)
    return np.where(count == 0, 0.0, middle - half), np.where(count == samples, 1.0, middle + half)


def distribution(values: Array) -> dict[str, Any]:
    """Mean, spread, quantiles and the mean of the worst 5%."""
    count, ordered = len(values), np.sort(values)
    summary: dict[str, Any] = {"mean": float(values.mean()), "std": float(values.std(ddof=1)) if count > 1 else None}
    intervals = {"mean": mean_with_interval(values)["ci95"]}
    for name, level in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        summary[name] = float(np.quantile(ordered, level))
        # The rank of a quantile among the samples is binomial.
        reach = Z95 * np.sqrt(count * level * (1 - level))
        low, high = int(np.floor(count * level - reach)) - 1, int(np.ceil(count * level + reach))
        intervals[name] = [float(ordered[rank]) if 0 <= rank < count else None for rank in (low, high)]
    threshold = ordered[int(np.ceil(0.95 * count)) - 1]
    tail = mean_with_interval(threshold + np.maximum(values - threshold, 0.0) / 0.05)
    intervals["cvar95"] = tail["ci95"] if count >= 40 else None
    return summary | {"cvar95": tail["mean"], "max": float(ordered[-1]), "ci95": intervals}
