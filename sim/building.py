"""Building a site's devices, and sorting their ports into balances."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from hearthgrid.assets.kit.device import AnyDevice, Host
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.sim.site import Asset, Site


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and little garbage. Searching a large model for it takes a sixth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def plant_key(asset: str) -> str:
    return f"{asset}.fmu"


def plant_courses(site: Site, lanes: int = 1) -> dict[str, Any]:
    """A model with this as its `kept` runs the site's FMUs. Any other has their stand-ins."""
    if not site.plants:
        return {}
    from hearthgrid.sim.plants.course import Course

    return {plant_key(name): Course(name, plant, site.clock, lanes) for name, plant in site.plants.items()}


def stop_plants(host: Host, site: Site) -> None:
    """End the processes of a run that is left unfinished. If it goes on after all, they start again."""
    for name in site.plants:
        if course := host.kept.get(plant_key(name)):
            course.stop()


def _device(host: Host, name: str, asset: Asset) -> AnyDevice:
    if not (course := host.kept.get(plant_key(name))):
        return asset.device(host, name, asset.params)
    from hearthgrid.sim.plants.devices import plant_type

    return plant_type(asset.device.type_name)(host, name, asset.params, course)


def create_devices(host: Host, site: Site) -> None:
    """Each joins `host` as an agent, in the state that the site is entered in, and owing its targets."""
    for name, asset in site.assets.items():
        device = _device(host, name, asset)
        for key, value in site.state.get(name, {}).items():
            device.initial_state[key][:] = device.state[key][:] = value
        if name in site.targets:
            device.aim_for(site.targets[name])


def ports_by_balance(site: Site, devices: Iterable[AnyDevice]) -> dict[Balance, list[Port]]:
    # A feeder has loads of its own, so it needs a power balance even with no device on it.
    ports: dict[Balance, list[Port]] = {POWER: []} if site.feeder else {}
    for device in devices:
        for port in device.ports:
            ports.setdefault(port.balance, []).append(port)
    return ports
