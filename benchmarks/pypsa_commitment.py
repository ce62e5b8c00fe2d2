"""The commitment in PyPSA, as its user would write it: python pypsa_commitment.py COUNT GAP TIME_LIMIT_S"""

import json
import math
import sys

import pandas as pd
import pypsa
from commitment import Unit, demand_mw, units

count, gap, time_limit_s = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
fleet = pd.DataFrame.from_dict(units(count, linear=True), orient="index", columns=Unit._fields)

network = pypsa.Network()
network.set_snapshots(range(24))
network.add("Bus", "power")
network.add("Load", "load", bus="power", p_set=demand_mw(count))
network.add(
    "Generator",
    fleet.index,
    bus="power",
    committable=True,
    p_nom=fleet.max_mw,
    p_min_pu=fleet.min_mw / fleet.max_mw,
    marginal_cost=fleet.cost_per_mwh,
    stand_by_cost=fleet.cost_per_h,
    start_up_cost=fleet.start_cost,
    min_up_time=fleet.hold_h,
    min_down_time=fleet.hold_h,
    up_time_before=fleet.hold_h.where(fleet.initially_on, 0),
    down_time_before=fleet.hold_h.where(~fleet.initially_on, 0),
)
_, status = network.optimize(solver_name="highs", log_to_console=False, mip_rel_gap=gap, time_limit=time_limit_s)
info = network.model.solver_model.getInfo()
found = {"cost": info.objective_function_value, "lower_bound": info.mip_dual_bound}
print(json.dumps({"status": status} | {key: value if math.isfinite(value) else None for key, value in found.items()}))
