"""A site in a mosaik world, where two households feed its load and a controller its battery.

Needs the extra mosaik, and mosaik itself. All of it runs in this process.
"""

import mosaik
import mosaik_api_v3

SITE = {
    "time": {"steps": 4, "step": "1h"},
    "assets": {
        "load": {"type": "load", "p_kw": 0},
        "grid": {"type": "grid", "buy_price_per_kwh": [0.1, 0.1, 0.4, 0.4]},
        "battery": {
            "type": "battery",
            "capacity_kwh": 10,
            "max_charge_kw": 5,
            "max_discharge_kw": 5,
            "soc_initial": 0,
            "charge_efficiency": 1,
            "discharge_efficiency": 1,
        },
    },
}


class Partner(mosaik_api_v3.Simulator):
    """Once an hour, its `output` becomes `function(hour, price)`."""

    def __init__(self):
        super().__init__({"models": {"Model": {"public": True, "params": ["function"], "attrs": ["price", "output"]}}})

    def create(self, num, model, function):
        self.function = function
        return [{"eid": "model", "type": model}]

    def step(self, time, inputs, max_advance):
        self.output = self.function(time // 3600, sum(inputs.get("model", {}).get("price", {}).values()))
        return time + 3600

    def get_data(self, outputs):
        return {"model": {"output": self.output}}


simulators = {"Hearthgrid": {"python": "hearthgrid.mosaik:SiteSimulator"}, "Partner": {"python": "__main__:Partner"}}
with mosaik.World(simulators, skip_greetings=True, configure_logging=False) as world:
    simulator = world.start("Hearthgrid", scenario=SITE)
    site = simulator.Site()
    for demand_kw in (lambda hour, _: 4, lambda hour, _: hour):
        world.connect(world.start("Partner").Model(function=demand_kw), site, ("output", "load.p_kw"))
    controller = world.start("Partner").Model(function=lambda _, price: 5 if price > 0.2 else -5)
    world.connect(controller, site, ("output", "battery.p_kw"))
    price = "next.grid.buy_price_per_kwh"
    world.connect(site, controller, (price, "price"), time_shifted=True, initial_data={price: 0.1})
    world.run(until=simulator.until(), print_progress=False)
    result = simulator.result()

print(result.steps[["load.demand_kw", "battery.p_kw", "grid.p_kw", "cost"]])
