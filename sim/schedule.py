"""Schedules: one setpoint per column and step."""

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.sim.building import plant_key
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

Schedule = dict[str, Array]
"""One value per step under `<asset>.<key>`. Optional columns may be absent."""


def schedule_columns(site: Site) -> dict[str, bool]:
    """Every column that a schedule may have, and whether it is required."""
    model = SiteModel(site.window(0, 1, site.state))
    return {column: key not in device.optional for column, (device, key) in model.columns.items()}


def _applied(model: SiteModel, device: AnyDevice, key: str) -> Array:
    """An FMU does the same again if it is told the same, which need not be what it did."""
    applied: Array = device.applied(key) if plant_key(device.name) in model.kept else device.trace[key]
    return applied


def schedule_of(model: SiteModel, lane: int = 0) -> Schedule:
    """What the devices did in one lane, as a schedule."""
    return {
        column: _applied(model, device, key)[:, lane].copy()
        for column, (device, key) in model.columns.items()
        if not (key == "on" and device.params.always_on)
    }
