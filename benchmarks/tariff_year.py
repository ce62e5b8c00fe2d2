"""A year with a battery on a URDB tariff, against the same year at a flat price.

The record is an invented one. If HOSPITAL_DATA names a folder, each `urdb_*.json` in it is run as well, on the DOE
reference hospital's profile for Chicago from there.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from hospital_year import profile
from timing import best_seconds

import hearthgrid

YEARLY_KWH, FLAT_PRICE = 8e6, 0.1
BATTERY = {"capacity_kwh": 1000, "max_charge_kw": 500, "max_discharge_kw": 500, "soc_initial": 0.5}


def invented_record():
    """Three prices in summer and two in winter, a falling tier, and three demand charges with a ratchet."""
    weekday = np.zeros((12, 24), dtype=int)
    weekday[:, 8:21], weekday[5:9, 13:18] = 1, 2
    schedules = {"weekdayschedule": weekday.tolist(), "weekendschedule": (0 * weekday).tolist()}
    return {
        "energyratestructure": [[{"rate": rate + 0.02, "max": 200_000}, {"rate": rate}] for rate in (0.06, 0.09, 0.15)],
        "demandratestructure": [[{"rate": rate}] for rate in (0, 4, 16)],
        "flatdemandstructure": [[{"rate": 9}]],
        "flatdemandmonths": [0] * 12,
        "lookbackpercent": 0.8,
        "lookbackrange": 11,
        "fixedchargefirstmeter": 400,
        "fixedchargeunits": "$/month",
        **{kind + days: periods for kind in ("energy", "demand") for days, periods in schedules.items()},
    }


def scenario(prices, demand_file):
    return {
        "time": {"steps": 8760, "step": "1h", "start": "2018-01-01 00:00"},
        "assets": {
            "grid": {"type": "grid", **prices},
            "load": {"type": "load", "p_kw": {"file": str(demand_file), "scale": YEARLY_KWH}},
            "battery": {"type": "battery", **BATTERY, "charge_efficiency": 0.95, "discharge_efficiency": 0.95},
        },
    }


def proven(status, site):
    if status != "optimal":
        raise RuntimeError(f"{site.stem} ended as {status}")


def in_process(site):
    proven(hearthgrid.run(site, "exact").summary["status"], site)


def whole_process(site):
    words = [sys.executable, "-m", "hearthgrid", "run", site, "--controller", "exact", "--json"]
    proven(json.loads(subprocess.run(words, capture_output=True, text=True, check=True).stdout)["status"], site)


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        data, records = Path(os.environ.get("HOSPITAL_DATA", scratch)).resolve(), [Path(scratch, "invented.json")]
        records[0].write_text(json.dumps(invented_record()))
        records += sorted(data.glob("urdb_*.json"))
        if "HOSPITAL_DATA" not in os.environ:
            demand_kw = hearthgrid.load_scenario("hospital").site.series["load.p_kw"]
            np.savetxt(data / profile("electric"), demand_kw / demand_kw.sum())
        prices = {"flat": {"buy_price_per_kwh": FLAT_PRICE}}
        prices |= {record.stem: {"tariff": {"urdb": str(record)}} for record in records}
        sites = {name: Path(scratch, f"{name}.yaml") for name in prices}
        for name, site in sites.items():
            site.write_text(json.dumps(scenario(prices[name], data / profile("electric"))))
        return {
            way.__name__: best_seconds({name: partial(way, site) for name, site in sites.items()}, 3)
            for way in (whole_process, in_process)
        }
