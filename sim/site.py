"""A site: everything the simulator and the controllers need to know, with no files left to read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from hearthgrid.assets.bases.tie import TieParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.params import Fuel, OnBus, Params
from hearthgrid.networks import Network
from hearthgrid.networks.buses import bus_hint
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.profiles import Profile
from hearthgrid.sim.rules.keys import LimitKeys, ReserveKeys
from hearthgrid.sim.uncertainty import Uncertainty

if TYPE_CHECKING:
    from hearthgrid.sim.plants.plant import Plant

LOAD_SCALE, RESERVE_KW = "network.load_scale", "reserve.up_kw"
State = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Asset:
    device: type[Device[Any]]
    params: Params


@dataclass(frozen=True)
class Feeder:
    """A network with the limits that the scenario puts on it."""

    network: Network
    vm_min_pu: float = 0.9
    vm_max_pu: float = 1.1
    max_loading_percent: float = 100.0
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    """By the key of their series."""
    critical_share: float = 1.0
    """The share of the network's own loads that is served while the grid is out."""


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    clock: Clock
    assets: Mapping[str, Asset]
    series: Mapping[str, Array]
    """One value per step under `<asset>.<key>`, `fuels.<fuel>.<key>`, `limits.<limit>.<key>` and so on."""
    fuels: Mapping[str, Fuel] = field(default_factory=dict)
    feeder: Feeder | None = None
    emission_price_per_kg: Mapping[str, float] = field(default_factory=dict)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    currency: str = ""
    state: State = field(default_factory=dict)
    """Device states at the first step, where they differ from what the parameters say."""
    targets: State = field(default_factory=dict)
    """The least that stores and tanks must hold after the last step, for the sake of the steps beyond it."""
    limits: Mapping[str, LimitKeys] = field(default_factory=dict)
    reserve: ReserveKeys | None = None
    plants: Mapping[str, "Plant"] = field(default_factory=dict)
    """The FMUs, by the name under which `assets` has their stand-ins."""

    def window(self, begin: int, end: int, state: State) -> "Site":
        """The steps from `begin` up to `end`, entered in `state`."""
        series = {key: values[begin:end] for key, values in self.series.items()}
        return replace(self, clock=self.clock.window(begin, end), series=series, state=state, targets={})

    def with_series(self, changed: Mapping[str, Array]) -> "Site":
        return replace(self, series={**self.series, **changed})

    @property
    def has_rules(self) -> bool:
        return bool(self.limits or self.reserve)

    @property
    def plant_series(self) -> list[str]:
        """The series that only FMUs read."""
        return [f"{name}.{key}" for name, plant in self.plants.items() for key in plant.series]

    def faults(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """References that lead nowhere, each as a key path and a cause."""
        ties = {name: asset.params for name, asset in self.assets.items() if isinstance(asset.params, TieParams)}
        for buyer, seller in permutations(ties, 2):
            if ties[buyer].max_import_kw is None and ties[seller].max_export_kw is None:
                yield ("assets", seller), f"needs max_export_kw, or power from {buyer} could be resold without limit"
        buses = set(self.feeder.network.buses if self.feeder else ())
        for name, asset in self.assets.items():
            bus, fuel = getattr(asset.params, "bus", None), getattr(asset.params, "fuel", None)
            if fuel is not None and fuel not in self.fuels:
                cause = f"is {fuel}, which is not under fuels. {did_you_mean(fuel, self.fuels)}"
                yield ("assets", name, "fuel"), cause
            # Without a network there is one bus, so `--set network=null` needs no other edit.
            if bus is not None and self.feeder and bus not in buses:
                hint = bus_hint(bus, self.feeder.network.buses, self.feeder.network.bus_names)
                cause = f"is {bus}, but the network has no such bus in service{hint}"
                yield ("assets", name, "bus"), cause
            elif (
                self.feeder and isinstance(asset.params, TieParams) and bus not in (None, self.feeder.network.slack_bus)
            ):
                cause = f"is {bus}, but the grid sits at the slack bus, {self.feeder.network.slack_bus}"
                yield ("assets", name, "bus"), cause
            is_out_on_feeder = self.feeder and bus not in (None, self.feeder.network.slack_bus)
            if isinstance(asset.params, OnBus) and asset.params.sets_kvar and not is_out_on_feeder:
                needs = "a bus other than the slack, where it would change nothing"
                needs = needs if self.feeder else "a network. Without one, leave it out"
                yield ("assets", name, "reactive"), f"is {asset.params.reactive}, which needs {needs}"
            for keys, other, type_name in asset.params.references():
                if other not in self.assets or self.assets[other].device.type_name != type_name:
                    fitting = [key for key, each in self.assets.items() if each.device.type_name == type_name]
                    cause = f"is {other}, which is no {type_name} asset. {did_you_mean(other, fitting)}"
                    yield ("assets", name, *keys), cause


def collect_series(
    clock: Clock, assets: Mapping[str, Asset], fuels: Mapping[str, Fuel], load_scale: float | Array | None
) -> dict[str, Array]:
    """Build `Site.series`."""
    owners = {name: asset.params.profiles(clock) for name, asset in assets.items()}
    owners |= {f"fuels.{name}": fuel.series(clock.steps) for name, fuel in fuels.items()}
    series = {f"{owner}.{key}": values for owner, own in owners.items() for key, values in own.items()}
    if load_scale is not None:
        series[LOAD_SCALE] = np.full(clock.steps, load_scale, dtype=float)
    return series
