"""Households as Mesa agents: each runs its battery by the price, up to a threshold of its own."""

import mesa

import hearthgrid

PRICES = [0.10, 0.18, 0.22, 0.40, 0.30, 0.14]
HOMES = ["north", "middle", "south"]
BATTERY = {"type": "battery", "capacity_kwh": 8, "max_charge_kw": 1, "max_discharge_kw": 1, "soc_initial": 0}
SITE = {
    "time": {"steps": 6, "step": "4h"},
    "assets": {
        "grid": {"type": "grid", "buy_price_per_kwh": PRICES},
        **{home: {"type": "load", "p_kw": 1} for home in HOMES},
        **{f"{home}_battery": BATTERY for home in HOMES},
    },
}


class Household(mesa.Agent):
    """Charges while power is cheaper than its threshold, and lives off the battery while it is dearer."""

    def __init__(self, model, home, threshold):
        super().__init__(model)
        self.name, self.battery, self.threshold = f"the {home} household", f"{home}_battery", threshold

    def step(self):
        seen, step_h = self.model.observe(), self.model.clock.step_h
        stored_kwh = seen[f"{self.battery}.energy_kwh"]
        if seen["grid.buy_price_per_kwh"] > self.threshold:
            p_kw = min(BATTERY["max_discharge_kw"], stored_kwh / step_h)
        else:
            p_kw = -min(BATTERY["max_charge_kw"], (BATTERY["capacity_kwh"] - stored_kwh) / step_h)
        self.model.set_setpoints({f"{self.battery}.p_kw": p_kw})


model = hearthgrid.MicrogridModel(site=SITE, controller="rule")
for home, threshold in zip(HOMES, [0.12, 0.20, 0.25], strict=True):
    Household(model, home, threshold)
model.run_model()

by_agent = model.datacollector.get_agent_vars_dataframe()
print(by_agent[by_agent["name"] == "grid"]["p_kw"].droplevel("AgentID").rename("import, kW"))
print(f"The day cost {model.cost:.2f}, with {model.violations} violations.")
