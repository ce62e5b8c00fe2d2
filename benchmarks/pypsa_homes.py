"""The homes of homes.py on one bus in PyPSA, as its user would write them: python pypsa_homes.py FOLDER TIME_LIMIT_S"""

import json
import os
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import yaml

STEP_H = 0.25
# More than any number of these homes can draw or feed in.
GRID_KW = 1e6
# HiGHS's presolve can want more memory than there is. Held to this share, it stops and leaves the machine standing.
MEMORY_SHARE = 0.9
most_bytes = int(MEMORY_SHARE * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))

folder, time_limit_s = Path(sys.argv[1]), float(sys.argv[2])
site = yaml.load((folder / "site.yaml").read_text(), yaml.CSafeLoader)
assets = pd.DataFrame.from_dict(site["assets"], orient="index")
loads, roofs, batteries, vehicles = (assets[assets.type == kind] for kind in ("load", "pv", "battery", "ev"))
series = pd.read_csv(folder / "homes.csv")
hours = series.index.to_numpy() * STEP_H

network = pypsa.Network()
network.set_snapshots(series.index)
network.snapshot_weightings.loc[:, :] = STEP_H
network.add("Bus", "power")
buy_price = np.select([hours < 6, (hours >= 17) & (hours < 21)], [0.15, 0.4], 0.27)
network.add("Generator", "import", bus="power", p_nom=GRID_KW, marginal_cost=buy_price)
network.add("Generator", "export", bus="power", p_nom=GRID_KW, p_min_pu=-1, p_max_pu=0, marginal_cost=0.06)
network.add("Load", loads.index, bus="power", p_set=series[loads.index])
peak_kw = series[roofs.index].max()
network.add("Generator", roofs.index, bus="power", p_nom=peak_kw, p_max_pu=series[roofs.index] / peak_kw)

# Energy always has a price here, so a store that must end at its target costs the same as one that may end above it.
initial_kwh = batteries.soc_initial * batteries.capacity_kwh
final_kwh = pd.DataFrame(np.nan, series.index, batteries.index)
final_kwh.iloc[-1] = initial_kwh
network.add(
    "StorageUnit",
    batteries.index,
    bus="power",
    p_nom=batteries.max_charge_kw,
    max_hours=batteries.capacity_kwh / batteries.max_charge_kw,
    efficiency_store=batteries.charge_efficiency,
    efficiency_dispatch=batteries.discharge_efficiency,
    state_of_charge_initial=initial_kwh,
    state_of_charge_set=final_kwh,
)

# Midnight cuts each night's stay in two. The morning owes its share of the energy, and the evening the rest.
stays = vehicles.plugged_in.str[0]
arrival_h, departure_h = stays.str[:2].astype(int).to_numpy(), stays.str[6:8].astype(int).to_numpy()
plugged_in = (hours[:, None] >= arrival_h) | (hours[:, None] < departure_h)
morning_kwh = vehicles.energy_due_kwh.to_numpy() * departure_h / (24 - arrival_h + departure_h)
due_kwh = np.where(hours[:, None] + STEP_H == departure_h, morning_kwh, np.nan)
due_kwh[-1] = vehicles.energy_due_kwh
network.add(
    "StorageUnit",
    vehicles.index,
    bus="power",
    p_nom=vehicles.max_charge_kw,
    max_hours=vehicles.energy_due_kwh / vehicles.max_charge_kw,
    p_max_pu=0,
    p_min_pu=pd.DataFrame(-1.0 * plugged_in, series.index, vehicles.index),
    state_of_charge_set=pd.DataFrame(due_kwh, series.index, vehicles.index),
)

try:
    _, status = network.optimize(solver_name="highs", log_to_console=False, time_limit=time_limit_s)
except MemoryError:
    status = "out_of_memory"
cost = network.objective if status == "optimal" else None
print(json.dumps({"status": status, "cost": cost, "lower_bound": cost}))
