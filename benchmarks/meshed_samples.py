"""Monte Carlo on the 33-bus feeder with its five tie lines closed, against pandapower with `recycle`."""

import tempfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
from timing import best_seconds

import hearthgrid

STEPS, SAMPLES = 24, 2000
PV_BUS = 17
AGREEMENT_PU = 1e-6
RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}
HOURS = np.arange(STEPS)
LOAD_SCALE = 0.75 - 0.25 * np.cos(2 * np.pi * (HOURS - 6) / 24)
PV_KW = 1500 * np.maximum(np.sin(np.pi * (HOURS - 6) / 12), 0)


def looped_scenario(net, folder):
    pp.to_json(net, str(folder / "looped.json"))
    return hearthgrid.load_scenario(
        {
            "time": {"steps": STEPS, "step": "1h"},
            "network": {"file": str(folder / "looped.json"), "load_scale": LOAD_SCALE},
            "assets": {
                "grid": {"type": "grid", "buy_price_per_kwh": 0.1 + 0.1 * LOAD_SCALE, "sell_price_per_kwh": 0.05},
                "pv": {"type": "pv", "bus": PV_BUS, "available_kw": PV_KW},
            },
            "uncertainty": {"network.load_scale": {"relative_std": 0.1}, "pv.available_kw": {"relative_std": 0.2}},
        }
    )


def pandapower_day(net):
    """A function that solves the forecast's day, and returns its voltages."""
    pp.create_sgen(net, PV_BUS, 0.0)
    pp.runpp(net)

    def day():
        vm_pu = []
        for scale, pv_kw in zip(LOAD_SCALE, PV_KW, strict=True):
            net.load["scaling"], net.sgen["p_mw"] = scale, pv_kw / 1000
            pp.runpp(net, recycle=RECYCLE)
            vm_pu.append(net.res_bus["vm_pu"].to_numpy(copy=True))
        return vm_pu

    return day


def measure(rounds=5):
    net = pandapower.networks.case33bw()
    net.line["in_service"] = True
    with tempfile.TemporaryDirectory() as folder:
        scenario = looped_scenario(net, Path(folder))
    day, planned = pandapower_day(net), hearthgrid.run(scenario, "rule", power_flow="power-grid-model")
    if np.abs(planned.voltages.to_numpy() - day()).max() > AGREEMENT_PU:
        raise RuntimeError(f"power-grid-model and pandapower differ by more than {AGREEMENT_PU} p.u.")

    def samples():
        return hearthgrid.montecarlo(scenario, planned.schedule, samples=SAMPLES, workers=1).summary

    best = best_seconds({"ours": samples, "pandapower": day}, rounds)
    return {"flow_s": best["ours"] / (SAMPLES * STEPS), "pandapower_flow_s": best["pandapower"] / STEPS}
