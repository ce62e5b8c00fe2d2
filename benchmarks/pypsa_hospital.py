"""The hospital year in PyPSA, as its user would write it: python pypsa_hospital.py DATA_FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

HOURS = 8760
data = Path(sys.argv[1])


def profile(name):
    return np.loadtxt(data / f"doe_chicago_hospital_{name}_norm.dat")


price = pd.read_csv(data / "smard_de_prices_2024_DELU_only.csv", sep=";", decimal=",").iloc[:HOURS, 2].to_numpy() / 1000
network = pypsa.Network()
network.set_snapshots(range(HOURS))
for bus in ("power", "heat", "chp", "battery"):
    network.add("Bus", bus)
network.add("Load", "load", bus="power", p_set=8e6 * profile("electric"))
network.add("Load", "heating", bus="heat", p_set=3e6 * profile("space_heating") + 2e5 * profile("domestic_hot_water"))
network.add("Generator", "import", bus="power", p_nom=2500, marginal_cost=price + 0.14)
network.add("Generator", "export", bus="power", p_nom=1000, p_min_pu=-1, p_max_pu=0, marginal_cost=price)
network.add("Generator", "boiler", bus="heat", p_nom=2500, marginal_cost=0.07 / 0.9)
# The triangular region is every mix of its two full-load corners.
network.add("Generator", "chp", bus="chp", p_nom=800, marginal_cost=0.2)
for heat_kw in (950, 700):
    network.add(
        "Link", f"corner {heat_kw}", bus0="chp", bus1="power", bus2="heat", p_nom=800, efficiency2=heat_kw / 800
    )
half_full_at_the_end = np.append(np.zeros(HOURS - 1), 0.5)
network.add("Store", "battery", bus="battery", e_nom=1000, e_initial=500, e_min_pu=half_full_at_the_end)
network.add("Link", "charge", bus0="power", bus1="battery", p_nom=500, efficiency=0.95)
network.add("Link", "discharge", bus0="battery", bus1="power", p_nom=500 / 0.95, efficiency=0.95)
# The storage law loses half a step's standing loss on what flows, which a rescaled store reproduces.
KEPT = 1 - 0.002 / 2
network.add("Bus", "tank")
network.add(
    "Store",
    "tank",
    bus="tank",
    e_nom=4000 / KEPT,
    e_initial=2000 / KEPT * 0.998,
    standing_loss=0.002,
    e_min_pu=half_full_at_the_end,
)
network.add("Link", "tank", bus0="tank", bus1="heat", p_nom=800, p_min_pu=-1)
network.optimize(solver_name="highs", log_to_console=False)
print(network.objective)
