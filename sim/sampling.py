"""Drawing actual days from a site's uncertainty."""

import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, clip, compiled
from hearthgrid.assets.kit.params import Section, SeriesKind, Values
from hearthgrid.sim.distributions import transform
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.site import LOAD_SCALE, Site
from hearthgrid.sim.uncertainty import ErrorHistory, ForecastError, Outage

Fault = tuple[tuple[str, ...], str]
# A series with less weight than this in an impossible combination is no party to it.
LEAST_WEIGHT = 1e-6


def series_kinds(site: Site) -> dict[str, SeriesKind]:
    """The series that users gave or may give, without the profiles derived from them."""
    owners: dict[str, Section] = {name: asset.params for name, asset in site.assets.items()}
    owners |= {f"fuels.{name}": fuel for name, fuel in site.fuels.items()}
    kinds = {f"{name}.{key}": kind for name, owner in owners.items() for key, kind in owner.series_kinds().items()}
    return {key: kind for key, kind in (kinds | {LOAD_SCALE: SeriesKind(low=0)}).items() if key in site.series}


def physical_range(site: Site, key: str) -> tuple[Values, Values]:
    owner, _, name = key.rpartition(".")
    if owner in site.assets:
        return site.assets[owner].params.series_range(name, site.series[key][:, None])
    kind = series_kinds(site)[key]
    return kind.low, kind.high


def _covariances(errors: Mapping[str, ForecastError], step_h: float) -> tuple[Array, Array, Array]:
    """For the normal scores behind the errors: their memory per step, covariance, and fresh covariance."""
    keys, matrix = list(errors), np.eye(len(errors))
    for row, error in enumerate(errors.values()):
        for other, coefficient in error.correlation.items():
            matrix[row, keys.index(other)] = matrix[keys.index(other), row] = coefficient
    memory = np.array([error.autocorrelation_1h**step_h for error in errors.values()])
    return memory, matrix, matrix * (1 - np.outer(memory, memory))


def uncertainty_faults(site: Site) -> Iterator[Fault]:
    """What is wrong with a site's uncertainty, as key paths and causes."""
    uncertainty, kinds = site.uncertainty, series_kinds(site)
    forecast = dict.fromkeys(key for key, kind in kinds.items() if kind.forecast)
    switches = dict.fromkeys(key for key in kinds if key.endswith(".available"))
    for key in uncertainty.series_keys:
        path = ("uncertainty", key)
        if key in uncertainty.outages:
            if key not in switches:
                yield path, f"has outages, but is no asset's availability. {did_you_mean(key, switches)}"
        elif key in switches:
            yield path, "takes mean_time_between_failures_h and mean_repair_h, not a forecast error"
        elif key not in forecast:
            yield path, f"is not a forecast series of this scenario. {did_you_mean(key, forecast)}"
        elif error := uncertainty.errors.get(key):
            values = site.series[key]
            if error.distribution == "weibull" and values.min() < 0:
                yield path, "is Weibull, but its forecast is negative in some steps"
            if error.lower is not None and error.upper is not None:
                outside = np.flatnonzero((values < error.lower - FLOAT_SLACK) | (values > error.upper + FLOAT_SLACK))
                if outside.size:
                    yield (path, f"has limits that leave out the forecast, {values[outside[0]]:g} at step {outside[0]}")
    yield from _correlation_faults(site)


def _correlation_faults(site: Site) -> list[Fault]:
    errors, faults = site.uncertainty.errors, []
    for key, error in errors.items():
        for other, coefficient in error.correlation.items():
            path = ("uncertainty", key, "correlation", other)
            if other == key or other not in errors:
                choices = did_you_mean(other, [name for name in errors if name != key])
                faults.append((path, f"is not another series with a distribution. {choices}"))
            elif (mirrored := errors[other].correlation.get(key, coefficient)) != coefficient:
                faults.append((path, f"is {coefficient:g}, but {other} gives the same pair {mirrored:g}"))
    # A series that is correlated with no other cannot be at fault, and the check takes cubic time.
    linked = {name for key, error in errors.items() for other in error.correlation for name in (key, other)}
    if faults or not linked:
        return list(faults)
    errors = {key: error for key, error in errors.items() if key in linked}
    _, matrix, fresh = _covariances(errors, site.clock.step_h)
    for covariance, cause in (
        (matrix, "no correlation matrix has these values together"),
        (fresh, "series so closely correlated need closer values of autocorrelation_1h"),
    ):
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -FLOAT_SLACK:
            names = [key for key, weight in zip(errors, vectors[:, 0], strict=True) if abs(weight) > LEAST_WEIGHT]
            owner = next(key for key in names if errors[key].correlation)
            return [(("uncertainty", owner, "correlation"), f"is impossible between {', '.join(names)}: {cause}")]
    return []


def _root(covariance: Array) -> Array:
    """The symmetric square root, which exists also for correlations of exactly 1."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


@compiled
def _remember(scores: Array, memory: Array, first_root: Array, fresh_root: Array) -> Array:
    """Turn independent scores (series, lanes, steps) into a stationary AR(1) process (series, steps, lanes)."""
    series, lanes, steps = scores.shape
    mixed = np.zeros((series, steps, lanes))
    for row in range(series):
        for step in range(steps):
            root = fresh_root if step else first_root
            for other in range(series):
                if root[row, other]:
                    for lane in range(lanes):
                        mixed[row, step, lane] += root[row, other] * scores[other, lane, step]
            if step:
                for lane in range(lanes):
                    mixed[row, step, lane] += memory[row] * mixed[row, step - 1, lane]
    return mixed


class Sampler:
    """Draws blocks of samples. A block depends on the seed and its own number, and on nothing else."""

    def __init__(self, site: Site) -> None:
        self.site = site
        errors = site.uncertainty.errors
        self._transforms = {
            key: transform(error, site.series[key][:, None], site.clock.first) for key, error in errors.items()
        }
        self._ranges = {key: physical_range(site, key) for key in [*errors, *site.uncertainty.histories]}
        if errors:
            memory, matrix, fresh = _covariances(errors, site.clock.step_h)
            self._process = memory, _root(matrix), _root(fresh)

    def day(self, seed: int | None) -> dict[str, Array]:
        """The series of the one day that `seed` draws. Without a seed, none departs from the forecast."""
        return {} if seed is None else {key: values[:, 0] for key, values in self.draw(seed, 0, 1).items()}

    def draw(self, seed: int, block: int, lanes: int, purpose: str = "") -> dict[str, Array]:
        """Each uncertain series as (steps, lanes). Draws for another `purpose` are independent."""
        site, steps = self.site, self.site.clock.steps

        def stream(name: str) -> np.random.Generator:
            return np.random.default_rng([seed, block, zlib.crc32(f"{purpose}/{name}".encode())])

        drawn = {}
        if self._transforms:
            scores = np.array([stream(key).standard_normal((lanes, steps)) for key in self._transforms])
            for (key, values_of), own in zip(self._transforms.items(), _remember(scores, *self._process), strict=True):
                drawn[key] = values_of(own)
        for key, history in site.uncertainty.histories.items():
            drawn[key] = self._resampled(key, history, stream(" ".join(history.days)), lanes)
        drawn = {key: clip(values, *self._ranges[key]) for key, values in drawn.items()}
        for key, outage in site.uncertainty.outages.items():
            drawn[key] = site.series[key][:, None] * self._working(outage, stream(key).random((lanes, steps)).T)
        return drawn

    def _resampled(self, key: str, history: ErrorHistory, rng: np.random.Generator, lanes: int) -> Array:
        clock, forecast = self.site.clock, self.site.series[key][:, None]
        days = rng.integers(len(history.days), size=(lanes, clock.day[-1] + 1)).T
        slots = np.minimum((clock.hour_of_day / clock.step_h + FLOAT_SLACK).astype(int), history.errors.shape[1] - 1)
        errors = history.errors[days[clock.day], slots[:, None]]
        return np.asarray(forecast * (1 + errors) if history.relative else forecast + errors)

    def _working(self, outage: Outage, draws: Array) -> Array:
        """A two-state Markov chain, stationary from the first step and exact at any step length."""
        failing, mending = 1 / outage.mean_time_between_failures_h, 1 / outage.mean_repair_h
        down_share, memory = (failing / (failing + mending), np.exp(-(failing + mending) * self.site.clock.step_h))
        working, chance_down = np.empty_like(draws), np.full(draws.shape[1], down_share)
        for step, row in enumerate(draws):
            working[step] = row >= chance_down
            chance_down = down_share + memory * (1 - working[step] - down_share)
        return working
