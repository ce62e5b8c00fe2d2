"""The result of a site that was stepped."""

from dataclasses import replace

from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.results.schedule_result import Result
from hearthgrid.scenarios import Scenario
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.replay import Outcome, replay
from hearthgrid.sim.stepping import SteppedModel


def result_of(model: SteppedModel, scenario: Scenario, power_flow: str | None = None) -> Result:
    """The whole run, as `validate` would report it."""
    if not model.done:
        raise InputError(f"the simulation is at step {model.next_step} of {model.clock.steps}, so it has no result yet")
    schedule = Outcome(model).schedule
    outcome = replay(model.site, schedule, power_flow)
    return Result(replace(scenario, site=model.site), outcome, Proposal(schedule), None, Request())
