"""An invented neighbourhood for measuring scale: python benchmarks/homes.py COUNT FOLDER

Each home has a load, PV, a battery and a vehicle, for one day in quarter-hours.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

STEPS = 96
HOURS = np.arange(STEPS) * 24 / STEPS
SEED = 1
# Every bus of the 69-bus feeder but its substation.
BUSES = range(2, 70)
# A base load, a morning peak and a larger evening peak.
USUAL_LOAD_KW = 0.25 + 0.5 * np.exp(-((HOURS - 7.5) ** 2) / 2) + 1.1 * np.exp(-((HOURS - 19) ** 2) / 6)
# The sun is up from 06:00 to 19:00.
PV_KW_PER_KWP = 0.7 * np.sin(np.pi * (HOURS - 6) / 13).clip(min=0)
GRID = {
    "type": "grid",
    "buy_price_per_kwh": {
        "time_of_use": [{"value": 0.4, "hours": "17:00-21:00"}, {"value": 0.15, "hours": "00:00-06:00"}],
        "default": 0.27,
    },
    "sell_price_per_kwh": 0.06,
}
BATTERY = {
    "max_charge_kw": 3,
    "max_discharge_kw": 3,
    "soc_initial": 0.5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}
LOAD_ERROR = {"relative_std": 0.3, "autocorrelation_1h": 0.8}


def write_homes(count, folder, feeder=True):
    """Write site.yaml, its series in homes.csv and a schedule in plan.csv, and return the path of site.yaml.

    The schedule leaves the batteries idle and charges each vehicle evenly, which keeps every limit up to 2,000 homes.
    Without `feeder`, the same homes share one bus.
    """
    random = np.random.default_rng(SEED)
    assets, errors, series, plan = {"grid": GRID}, {}, {}, {}
    for home in range(count):
        load, pv, battery, ev = (f"{kind}{home}" for kind in ("load", "pv", "battery", "ev"))
        place = {"bus": BUSES[home % len(BUSES)]} if feeder else {}
        arrival_h, departure_h, due_kwh = random.integers([16, 6, 4], [21, 9, 14]).tolist()
        series[load] = USUAL_LOAD_KW * random.lognormal(0, 0.35, STEPS)
        series[pv] = PV_KW_PER_KWP * random.uniform(2, 5)
        assets[load] = {"type": "load", **place, "p_kw": {"file": "homes.csv", "column": load}, "power_factor": 0.97}
        assets[pv] = {"type": "pv", **place, "available_kw": {"file": "homes.csv", "column": pv}}
        assets[battery] = {"type": "battery", **place, "capacity_kwh": int(random.integers(5, 14)), **BATTERY}
        stay = f"{arrival_h:02}:00-{departure_h:02}:00"
        assets[ev] = {"type": "ev", **place, "plugged_in": [stay], "energy_due_kwh": due_kwh, "max_charge_kw": 7}
        errors[f"{load}.p_kw"] = LOAD_ERROR
        plugged_in = (arrival_h <= HOURS) | (departure_h > HOURS)
        plan[f"{battery}.p_kw"] = np.zeros(STEPS)
        plan[f"{ev}.charge_kw"] = plugged_in * due_kwh / (24 - arrival_h + departure_h)

    lines = [f"time: {{steps: {STEPS}, step: 15min}}"]
    if feeder:
        lines.append("network: {case: ieee69, load_scale: 0.3}")
    lines += ["assets:", *_entries(assets), "uncertainty:", *_entries(errors)]
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(series).round(4).to_csv(folder / "homes.csv", index=False)
    pd.DataFrame(plan).to_csv(folder / "plan.csv", index_label="step")
    (folder / "site.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "site.yaml"


def _entries(section):
    return [f"  {name}: {json.dumps(keys)}" for name, keys in section.items()]


if __name__ == "__main__":
    write_homes(int(sys.argv[1]), sys.argv[2])
