"""Observations and actions as the scaled vectors that learning agents take."""

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.params import OnBus
from hearthgrid.controllers.request import Request
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.observation import Observer
from hearthgrid.sim.site import Site
from hearthgrid.sim.stepping import SteppedModel, required_ranges

Vector = NDArray[np.float32]
LIMIT = 10.0
# Each episode's day is drawn with one of this many seeds.
DAY_SEEDS = 2**31


def refuse_rendering(render_mode: str | None) -> None:
    if render_mode is not None:
        raise InputError(f"render_mode is {render_mode!r}, but must be None: this environment draws nothing")


def _sizes_of_sums(site: Site) -> dict[str, float]:
    """For what limits and bills add up, which starts at nothing: the most that it comes to under `rule`."""
    billed = [name for name, asset in site.assets.items() if getattr(asset.params, "has_monthly_terms", False)]
    if not (owners := {*billed, *(f"limits.{name}" for name in site.limits)}):
        return {}
    schedule, model, sizes = rule(site, Request()).schedule, SteppedModel(site, {}, kept={}), dict[str, float]()
    for step in range(site.clock.steps):
        model.advance({column: float(values[step]) for column, values in schedule.items()})
        for name, value in model.observe().items():
            if name not in site.series and name.rpartition(".")[0] in owners:
                sizes[name] = max(sizes.get(name, 0.0), abs(value))
    return sizes


def _reactive_ranges(site: Site) -> dict[str, tuple[float, float]]:
    return {
        f"{name}.{Q_KVAR}": (-params.max_kva, params.max_kva)
        for name, asset in site.assets.items()
        if isinstance(params := asset.params, OnBus) and params.max_kva and params.reactive == "controlled"
    }


def _typical_size(site: Site, name: str, first: float, required: dict[str, tuple[float, float]]) -> float:
    if name in site.series:
        return float(np.abs(site.series[name]).max())
    asset, _, key = name.rpartition(".")
    if key == "energy_kwh" and np.isfinite(ceiling := site.series.get(f"{asset}.ceiling_kwh", np.inf)).all():
        return float(np.max(ceiling))
    if key.endswith(("_kw", "_kwh")):
        own = (ends for column, ends in required.items() if column.rpartition(".")[0] == asset)
        return max((abs(end) for ends in own for end in ends), default=1.0)
    return 24.0 if key == "held_h" else abs(first)


class Scales:
    """The last axis of every array runs over `action_names` or `observation_names`."""

    def __init__(self, site: Site) -> None:
        model = SiteModel(site)
        required = required_ranges(model)
        if not (ranges := required | _reactive_ranges(site)):
            raise InputError(f"{site.name} has no setpoint for an agent to choose")
        self.action_names, (self._low, self._high) = list(ranges), np.array(list(ranges.values())).T
        first, sums = Observer(site).basics(model, 0), _sizes_of_sums(site)
        self.observation_names = ["step", *first]
        sizes = [sums.get(name, _typical_size(site, name, float(own[0]), required)) for name, own in first.items()]
        self._sizes = np.array([size or 1.0 for size in (site.clock.steps, *sizes)])

    def observation(self, values: Array) -> Vector:
        return np.asarray(np.clip(np.nan_to_num(values / self._sizes), -LIMIT, LIMIT), dtype=np.float32)

    def setpoints(self, levels: Array) -> Array:
        return np.asarray(self._low + (np.clip(levels, -1, 1) + 1) / 2 * (self._high - self._low))
