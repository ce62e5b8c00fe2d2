"""How far power flows lie past a feeder's limits, as one figure in p.u."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks import PowerFlow
from hearthgrid.sim.feeder_limits import excesses, excesses_by_row
from hearthgrid.sim.site import Feeder

# Ten points of overloading weigh as much as 0.01 p.u.
PERCENT_PER_PU = 1000.0


def worst_strain(flow: PowerFlow, limits: Feeder) -> Array:
    """Of each case's worst low voltage, high voltage and loading together."""
    under, over, loading = np.maximum(excesses(limits, flow), 0.0)
    return np.where(flow.converged, under + over + loading / PERCENT_PER_PU, 1.0)


def total_strain(flow: PowerFlow, limits: Feeder, margin_pu: float) -> Array:
    """Of all buses and branches of a detailed flow, so that easing either of two laterals counts. Inf if unsolved."""
    under, over, loading = excesses_by_row(limits, flow)
    strains = (np.fmax(own + margin_pu, 0.0).sum(axis=0) for own in (under, over, loading / PERCENT_PER_PU))
    return np.where(flow.converged, sum(strains), np.inf)
