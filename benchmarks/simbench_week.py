"""A week of SimBench's 1-MV-rural--2-sw from its own file, against a loop of pandapower over simbench's profiles."""

import tempfile
from pathlib import Path

import numpy as np
import pandapower as pp
import simbench
from timing import best_seconds

import hearthgrid

CODE = "1-MV-rural--2-sw"
# The week in which the clocks go forward. No hour is skipped before it, so its first row follows from the date.
START, FIRST_ROW, STEPS = "2016-03-24", 83 * 96, 7 * 96
RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}
GRID = {"type": "grid", "buy_price_per_kwh": 0.25, "sell_price_per_kwh": 0.05}
BATTERY = {
    "type": "battery",
    "bus": 40,
    "capacity_kwh": 2000,
    "soc_initial": 0.5,
    "max_charge_kw": 1000,
    "max_discharge_kw": 1000,
}


def scenario_of(path, steps, assets):
    time = {"start": START, "timezone": "Europe/Berlin", "steps": steps, "step": "15min"}
    return hearthgrid.load_scenario({"time": time, "network": {"file": str(path)}, "assets": assets})


def pandapower_week(path, **options):
    """The voltages, as (steps, buses)."""
    net = pp.from_json(str(path))
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    rows = {key: table.to_numpy() for key, table in profiles.items() if table.size}
    vm_pu = []
    for row in range(FIRST_ROW, FIRST_ROW + STEPS):
        for (table, column), values in rows.items():
            net[table][column] = values[row]
        pp.runpp(net, **(options if vm_pu else {}))
        vm_pu.append(net.res_bus["vm_pu"].sort_index().to_numpy(copy=True))
    return np.array(vm_pu)


def our_week(path):
    return hearthgrid.run(scenario_of(path, STEPS, {"grid": GRID}), "rule").voltages.to_numpy()


def measure(rounds=2):
    """Each side's time includes reading the file. Imports and compilation are done before."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{CODE}.json"
        pp.to_json(simbench.get_simbench_net(CODE), str(path))
        apart_pu = float(np.abs(our_week(path) - pandapower_week(path)).max())
        work = {
            "ours_s": lambda: our_week(path),
            "pandapower_s": lambda: pandapower_week(path),
            "recycled_s": lambda: pandapower_week(path, recycle=RECYCLE),
        }
        figures = best_seconds(work, rounds)
        day = hearthgrid.run(scenario_of(path, 96, {"grid": GRID, "battery": BATTERY}), "exact")
    return figures | {"apart_pu": apart_pu, "day_gap": day.summary["gap"]}
