"""Shifts that together could take more demand away than there is."""

import numpy as np

from hearthgrid.assets.kit.arrays import clip
from hearthgrid.sim.served_demand import ServedDemand


def share_demand(demand: ServedDemand, step: int) -> None:
    """Each gets what it must take first, then its part of what they wish for, and then of the rest."""
    levers = [port.lever for port in demand.shifts if port.role != "fixed"]
    left_kw = demand.demand_kw[step, 0] - sum(port.high[step, 0] for port in demand.shifts if port.role == "fixed")
    low_kw, high_kw, wish_kw = np.array([[own[step, 0] for own in lever[:3]] for lever in levers]).reshape(-1, 3).T
    stages_kw = np.array([low_kw, clip(wish_kw, low_kw, high_kw), high_kw])
    for lever, own_kw in zip(levers, stages_kw.T, strict=True):
        lever.high[step] = np.interp(left_kw, stages_kw.sum(axis=1), own_kw)
