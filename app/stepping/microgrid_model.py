"""A site as a Mesa model, which a user's own agents can join."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any, cast

import mesa
import numpy as np

from hearthgrid.api.argument_checks import ScenarioLike, as_scenario, make_request, require_whole
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.controllers.catalogue import controller_named, default_controller
from hearthgrid.results.schedule_result import Result
from hearthgrid.sim.errors import InputError
from hearthgrid.sim.recourse import carry_out
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.sampling import Sampler
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.stepping import Step, SteppedModel
from hearthgrid.stepping.replaying import result_of

CARRIER_VARIABLES = {"p_kw": "power", "heat_kw": "heat", "cooling_kw": "cooling"}
AGENT_VARIABLES = ("name", *CARRIER_VARIABLES, "energy_kwh", "own_cost")
MODEL_VARIABLES = ("cost", "emissions_kg", "loss_kwh", "unserved_kwh", "violations")


class MicrogridModel(SteppedModel):
    """The devices of `site` are its agents, and follow a plan that `controller` makes on the forecast.

    With a `seed` or `rng`, the day is drawn from the site's uncertainty, and the plan is balanced against it.
    Other keywords, such as `evaluations` and `options`, are those of `run`.
    """

    def __init__(
        self, site: ScenarioLike, controller: str | None = None, *, seed: Any = None, rng: Any = None, **planning: Any
    ) -> None:
        if seed is not None and rng is not None:
            raise InputError("give either seed or rng, not both")
        given = seed if rng is None else rng
        self._site_scenario, day_seed = as_scenario(site), _whole_seed(given)
        forecast = self._site_scenario.site
        request = make_request(forecast, seed=day_seed or 0, **planning)
        proposal = controller_named(controller or default_controller(forecast))(forecast, request)
        self._plan = proposal.schedule
        if day := Sampler(forecast).day(day_seed):
            actual = {key: values[:, None] for key, values in day.items()}
            lived = carry_out(forecast, simulate(forecast, self._plan).traces, actual, 1, rebalance=True)
            self._plan = schedule_of(lived)
        super().__init__(forecast, day, rng=day_seed if isinstance(given, Integral) else given)

        self._set: dict[str, float] = {}
        self._on_plan = not forecast.plants
        self.notes = [*self._site_scenario.notes, *proposal.notes]
        self.last: Step | None = None
        """What the latest step came to."""
        self.cost = self.emissions_kg = self.loss_kwh = self.unserved_kwh = 0.0
        self.violations = 0
        self.datacollector = mesa.DataCollector(
            {name: name for name in MODEL_VARIABLES}, {name: partial(_agent_value, name) for name in AGENT_VARIABLES}
        )

    @property
    def numbering(self) -> "MicrogridModel":
        """Its devices are numbered together with the user's agents."""
        return self

    def set_setpoints(self, setpoints: Mapping[str, float]) -> None:
        """Replace the plan's setpoints for the coming step, by `<asset>.<column>`."""
        self.check_setpoints(setpoints)
        self._set |= setpoints

    def step(self) -> None:
        """Step the user's agents, in the order in which they joined, and then the devices."""
        try:
            if self.done:
                raise InputError(f"the model has run all of its {self.clock.steps} steps")
            self.agents.select(lambda agent: not isinstance(agent, Device)).do("step")
            self.reconnect()
            self._count(self.advance(self._setpoints()))
            self.datacollector.collect(self)
        except BaseException:
            # Mesa 3.5 never steps a model again once a step has raised, so `run_model` must not wait for that.
            self.running = False
            raise
        if self.done:
            self.running = False

    def _setpoints(self) -> dict[str, float]:
        """The agents' own setpoints, and the plan's for the rest."""
        own = {column: value for column, value in self._set.items() if column in self.columns}
        self._on_plan &= not own and len(self.devices) == len(self.site.assets)
        # Setting a device's reactive power leaves the plan for its active power in force.
        taken_over, self._set = {device for device, key in map(self.columns.__getitem__, own) if key != Q_KVAR}, {}
        planned = {}
        for column, (device, key) in self.columns.items():
            # Once the site has left its plan, the grid, boilers and dumps follow the balances. A bid stands.
            follows = device in taken_over or (device in self.closing and not self._on_plan)
            if column in self._plan and not (
                follows and key in device.optional and device.first_stage.get(key) != "bids"
            ):
                planned[column] = float(self._plan[column][self.next_step])
        return planned | own

    def _count(self, step: Step) -> None:
        self.last = step
        self.cost += step.objectives["cost"]
        self.emissions_kg += step.objectives["emissions_kg"]
        self.loss_kwh += step.objectives["loss_kwh"]
        unserved_kw = sum(self.balances.unserved_kw(carrier, self.span) for carrier in CARRIER_VARIABLES.values())
        self.unserved_kwh += float(np.sum(unserved_kw)) * self.clock.step_h
        self.violations += len(step.violations)

    def result(self) -> Result:
        """Once it has run: the whole run, as `validate` would report it."""
        if removed := self.site.assets.keys() - {device.name for device in self.devices}:
            raise InputError(f"{', '.join(sorted(removed))} was removed, so the run is no schedule of the scenario")
        return result_of(self, self._site_scenario)


def _whole_seed(given: Any) -> int | None:
    """A whole number stands for itself, so that it draws the same day as in a `Simulation`."""
    if given is None or isinstance(given, Integral):
        require_whole("seed", given, 0)
        return None if given is None else int(given)
    try:
        return int(np.random.default_rng(given).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"seed is {given!r}, but must be a whole number or a NumPy seed or generator") from None


def _agent_value(variable: str, agent: mesa.Agent) -> Any:
    """A device's value in the step just taken. Another agent reports its attribute of that name, if it has one."""
    if variable == "name" or not isinstance(agent, Device):
        return getattr(agent, variable, None)
    model = cast(MicrogridModel, agent.model)
    if variable == "own_cost":
        return model.books.costs_by_asset[agent.name]
    if variable == "energy_kwh":
        return float(agent.state[variable][0]) if variable in agent.state else None
    ports = [port for port in agent.ports if port.balance.carrier == CARRIER_VARIABLES[variable]]
    return sum(port.delivered(model.span).item() for port in ports) + 0.0
