"""Which assets of a large site are shown as one. Only pages and charts group them: the files keep every asset."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

# Up to here a reader knows each asset by name, and a table of them fits on one screen.
MOST_NAMED_ASSETS = 40
# Fewer of a kind than this take hardly more room by name than as a crowd.
SMALLEST_CROWD = 5
# An asset that moves this share of its type's energy keeps its name, as a shared battery among those of homes does.
STANDOUT_SHARE = 0.25

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Group:
    """One asset under its name, or a crowd of one type."""

    label: str
    devices: tuple[AnyDevice, ...]


def is_large(site: Site) -> bool:
    return len(site.assets) > MOST_NAMED_ASSETS


def gather(items: Iterable[T], kind_of: Callable[[T], Hashable]) -> list[list[T]]:
    """Each crowd of one kind as a list, and every other item in a list of its own, by first appearance."""
    numbered: dict[Hashable, list[tuple[int, T]]] = defaultdict(list)
    for place, item in enumerate(items):
        numbered[kind_of(item)].append((place, item))
    parts = {}
    for alike in numbered.values():
        if len(alike) >= SMALLEST_CROWD:
            parts[alike[0][0]] = [item for _, item in alike]
        else:
            parts |= {place: [item] for place, item in alike}
    return [parts[place] for place in sorted(parts)]


def crowd_label(count: int, kind: str) -> str:
    return f"{count:,} × {kind}"


def type_of(site: Site, name: str) -> str:
    """An asset's type. What is no asset, such as the network, is a type of its own."""
    return site.assets[name].device.type_name if name in site.assets else name


def device_groups(model: SiteModel) -> dict[str, Group]:
    """The group in which the charts show each asset, by the asset's name."""
    if not is_large(model.site):
        return {device.name: Group(device.name, (device,)) for device in model.devices}
    moved = {
        device.name: sum(float(np.abs(port.delivered(model.horizon)).sum()) for port in device.ports)
        for device in model.devices
    }
    moved_by_type: dict[str, float] = defaultdict(float)
    for device in model.devices:
        moved_by_type[device.type_name] += moved[device.name]

    def kind_of(device: AnyDevice) -> tuple[str, bool]:
        return device.type_name, moved[device.name] > STANDOUT_SHARE * moved_by_type[device.type_name]

    groups: dict[str, Group] = {}
    for devices in gather(model.devices, kind_of):
        label = crowd_label(len(devices), devices[0].type_name) if len(devices) > 1 else devices[0].name
        groups |= dict.fromkeys((device.name for device in devices), Group(label, tuple(devices)))
    return groups


def gather_failures(site: Site, failures: Iterable[T], key_of: Callable[[T], tuple[str, str]]) -> list[list[T]]:
    """A Monte Carlo study's failures, each known by its asset and constraint, gathered by type of asset."""
    if not is_large(site):
        return [[failure] for failure in failures]

    def kind_of(failure: T) -> tuple[str, str]:
        asset, constraint = key_of(failure)
        return type_of(site, asset), constraint

    return gather(failures, kind_of)
