"""The simulator's time and memory at ten times the steps, assets or buses."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_seconds

import hearthgrid
from hearthgrid.sim.replay import simulate

BASE = {"steps": 876, "assets": 20, "buses": 100}


def prepared(folder, steps, assets, buses):
    """A feeder that branches in three at each bus, with batteries and generators, and a schedule for it."""
    rows = [f"{(bus + 1) // 3},{bus},0.05,0.04,{2000 / buses},{800 / buses}" for bus in range(2, buses + 1)]
    lines = Path(folder, f"{buses}.csv")
    lines.write_text("\n".join(["from_bus,to_bus,r_ohm,x_ohm,to_bus_p_kw,to_bus_q_kvar", *rows]))
    kinds = [
        {"type": "battery", "capacity_kwh": 50, "max_charge_kw": 5, "max_discharge_kw": 5, "soc_initial": 0.5},
        {"type": "generator", "max_kw": 5, "cost": {"p": 0.1}},
    ]
    devices = {f"a{index}": kinds[index % 2] | {"bus": 2 + index % (buses - 1)} for index in range(assets)}
    document = {
        "time": {"steps": steps, "step": "1h"},
        "network": {"branches": str(lines), "vn_kv": 12.66},
        "assets": {"grid": {"type": "grid", "buy_price_per_kwh": 0.2}, **devices},
    }
    swing_kw = np.resize([-2.0, 2.0], steps)
    schedule = {f"a{index}.p_kw": swing_kw + 2 * (index % 2) for index in range(assets)}
    return partial(simulate, hearthgrid.load_scenario(document).site, schedule)


def peak_bytes(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure():
    with tempfile.TemporaryDirectory() as folder:
        runs = {"base": prepared(folder, **BASE)} | {
            size: prepared(folder, **BASE | {size: 10 * BASE[size]}) for size in BASE
        }
    seconds, memory = best_seconds(runs, 10), {name: peak_bytes(run) for name, run in runs.items()}
    return {
        f"{size}_{what}": values[size] / values["base"]
        for size in BASE
        for what, values in (("time", seconds), ("memory", memory))
    }
