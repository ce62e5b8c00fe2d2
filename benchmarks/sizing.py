"""A district-heating year sized, whole process, against oemof.solph on the same model and file.

HOSPITAL_DATA names a folder with the data of oemof's district-heating tutorial, under the name below. Without it, a
stand-in is made from the bundled hospital.
"""

import json
import os
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from processes import quickest_in_turns, run_python

import hearthgrid

DATA = "oemof_district_heating_2019.csv"


def make_stand_in(path):
    series = hearthgrid.load_scenario("hospital").site.series
    power_price = (series["load.p_kw"] - 500) / 8 - series["roof.irradiance_w_per_m2"] / 30
    columns = {"heat demand": series["heating.heat_kw"] / 100, "gas price": 18.0, "el_spot_price": power_price}
    pd.DataFrame(columns).to_csv(path, sep=";", index=False)


def scenario(path):
    def column(name, scale):
        return {"file": str(path), "column": name, "scale": scale}

    tank = {"capacity_kwh": 24_000, "max_charge_kw": 1000, "max_discharge_kw": 1000, "soc_initial": 0.5}
    return {
        "time": {"steps": 8760, "step": "1h", "start": "2019-01-01 00:00"},
        "fuels": {"gas": {"price_per_kwh": column("gas price", 0.001)}},
        "assets": {
            "grid": {"type": "grid", "buy_price_per_kwh": column("el_spot_price", 0.001)},
            "town": {"type": "heat_load", "heat_kw": column("heat demand", 1000)},
            "boiler": {"type": "boiler", "max_heat_kw": 1e4, "fuel": "gas", "efficiency": 0.95, "om_per_kwh": 0.0011},
            "pump": {"type": "heat_pump", "max_heat_kw": 5000, "cop": 3.5, "om_per_kwh": 0.0012},
            "tank": {"type": "thermal_storage", **tank, "loss_per_hour": 0.001},
        },
        "investment": {
            "discount_rate": 0.05,
            "years": 20,
            "sizes": {
                "boiler.max_heat_kw": {"max": 50_000, "capital_cost": 60},
                "pump.max_heat_kw": {"max": 50_000, "capital_cost": 500},
                "tank.capacity_kwh": {"max": 1e6, "capital_cost": 1.06},
            },
        },
    }


def ours(site, *flags):
    finished = run_python("-m", "hearthgrid", "size", site, *flags, "--json")
    summary = json.loads(finished.printed)
    if summary["status"] != "optimal":
        raise RuntimeError(f"size ended as {summary['status']}")
    return {"seconds": finished.seconds, "peak_mb": finished.peak_mb, "cost": summary["net_present_cost"]}


def theirs(path):
    finished = run_python(Path(__file__).with_name("oemof_heating.py"), path)
    return {"seconds": finished.seconds, "peak_mb": finished.peak_mb, "cost": float(finished.printed.split()[-1])}


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        path, site = Path(os.environ.get("HOSPITAL_DATA", scratch), DATA).resolve(), Path(scratch, "site.yaml")
        if "HOSPITAL_DATA" not in os.environ:
            make_stand_in(path)
        site.write_text(json.dumps(scenario(path)))
        work = {"default": partial(ours, site), "highs": partial(ours, site, "--solver", "HIGHS")}
        figures = quickest_in_turns(work | {"oemof": partial(theirs, path)})
    costs = [own["cost"] for own in figures.values()]
    if max(costs) - min(costs) > 1e-4 * max(costs):
        raise RuntimeError(f"the models differ: {costs}")
    return figures | {"public_data": "HOSPITAL_DATA" in os.environ}
