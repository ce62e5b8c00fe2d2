"""A hospital's year, whole process, against PyPSA on the same model and files.

HOSPITAL_DATA names a folder with SMARD's German prices for 2024 and the DOE reference hospital's profiles for
Chicago, under the names below. Without it, stand-ins are made from the bundled hospital.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds

import hearthgrid

PRICES = "smard_de_prices_2024_DELU_only.csv"


def profile(name):
    return f"doe_chicago_hospital_{name}_norm.dat"


def make_stand_ins(folder):
    series = hearthgrid.load_scenario("hospital").site.series
    for name, key in (
        ("electric", "load.p_kw"),
        ("space_heating", "heating.heat_kw"),
        ("domestic_hot_water", "load.p_kw"),
    ):
        np.savetxt(folder / profile(name), series[key] / series[key].sum())
    stamps = pd.date_range("2024-01-01", periods=8760, freq="h", tz="Europe/Berlin").strftime("%d.%m.%Y %H:%M")
    prices = (series["load.p_kw"] - 500) / 4 - series["roof.irradiance_w_per_m2"] / 10
    pd.DataFrame({"Datum von": stamps, "Zone": "DE", "Deutschland": prices}).to_csv(
        folder / PRICES, sep=";", decimal=",", index=False
    )


def scenario(data):
    def demand(name, yearly_kwh):
        return {"file": str(data / profile(name)), "scale": yearly_kwh}

    price = {"file": str(data / PRICES), "column": "Deutschland", "scale": 0.001}
    battery = {"capacity_kwh": 1000, "max_charge_kw": 500, "max_discharge_kw": 500, "soc_initial": 0.5}
    tank = {"capacity_kwh": 4000, "max_charge_kw": 800, "max_discharge_kw": 800, "soc_initial": 0.5}
    limits = {"max_import_kw": 2500, "max_export_kw": 1000}
    return {
        "time": {"steps": 8760, "step": "1h", "start": "2024-01-01 00:00", "timezone": "Europe/Berlin"},
        "fuels": {"gas": {"price_per_kwh": 0.07}},
        "assets": {
            "grid": {
                "type": "grid",
                "buy_price_per_kwh": price | {"offset": 0.14},
                "sell_price_per_kwh": price,
                **limits,
            },
            "load": {"type": "load", "p_kw": demand("electric", 8e6)},
            "heating": {"type": "heat_load", "heat_kw": demand("space_heating", 3e6)},
            "hot_water": {"type": "heat_load", "heat_kw": demand("domestic_hot_water", 2e5)},
            "chp": {"type": "chp", "region": [[0, 0], [800, 950], [800, 700]], "cost": {"p": 0.2}, "must_run": True},
            "boiler": {"type": "boiler", "max_heat_kw": 2500, "efficiency": 0.9, "fuel": "gas"},
            "tank": {"type": "thermal_storage", **tank, "loss_per_hour": 0.002},
            "battery": {"type": "battery", **battery, "charge_efficiency": 0.95, "discharge_efficiency": 0.95},
        },
    }


def measure():
    printed = {}

    def process(name, *words):
        printed[name] = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stdout

    with tempfile.TemporaryDirectory() as scratch:
        data, site = Path(os.environ.get("HOSPITAL_DATA", scratch)).resolve(), Path(scratch, "site.yaml")
        if "HOSPITAL_DATA" not in os.environ:
            make_stand_ins(data)
        site.write_text(json.dumps(scenario(data)))
        work = {
            "ours_s": lambda: process("ours", "-m", "hearthgrid", "run", site, "--controller", "exact", "--json"),
            "pypsa_s": lambda: process("pypsa", Path(__file__).with_name("pypsa_hospital.py"), data),
        }
        figures = best_seconds(work, 3)
    ours, theirs = json.loads(printed["ours"])["objectives"]["cost"], float(printed["pypsa"].split()[-1])
    if abs(ours - theirs) > 1e-4 * theirs:
        raise RuntimeError(f"the two models differ: {ours} against {theirs}")
    return figures | {"public_data": "HOSPITAL_DATA" in os.environ}
