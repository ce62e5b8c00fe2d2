"""Drawing actual days from a site's uncertainty."""

import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, clip
from hearthgrid.assets.kit.params import Section, SeriesKind, Values
from hearthgrid.sim.correlations import Errors, ScoreProcess, correlated_groups, covariances
from hearthgrid.sim.critical_demand import while_grid_fails
from hearthgrid.sim.distributions import transform
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.profiles import PROFILES
from hearthgrid.sim.site import LOAD_SCALE, Site
from hearthgrid.sim.uncertainty import ErrorHistory, Outage

Fault = tuple[tuple[str, ...], str]
# A series with less weight than this in an impossible combination is no party to it.
LEAST_WEIGHT = 1e-6
_LOAD_SCALE_KIND = SeriesKind(low=0)


def series_kinds(site: Site) -> dict[str, SeriesKind]:
    """The series that users gave or may give, without the profiles derived from them."""
    owners: dict[str, Section] = {name: asset.params for name, asset in site.assets.items()}
    owners |= {f"fuels.{name}": fuel for name, fuel in site.fuels.items()}
    kinds = {f"{name}.{key}": kind for name, owner in owners.items() for key, kind in owner.series_kinds().items()}
    kinds |= dict.fromkeys((*(site.feeder.profiles if site.feeder else ()), *site.plant_series), SeriesKind())
    return {key: kind for key, kind in (kinds | {LOAD_SCALE: _LOAD_SCALE_KIND}).items() if key in site.series}


def physical_range(site: Site, key: str) -> tuple[Values, Values]:
    if site.feeder and key in site.feeder.profiles:
        return site.feeder.profiles[key].series_range(site.series[key])
    owner, _, name = key.rpartition(".")
    if owner in site.plants and name in site.plants[owner].series:
        return -np.inf, np.inf
    if owner in site.assets:
        return site.assets[owner].params.series_range(name, site.series[key][:, None])
    kind = _LOAD_SCALE_KIND if key == LOAD_SCALE else site.fuels[owner.removeprefix("fuels.")].series_kinds()[name]
    return kind.low, kind.high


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
            elif uncertainty.outages[key].start_failure_probability:
                device = site.assets[key.removesuffix(".available")].device
                if not issubclass(device, Unit):
                    cause = f"is for units that make power, and a {device.type_name} is none"
                    yield (*path, "start_failure_probability"), cause
        elif key in switches:
            yield path, "takes mean_time_between_failures_h and mean_repair_h, not a forecast error"
        elif key not in forecast:
            groups = (f"{PROFILES}.{own.group}" for own in (site.feeder.profiles.values() if site.feeder else ()))
            hint = did_you_mean(key, dict.fromkeys(groups) | forecast)
            yield path, f"is not a forecast series of this scenario. {hint}"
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
    errors = site.uncertainty.stated_errors
    faults: list[Fault] = []
    for key, error in errors.items():
        if error.element_correlation < 1 and key not in site.uncertainty.joint:
            cause = f"goes only with a key for many elements, such as {PROFILES}.load.p_mw"
            faults.append((("uncertainty", key, "element_correlation"), cause))
        for other, coefficient in error.correlation.items():
            path = ("uncertainty", key, "correlation", other)
            if other == key or other not in errors:
                choices = did_you_mean(other, [name for name in errors if name != key])
                faults.append((path, f"is not another series with a distribution. {choices}"))
            elif (mirrored := errors[other].correlation.get(key, coefficient)) != coefficient:
                faults.append((path, f"is {coefficient:g}, but {other} gives the same pair {mirrored:g}"))
    if faults:
        return faults
    groups = [group for group in correlated_groups(errors) if len(group) > 1]
    return [fault for group in groups if (fault := _impossibility(group, site.clock.step_h))]


def _impossibility(group: Errors, step_h: float) -> Fault | None:
    _, stationary, fresh = covariances(group, step_h)
    for covariance, cause in (
        (stationary, "no correlation matrix has these values together"),
        (fresh, "series so closely correlated need closer values of autocorrelation_1h"),
    ):
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -FLOAT_SLACK:
            names = [key for key, weight in zip(group, vectors[:, 0], strict=True) if abs(weight) > LEAST_WEIGHT]
            owner = next(key for key in names if group[key].correlation)
            return ("uncertainty", owner, "correlation"), f"is impossible between {', '.join(names)}: {cause}"
    return None


class Sampler:
    """Draws blocks of samples. A block depends on the seed and its own number, and on nothing else."""

    def __init__(self, site: Site) -> None:
        self.site = site
        errors = site.uncertainty.errors
        self._transforms = {
            key: transform(error, site.series[key][:, None], site.clock.first) for key, error in errors.items()
        }
        self._ranges = {key: physical_range(site, key) for key in [*errors, *site.uncertainty.histories]}
        groups = correlated_groups(site.uncertainty.stated_errors)
        self._processes = [ScoreProcess(group, site.clock.step_h) for group in groups]

    def day(self, seed: int | None) -> dict[str, Array]:
        """The series of the one day that `seed` draws. Without a seed, none departs from the forecast."""
        return {} if seed is None else {key: values[:, 0] for key, values in self.draw(seed, 0, 1).items()}

    def draw(self, seed: int, block: int, lanes: int, purpose: str = "") -> dict[str, Array]:
        """Each uncertain series, and each load that a grid's failure cuts back, as (steps, lanes).

        Draws for another `purpose` are independent.
        """
        site, steps = self.site, self.site.clock.steps

        def stream(name: str) -> np.random.Generator:
            return np.random.default_rng([seed, block, zlib.crc32(f"{purpose}/{name}".encode())])

        def scores_of(process: ScoreProcess, element: str) -> dict[str, Array]:
            independent = np.empty((len(process.keys), steps, lanes))
            for key, own in zip(process.keys, independent, strict=True):
                own[:] = stream(key + element).standard_normal((lanes, steps)).T
            return dict(zip(process.keys, process.scores(independent), strict=True))

        drawn = {}
        for process in self._processes:
            for key, scores in self._by_series(partial(scores_of, process)):
                drawn[key] = clip(self._transforms[key](scores), *self._ranges[key])
        for key, history in site.uncertainty.histories.items():
            drawn[key] = clip(self._resampled(key, history, stream(" ".join(history.days)), lanes), *self._ranges[key])
        for key, outage in site.uncertainty.outages.items():
            drawn[key] = site.series[key][:, None] * self._working(outage, stream(key).random((lanes, steps)).T)
        return drawn | while_grid_fails(site, drawn)

    def _by_series(self, scores_of: Callable[[str], dict[str, Array]]) -> Iterator[tuple[str, Array]]:
        """The scores of each series in one group of correlated errors.

        The member of a joint error mixes the common score with one of its element's own. Those come from the same
        process, so that an element's P and Q are correlated as stated.
        """
        common, joints = scores_of(""), self.site.uncertainty.joint
        yield from ((key, scores) for key, scores in common.items() if key not in joints)
        by_element: dict[str, list[tuple[str, str]]] = {}
        for key in filter(joints.__contains__, common):
            for member in joints[key].members:
                table, _, index = member.removeprefix(f"{PROFILES}.").split(".", 2)
                by_element.setdefault(f"/{table}/{index}", []).append((key, member))
        for element, members in by_element.items():
            shares = [joints[key].error.element_correlation for key, _ in members]
            own = scores_of(element) if min(shares) < 1 else common
            for (key, member), share in zip(members, shares, strict=True):
                yield member, common[key] if share == 1 else share**0.5 * common[key] + (1 - share) ** 0.5 * own[key]

    def _resampled(self, key: str, history: ErrorHistory, rng: np.random.Generator, lanes: int) -> Array:
        clock, forecast = self.site.clock, self.site.series[key][:, None]
        days = rng.integers(len(history.days), size=(lanes, clock.day[-1] + 1)).T
        slots = np.minimum((clock.hour_of_day / clock.step_h + FLOAT_SLACK).astype(int), history.errors.shape[1] - 1)
        errors = history.errors[days[clock.day], slots[:, None]]
        return np.asarray(forecast * (1 + errors) if history.relative else forecast + errors)

    def _working(self, outage: Outage, draws: Array) -> Array:
        """A two-state Markov chain, stationary from the first step and exact at any step length."""
        failing, mending = outage.failures_per_h, outage.repairs_per_h
        if not failing:
            return np.ones_like(draws)
        down_share, memory = (failing / (failing + mending), np.exp(-(failing + mending) * self.site.clock.step_h))
        working, chance_down = np.empty_like(draws), np.full(draws.shape[1], down_share)
        for step, row in enumerate(draws):
            working[step] = row >= chance_down
            chance_down = down_share + memory * (1 - working[step] - down_share)
        return working
