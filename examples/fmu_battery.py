"""Plan with a built-in battery, and let a more detailed model, packed as an FMU, judge the plan.

Needs the extra fmi, and pythonfmu to pack the model. Yours would come from Modelica or Simulink.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import hearthgrid

MODEL = '''
from pythonfmu import Fmi2Causality, Fmi2Slave, Real


class Pack(Fmi2Slave):
    """100 kWh, half full. It loses 1 kW at 50 kW, and a quarter of that at half the power."""

    def __init__(self, **keys):
        super().__init__(**keys)
        self.P_set, self.P, self.SOC = 0.0, 0.0, 0.5
        self.register_variable(Real("P_set", causality=Fmi2Causality.input))
        self.register_variable(Real("P", causality=Fmi2Causality.output))
        self.register_variable(Real("SOC", causality=Fmi2Causality.output))

    def do_step(self, time_s, step_s):
        self.P = self.P_set
        self.SOC -= (self.P + 1e3 * (self.P / 50e3) ** 2) * step_s / 3.6e8
        return True
'''
PACK = {
    "type": "fmu",
    "inputs": {"p_kw": {"variable": "P_set", "unit": "W"}},
    "outputs": {"p_kw": {"variable": "P", "unit": "W"}, "energy_kwh": {"variable": "SOC", "unit": "1"}},
    "stand_in": "battery",
    "capacity_kwh": 100,
    "max_charge_kw": 50,
    "max_discharge_kw": 50,
    "soc_initial": 0.5,
    "soc_final": 0.5,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "pack.py").write_text(MODEL)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "pack.py"], cwd=folder, check=True)
    assets = {
        "load": {"type": "load", "p_kw": 60},
        "grid": {"type": "grid", "buy_price_per_kwh": [0.1, 0.4]},
        "pack": PACK | {"file": str(Path(folder, "Pack.fmu"))},
    }
    scenario = hearthgrid.load_scenario({"time": {"steps": 2, "step": "1h"}, "assets": assets}, allow_code=True)

result = hearthgrid.run(scenario, "exact")
print(result.steps[["pack.p_kw", "pack.energy_kwh"]], *result.violations["message"], sep="\n")
