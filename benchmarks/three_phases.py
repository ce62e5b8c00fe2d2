"""Three-phase flows on the European low-voltage feeder: the `sequence` engine against pandapower's `runpp_3ph`."""

import numpy as np
import pandapower as pp
import pandapower.networks
from timing import best_seconds

from hearthgrid.networks import builtin_network, solve_power_flow
from hearthgrid.networks.buses import Terminal
from hearthgrid.networks.pandapower_engine import quiet
from hearthgrid.networks.three_phase_net import on_three_phases

CASES, CHECKED_CASES, ROUNDS = 1000, 10, 3


def measure():
    """Seconds per case, and how far the two engines' voltages lie apart."""
    network = on_three_phases(builtin_network("ieee_european_lv_asymmetric"))
    net, rng = pandapower.networks.ieee_european_lv_asymmetric(), np.random.default_rng(0)
    places = [Terminal(899, "a"), Terminal(562, "c"), 34]
    scale, p_kw = rng.uniform(0, 1.5, CASES), rng.uniform(-10, 10, (len(places), CASES))

    def solve(engine, cases):
        return solve_power_flow(network, engine, scale[:cases], places, p_kw[:, :cases], detail=True).bus_vm_pu

    with quiet():
        work = {"ours": lambda: solve("sequence", CASES), "pandapower": lambda: pp.runpp_3ph(net)}
        best = best_seconds(work, ROUNDS)
    apart_pu = np.abs(solve("sequence", CHECKED_CASES) - solve("pandapower", CHECKED_CASES)).max()
    return {"ours_s": best["ours"] / CASES, "pandapower_s": best["pandapower"], "apart_pu": float(apart_pu)}
