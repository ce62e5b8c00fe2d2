"""A control rule of your own, on the forecast and then on 2,000 sampled days, beside the optimal plan."""

import numpy as np

import hearthgrid

SITE = {
    "time": {"steps": 24, "step": "1h"},
    "assets": {
        "grid": {"type": "grid", "buy_price_per_kwh": [0.1] * 7 + [0.3] * 14 + [0.1] * 3},
        "load": {"type": "load", "p_kw": 60},
        "battery": {
            "type": "battery",
            "capacity_kwh": 100,
            "max_charge_kw": 50,
            "max_discharge_kw": 50,
            "soc_initial": 0,
        },
    },
    "uncertainty": {"load.p_kw": {"relative_std": 0.3, "autocorrelation_1h": 0.9}},
}


def arbitrage(seen):
    """Charge while a dearer hour is forecast, and otherwise cover the load. Each value has one entry per sample."""
    energy_kwh = seen["battery.energy_kwh"]
    is_cheap = seen["grid.buy_price_per_kwh"] < seen.forecast("grid.buy_price_per_kwh").max()
    p_kw = np.where(is_cheap, energy_kwh - 100, np.minimum(energy_kwh, seen["load.p_kw"]))
    return {"battery.p_kw": p_kw.clip(-50, 50)}


day = hearthgrid.run(SITE, policy=arbitrage)
risk = hearthgrid.montecarlo(SITE, controller="exact", policy=arbitrage, samples=2000)
print(f"On the forecast it costs {day.objectives['cost']:.2f}")
print(risk.samples.groupby("plan")[["cost", "violated"]].mean())
