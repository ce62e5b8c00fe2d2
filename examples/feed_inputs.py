"""Another simulator, or a site's meters, supplies the load and the sunlight as each step begins."""

import hearthgrid

SITE = {
    "time": {"steps": 4, "step": "1h"},
    "assets": {
        "grid": {"type": "grid", "buy_price_per_kwh": 0.3},
        "load": {"type": "load", "p_kw": 40},
        "pv": {"type": "pv", "rated_kw": 100, "irradiance_w_per_m2": 0, "noct_c": 20},
        "battery": {
            "type": "battery",
            "capacity_kwh": 80,
            "max_charge_kw": 60,
            "max_discharge_kw": 60,
            "soc_initial": 0,
        },
    },
}
MEASURED = [(30, 0), (25, 400), (35, 800), (70, 100)]

simulation = hearthgrid.Simulation(SITE)
for load_kw, irradiance in MEASURED:
    inputs = {"load.p_kw": load_kw, "pv.irradiance_w_per_m2": irradiance}
    net_kw = load_kw - irradiance / 10
    step = simulation.step({"battery.p_kw": min(net_kw, simulation.observe()["battery.energy_kwh"])}, inputs)
    print(f"PV {step.values['pv.p_kw']:3.0f} kW, battery {step.values['battery.p_kw']:3.0f} kW")

result = simulation.result()
print(f"The day cost {result.objectives['cost']:.2f}")
