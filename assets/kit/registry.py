"""Finding device types: our own modules, registered classes and other packages' entry points."""

import importlib
import pkgutil
from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar

from hearthgrid.assets.kit.device import AnyDevice, Device

DeviceT = TypeVar("DeviceT", bound=type[AnyDevice])

_TYPES: dict[str, type[AnyDevice]] = {}
# A plug-in for release 1.0 may have one of these names, and then keeps it.
_LATER_TYPES = {"appliance", "cold_storage", "electric_chiller", "fmu", "heat_link"}


class DeviceError(ValueError):
    """A device type could not be registered."""


def register_device(device: DeviceT) -> DeviceT:
    """Make `device` available as `type: <its type_name>`. Usable as a decorator."""
    if not (isinstance(device, type) and issubclass(device, Device) and hasattr(device, "type_name")):
        raise DeviceError(f"{device!r} is not a Device with a type_name")
    known = _TYPES.get(device.type_name, device)
    # The same name from the same module is a notebook cell run again, not a clash.
    is_same = (known.__module__, known.__qualname__) == (device.__module__, device.__qualname__)
    if is_same or _gives_way(known):
        _TYPES[device.type_name] = device
    elif not _gives_way(device):
        raise DeviceError(f"device type {device.type_name} is defined by {known.__module__} already")
    return device


def _gives_way(device: type[AnyDevice]) -> bool:
    return device.is_built_in() and device.type_name in _LATER_TYPES


@cache
def _discover() -> None:
    package = importlib.import_module("hearthgrid.assets")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    for entry in entry_points(group="hearthgrid.devices"):
        try:
            register_device(entry.load())
        except Exception as error:
            raise DeviceError(f"the device plug-in {entry.value} failed to load: {error}") from error


def device_types() -> dict[str, type[AnyDevice]]:
    _discover()
    return dict(sorted(_TYPES.items()))


def device_summaries() -> dict[str, str]:
    return {name: (device.Params.__doc__ or "").strip().partition("\n")[0] for name, device in device_types().items()}
