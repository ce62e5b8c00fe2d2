"""When appliances run in a merit order: one after another, each takes the cheapest start of its window."""

import numpy as np

from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.controllers.bids import Worth
from hearthgrid.sim.model import SiteModel

# Between starts that cost the same, the lowest demand decides, and then the earliest. These are shares of the cost.
DEMAND_NUDGE, ROUNDING = 1e-5, 1e-9


def appliance_runs(model: SiteModel, need: dict[Balance, Array], worth: Worth) -> dict[str, Array]:
    """The appliances' wishes by column. What they draw is added to `need`, so that units are committed for it."""
    wishes = {}
    for appliance in (device for device in model.devices if isinstance(device, Appliance)):
        p_kw, need_kw = appliance.params.p_kw, need[POWER]
        cost_per_h = (worth(POWER, need_kw + p_kw) - worth(POWER, need_kw))[:, 0]
        scale = float(np.abs(cost_per_h).max()) or 1.0
        cost_per_h = cost_per_h / scale + DEMAND_NUDGE * need_kw[:, 0] / (np.abs(need_kw).max() or 1.0)
        running_h = np.zeros(model.clock.steps)
        for run in appliance.runs():
            open_h = appliance.windows.open_h[run.steps]
            edges_h, paid = np.cumsum([0.0, *open_h]), np.cumsum([0.0, *(open_h * cost_per_h[run.steps])])
            starts = slice(max(run.starts, 1))
            costs = np.interp(edges_h[starts] + run.left_h, edges_h, paid) - paid[starts]
            start = int(np.argmax(costs <= costs.min() + ROUNDING))
            running_h[run.steps] = np.diff(clip(edges_h - edges_h[start], 0.0, run.left_h))
        wishes[appliance.power.name] = p_kw / model.clock.step_h * running_h[:, None]
        need_kw += wishes[appliance.power.name]
    return wishes
