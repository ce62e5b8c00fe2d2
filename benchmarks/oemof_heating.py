"""The district-heating year sized in oemof.solph, as its user would write it: python oemof_heating.py CSV"""

import sys

import pandas as pd
from oemof import solph

data = pd.read_csv(sys.argv[1], sep=";")
ANNUITY = 0.05 / (1 - 1.05**-20)
# The storage law loses half a step's standing loss on what flows.
LOSS = 0.001
KEPT = 1 - LOSS / 2


def investment(capital_cost, most):
    return solph.Investment(ep_costs=ANNUITY * capital_cost, maximum=most)


system = solph.EnergySystem(timeindex=pd.date_range("2019-01-01", periods=8761, freq="h"), infer_last_interval=False)
heat = solph.Bus("heat")
fuel_per_kwh = data["gas price"] / 1000 / 0.95 + 0.0011
power_per_kwh = data["el_spot_price"] / 1000 / 3.5 + 0.0012
system.add(
    heat,
    solph.components.Sink("town", inputs={heat: solph.Flow(nominal_capacity=1000, fix=data["heat demand"])}),
    # Buses for gas and power would only make its program larger.
    solph.components.Source(
        "boiler", outputs={heat: solph.Flow(nominal_capacity=investment(60, 50_000), variable_costs=fuel_per_kwh)}
    ),
    solph.components.Source(
        "pump", outputs={heat: solph.Flow(nominal_capacity=investment(500, 50_000), variable_costs=power_per_kwh)}
    ),
    solph.components.GenericStorage(
        "tank",
        inputs={heat: solph.Flow(nominal_capacity=solph.Investment())},
        outputs={heat: solph.Flow(nominal_capacity=solph.Investment())},
        nominal_capacity=investment(1.06, 1e6),
        invest_relation_input_capacity=1 / 24,
        invest_relation_output_capacity=1 / 24,
        initial_storage_level=0.5,
        loss_rate=LOSS,
        inflow_conversion_factor=KEPT,
        outflow_conversion_factor=1 / KEPT,
    ),
)
model = solph.Model(system)
model.solve(solver="highs")
print(model.objective() / ANNUITY)
