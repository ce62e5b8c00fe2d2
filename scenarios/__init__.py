"""Reading scenarios, series and schedules from users' files."""

from hearthgrid.scenarios.dumping import dump_scenario
from hearthgrid.scenarios.loading import bundled_scenarios, load_scenario
from hearthgrid.scenarios.overrides import parse_overrides
from hearthgrid.scenarios.scenario import Scenario
from hearthgrid.scenarios.schedules import read_schedule
from hearthgrid.scenarios.schema import scenario_schema
from hearthgrid.scenarios.tables.writing import write_table

__all__ = [
    "Scenario",
    "bundled_scenarios",
    "dump_scenario",
    "load_scenario",
    "parse_overrides",
    "read_schedule",
    "scenario_schema",
    "write_table",
]
