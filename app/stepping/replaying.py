"""The result of a site that was stepped."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.results.base import step_file
from hearthgrid.results.folder import Content
from hearthgrid.results.schedule_result import Result
from hearthgrid.scenarios import Scenario
from hearthgrid.scenarios.yaml_writer import block_yaml
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.replay import Outcome, replay
from hearthgrid.sim.stepping import SteppedModel
from hearthgrid.stepping.inputs import Inputs

# Two power-flow engines, or two orders of adding up, agree on a cost more closely than this share.
SAME_COST = 1e-6


class FedResult(Result):
    """Of a run with inputs. Its scenario states them, and is saved with it."""

    replaced: Mapping[str, Array]

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"inputs": list(self.replaced)}

    def _files(self) -> dict[str, Content]:
        return super()._files() | {
            "inputs.csv": step_file(self._clock, self.replaced),
            "stepped_scenario.yaml": block_yaml(self.scenario.document),
        }


def cost_so_far(model: SteppedModel) -> float:
    return float(model.objectives()["cost"][0])


def costs_agree(first: float, second: float) -> bool:
    """A step with no power-flow solution may have no cost."""
    return math.isclose(first, second, rel_tol=SAME_COST, abs_tol=SAME_COST) or math.isnan(first) & math.isnan(second)


def result_of(
    model: SteppedModel, scenario: Scenario, power_flow: str | None = None, inputs: Inputs | None = None
) -> Result:
    """The whole run, as `validate` would report it."""
    if not model.done:
        raise InputError(f"the simulation is at step {model.next_step} of {model.clock.steps}, so it has no result yet")
    proposal = Proposal(Outcome(model).schedule)
    if not (inputs and inputs.replaced):
        outcome = replay(model.site, proposal.schedule, power_flow)
        return Result(replace(scenario, site=model.site), outcome, proposal, None, Request())
    scenario = inputs.scenario()
    outcome = replay(scenario.site, proposal.schedule, power_flow)
    if not costs_agree(stepped := cost_so_far(model), outcome.objectives["cost"]):
        cause = "A device looks ahead at a series that had inputs, or keeps state outside its `state`."
        proposal.notes.append(f"The steps cost {stepped:,.2f} in all, which this replay does not. {cause}")
    result = FedResult(scenario, outcome, proposal, None, Request())
    result.replaced = inputs.replaced
    return result
