"""Hearthgrid: schedule, audit and stress-test heat-and-power microgrids.

The names in `__all__`, and those that `hearthgrid.assets`, `hearthgrid.controllers.search` and
`hearthgrid.gym` export, are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hearthgrid.version import __version__ as __version__

if TYPE_CHECKING:
    from hearthgrid.api.inspection import inspect
    from hearthgrid.api.schedules import run, validate
    from hearthgrid.api.starter import init
    from hearthgrid.results.schedule_result import Result
    from hearthgrid.scenarios import Scenario, bundled_scenarios, load_scenario, scenario_schema
    from hearthgrid.sim.errors import InputError
    from hearthgrid.sizing.result import Sizing
    from hearthgrid.sizing.study import size
    from hearthgrid.stepping.microgrid_model import MicrogridModel
    from hearthgrid.stepping.simulation import Simulation
    from hearthgrid.studies.comparison import Comparison, compare
    from hearthgrid.studies.front import Front, pareto
    from hearthgrid.studies.monte_carlo import montecarlo
    from hearthgrid.studies.outage_result import Resilience
    from hearthgrid.studies.outage_study import outage
    from hearthgrid.studies.risk import Risk

__all__ = [
    "Comparison",
    "Front",
    "InputError",
    "MicrogridModel",
    "Resilience",
    "Result",
    "Risk",
    "Scenario",
    "Simulation",
    "Sizing",
    "bundled_scenarios",
    "compare",
    "init",
    "inspect",
    "load_scenario",
    "montecarlo",
    "outage",
    "pareto",
    "run",
    "scenario_schema",
    "size",
    "validate",
]

# Imported on first use, so that `hearthgrid --help` starts at once.
_HOMES = {
    "api.schedules": ("run", "validate"),
    "api.inspection": ("inspect",),
    "api.starter": ("init",),
    "results.schedule_result": ("Result",),
    "scenarios": ("Scenario", "bundled_scenarios", "load_scenario", "scenario_schema"),
    "sim.errors": ("InputError",),
    "sizing.result": ("Sizing",),
    "sizing.study": ("size",),
    "stepping.microgrid_model": ("MicrogridModel",),
    "stepping.simulation": ("Simulation",),
    "studies.comparison": ("Comparison", "compare"),
    "studies.front": ("Front", "pareto"),
    "studies.monte_carlo": ("montecarlo",),
    "studies.outage_result": ("Resilience",),
    "studies.outage_study": ("outage",),
    "studies.risk": ("Risk",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hearthgrid.{module}"), name)
    raise AttributeError(f"module 'hearthgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
