"""Hearthgrid: schedule, audit and stress-test heat-and-power microgrids.

The names in `__all__`, and those that `hearthgrid.assets`, `hearthgrid.controllers.search` and
`hearthgrid.gym` export, are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hearthgrid.api import run, validate
    from hearthgrid.inspection import inspect
    from hearthgrid.result import Result
    from hearthgrid.scenarios import Scenario, bundled_scenarios, load_scenario, scenario_schema
    from hearthgrid.sim.errors import InputError
    from hearthgrid.simulation import Simulation
    from hearthgrid.starter import init
    from hearthgrid.studies.comparison import Comparison, compare
    from hearthgrid.studies.front import Front, pareto
    from hearthgrid.studies.monte_carlo import montecarlo
    from hearthgrid.studies.risk import Risk

__version__ = "1.1.0"
__all__ = [
    "Comparison",
    "Front",
    "InputError",
    "Result",
    "Risk",
    "Scenario",
    "Simulation",
    "bundled_scenarios",
    "compare",
    "init",
    "inspect",
    "load_scenario",
    "montecarlo",
    "pareto",
    "run",
    "scenario_schema",
    "validate",
]

# Imported on first use, so that `hearthgrid --help` starts at once.
_HOMES = {
    "api": ("run", "validate"),
    "inspection": ("inspect",),
    "result": ("Result",),
    "scenarios": ("Scenario", "bundled_scenarios", "load_scenario", "scenario_schema"),
    "sim.errors": ("InputError",),
    "simulation": ("Simulation",),
    "starter": ("init",),
    "studies.comparison": ("Comparison", "compare"),
    "studies.front": ("Front", "pareto"),
    "studies.monte_carlo": ("montecarlo",),
    "studies.risk": ("Risk",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hearthgrid.{module}"), name)
    raise AttributeError(f"module 'hearthgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
