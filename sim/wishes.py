"""Running a schedule as wishes, which the devices fit into their limits."""

import numpy as np

from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import UNITS_FIRST, Steering, ranked_prices
from hearthgrid.sim.tolerance import TOLERANCE

# Stricter than the replay, so that what passes here passes there.
PLANNING_TOLERANCE = TOLERANCE / 2


def model_asked(site: Site, schedule: Schedule, *, steered: bool) -> SiteModel:
    model = SiteModel(site, tolerance=PLANNING_TOLERANCE, steered=steered)
    for column, values in schedule.items():
        device, key = model.columns[column]
        device.asked[key][:, 0] = np.round(values) if key == "on" else values
    return model


def run_as_wishes(site: Site, schedule: Schedule, *, rebalance: bool) -> SiteModel:
    """The closers take up any difference. With `rebalance`, units and then stores take up what they cannot."""
    model = model_asked(site, schedule, steered=True)
    if rebalance:
        Steering(model, ranked_prices(UNITS_FIRST), spare_loads=True).run()
    else:
        model.step()
    return model
