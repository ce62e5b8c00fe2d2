"""What a controller outside the simulator may know as a step begins."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.networks.buses import PHASES
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.feeder_flow import TRACES
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.sampling import series_kinds
from hearthgrid.sim.site import RESERVE_KW, Site

BUS_VOLTAGE = "network.vm_pu"


class Observation(dict[str, Any]):
    """The present, by name. It holds nothing that leads back to the simulator, or to what will really happen."""

    def __init__(self, values: Mapping[str, Any], step: int, clock: Clock, forecasts: Mapping[str, Array]) -> None:
        super().__init__(values)
        self._step, self._clock, self._forecasts = step, clock, forecasts

    def forecast(self, series: str, hours: float | None = None) -> Array:
        """The scenario's own values, one for each step from the coming one: for `hours`, or to the horizon's end."""
        place = f"step {self._step}"
        if series not in self._forecasts:
            raise InputError(f"{place}: {series} has no forecast. {did_you_mean(str(series), self._forecasts)}")
        if hours is not None and not (isinstance(hours, Real) and hours > 0):
            raise InputError(f"{place}: hours is {hours!r}, but must be a positive number")
        clock = self._clock
        steps = clock.steps if hours is None else clock.steps_in(min(hours, clock.steps * clock.step_h))
        return self._forecasts[series][self._step : self._step + steps].copy()


class Observer:
    """Reads the models of one site, whatever day they live."""

    def __init__(self, forecast: Site) -> None:
        self.site, uncertain = forecast, set(forecast.uncertainty.series_keys)
        kinds = series_kinds(forecast)
        self.series = [key for key in kinds if forecast.series[key].any() or key in uncertain]
        """Those that are observed: all that are not zero for sure."""
        bounds = (f"limits.{name}.{side}" for name in forecast.limits for side in ("min", "max"))
        self._rule_series = [key for key in (*bounds, RESERVE_KW) if key in forecast.series]
        self._stated = [*kinds, *self._rule_series]

    @cached_property
    def forecasts(self) -> dict[str, Array]:
        """Of each series, and of the power that the weather offers."""
        site = self.site
        plants = {name: asset for name, asset in site.assets.items() if issubclass(asset.device, Renewable)}
        offered = _available_kw(SiteModel(replace(site, assets=plants, feeder=None, limits={}, reserve=None)))
        return {key: own[:, 0] for key, own in offered.items()} | {key: site.series[key] for key in self._stated}

    @cached_property
    def _bus_keys(self) -> list[str]:
        assert self.site.feeder
        network = self.site.feeder.network
        phases = [f".{phase}" for phase in PHASES] if network.three_phase else [""]
        return [f"{BUS_VOLTAGE}.{bus}{phase}" for bus in network.buses for phase in phases]

    def basics(self, model: SiteModel, row: int) -> dict[str, Array]:
        """The series in one of the model's steps, and its state now. These are views, of one or of all lanes."""
        states = {device.name: device.state for device in model.devices}
        states |= {limit.owner: limit.state for limit in model.limits if limit.summed}
        seen = {key: model.series(key)[row] for key in self.series}
        return seen | {f"{name}.{key}": values for name, own in states.items() for key, values in own.items()}

    def outlook(self, model: SiteModel, row: int) -> dict[str, Array]:
        """The power that the weather offers in one of the model's steps, and the bounds of the operating rules."""
        offered = {key: values[row] for key, values in _available_kw(model).items() if key not in self.site.series}
        return offered | {key: model.series(key)[row] for key in self._rule_series}

    def measured(self, model: SiteModel | None) -> dict[str, Array]:
        """The feeder in the step that `model` has just taken. Before any, it is at rest: 1 p.u., with no flow."""
        if not self.site.feeder:
            return {}
        if model is None:
            at_rest = {f"network.{key}": np.full(1, float(key.startswith("vm_"))) for key in TRACES}
            return at_rest | dict.fromkeys(self._bus_keys, np.ones(1))
        feeder = model.feeder
        assert feeder and feeder.last.bus_vm_pu is not None
        seen = {f"network.{key}": values[model.span.start] for key, values in feeder.trace.items()}
        return seen | dict(zip(self._bus_keys, feeder.last.bus_vm_pu, strict=True))


def _available_kw(model: SiteModel) -> dict[str, Array]:
    plants = (device for device in model.devices if isinstance(device, Renewable))
    return {f"{plant.name}.available_kw": plant.trace["available_kw"] for plant in plants}
