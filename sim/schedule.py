"""Schedules: one setpoint per column and step."""

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

Schedule = dict[str, Array]
"""One value per step under `<asset>.<key>`. Optional columns may be absent."""


def schedule_columns(site: Site) -> dict[str, bool]:
    """Every column that a schedule may have, and whether it is required."""
    model = SiteModel(site.window(0, 1, site.state))
    return {column: key not in device.optional for column, (device, key) in model.columns.items()}


def schedule_of(model: SiteModel, lane: int = 0) -> Schedule:
    """What the devices did in one lane, as a schedule."""
    return {
        column: device.trace[key][:, lane].copy()
        for column, (device, key) in model.columns.items()
        if not (key == "on" and device.params.always_on)
    }
