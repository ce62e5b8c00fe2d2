"""Audit a PyPSA dispatch against a feeder that it did not model. Needs pypsa."""

import pandas as pd
import pypsa

import hearthgrid

PRICE_PER_MWH = [40, 45, 160, 60]
LOAD_SCALE = [0.5, 0.6, 0.9, 0.95]

# PyPSA's model is one lossless bus, in MW.
network = pypsa.Network()
network.set_snapshots(pd.date_range("2025-01-15 16:00", periods=4, freq="h"))
network.add("Bus", "site")
network.add("Load", "feeder", bus="site", p_set=[3.8021 * scale for scale in LOAD_SCALE])
network.add("Generator", "grid", bus="site", p_nom=10, marginal_cost=PRICE_PER_MWH)
network.add("Generator", "engine", bus="site", p_nom=0.9, marginal_cost=110)
network.add(
    "StorageUnit", "battery", bus="site", p_nom=0.3, max_hours=2, efficiency_store=0.95, efficiency_dispatch=0.95
)
network.optimize(log_to_console=False, include_objective_constant=False)
stores = network.storage_units_t
table = pd.concat(
    [network.generators_t.p, stores.p_dispatch.add_suffix(" out"), stores.p_store.add_suffix(" in")], axis=1
)

site = {
    "format": 1,
    "time": {"steps": 4, "step": "1h", "start": "2025-01-15 16:00"},
    "network": {"case": "ieee69", "load_scale": LOAD_SCALE, "vm_min_pu": 0.93},
    "assets": {
        "grid": {"type": "grid", "buy_price_per_kwh": [price / 1000 for price in PRICE_PER_MWH]},
        "engine": {"type": "generator", "bus": 61, "max_kw": 900, "cost": {"p": 0.11}},
        "battery": {
            "type": "battery",
            "bus": 64,
            "capacity_kwh": 600,
            "max_charge_kw": 300,
            "max_discharge_kw": 300,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.95,
            "soc_initial": 0,
        },
    },
}
# The grid is left out of the map, so it closes the balance and buys the losses that PyPSA did not see.
columns = {
    "engine.p_kw": {"column": "engine", "scale": 1000},
    "battery.p_kw": [{"column": "battery out", "scale": 1000}, {"column": "battery in", "scale": -1000}],
}
result = hearthgrid.validate(site, table, column_map={"columns": columns})
print(f"PyPSA expects {network.objective:.2f}. With losses it costs {result.objectives['cost']:.2f}.")
print(result.violations[["time", "message"]].to_string(index=False))
