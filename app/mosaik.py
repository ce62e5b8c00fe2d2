"""A site as a simulator in a mosaik world. It needs the extra `mosaik`."""

import math
from collections.abc import Mapping
from typing import Any

try:
    import mosaik_api_v3
except ImportError as error:
    raise ImportError("hearthgrid.mosaik needs mosaik-api-v3: install hearthgrid with the extra mosaik") from error

from hearthgrid.api.argument_checks import ScenarioLike
from hearthgrid.results.schedule_result import Result
from hearthgrid.scenarios import Scenario, load_scenario
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.objective import RESULT_KEYS
from hearthgrid.sim.profiles import group_key
from hearthgrid.sim.stepping import is_finite_number
from hearthgrid.stepping.simulation import Simulation

__all__ = ["SiteSimulator"]

MODEL, NEXT = "Site", "next."
TOTALS = ("total_cost", "violations")
_FLOW_UNITS = ("kw", "kvar", "mw", "mvar", "l")


def _combined(subject: str, attribute: str, by_source: Mapping[str, Any]) -> float | None:
    """Flows add up. Prices, weather and switches do not, so their sources must agree. None is no value."""
    given = {source: value for source, value in by_source.items() if value is not None}
    for source, value in given.items():
        if not is_finite_number(value):
            raise InputError(f"{subject} is {value!r:.60} from {source}, but must be a finite number")
    if not given:
        return None
    *words, unit = group_key(attribute).rpartition(".")[2].split("_")
    if unit in _FLOW_UNITS and words[-1:] != ["per"]:
        return math.fsum(given.values())
    if len(set(given.values())) > 1:
        sources = " and ".join(f"{value:g} from {source}" for source, value in given.items())
        raise InputError(f"{subject} is {sources}, but only flows add up")
    return float(next(iter(given.values())))


class _Entity:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self._series = simulation, simulation.inputs
        self._setpoints = {*simulation.required, *simulation.optional}
        self._seen = simulation.observe()
        self._unobserved = {name: self._constant(name) for name in self._series if name not in self._seen}
        self.outputs: dict[str, Any] = {"total_cost": 0.0}

    def _constant(self, name: str) -> float:
        """A series that is not observed is zero throughout, or a plain rating."""
        site, (owner, _, key) = self.simulation.scenario.site, name.rpartition(".")
        return float(site.series[name][0] if name in site.series else getattr(site.assets[owner].params, key))

    def attributes(self) -> list[str]:
        coming, columns = [NEXT + name for name in self._series], self.simulation.outputs
        return list(dict.fromkeys([*self._seen, *self._series, *coming, *columns, *RESULT_KEYS.values(), *TOTALS]))

    def step(self, received: Mapping[str, Mapping[str, Any]]) -> None:
        setpoints, inputs, before = dict[str, float](), dict[str, float](), self._seen
        for name, by_source in received.items():
            subject = f"step {before['step']}: {name}"
            if name not in self._setpoints and name not in self._series:
                raise InputError(f"{subject} is a result, so it can be read but not fed")
            if (value := _combined(subject, name, by_source)) is not None:
                (setpoints if name in self._setpoints else inputs)[name] = value
        step = self.simulation.step(setpoints, inputs)
        self._seen = after = self.simulation.observe()
        taken, coming = self._unobserved | before | inputs, self._unobserved | after
        self.outputs = {
            **after,
            **{name: taken[name] for name in ("step", "time", *self._series)},
            **{NEXT + name: coming[name] for name in self._series},
            **step.values,
            **step.objectives,
            "total_cost": self.outputs["total_cost"] + step.objectives["cost"],
            "violations": len(step.violations),
        }


class SiteSimulator(mosaik_api_v3.Simulator):  # type: ignore[misc]
    """Time-based. Each entity of its model `Site` is a `Simulation` of the scenario, with the same names."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "extra_methods": ["until", "result"]})
        self._entities: dict[str, _Entity] = {}

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: ScenarioLike,
        allow_code: bool = False,
        power_flow: str | None = None,
    ) -> Any:
        self._sid, self._power_flow = sid, power_flow
        self._scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario, allow_code=allow_code)
        step_s = self._scenario.site.clock.step.total_seconds()
        self._ticks = round(step_s / time_resolution) if time_resolution > 0 else 0
        if not math.isclose(self._ticks * time_resolution, step_s):
            raise InputError(
                f"{sid}: time_resolution is {time_resolution:g} s, but must divide the step of {step_s:g} s"
            )
        attributes = _Entity(Simulation(self._scenario, power_flow=power_flow)).attributes()
        self.meta["models"] = {MODEL: {"public": True, "params": ["seed"], "attrs": attributes}}
        return self.meta

    def create(self, num: int, model: str, seed: int | None = None) -> list[dict[str, str]]:
        """With a `seed`, each lives a day drawn from the scenario's uncertainty: the seed's, the next seed's, ..."""
        names = [f"{model}_{len(self._entities) + index}" for index in range(num)]
        for index, name in enumerate(names):
            own_seed = None if seed is None else seed + index
            self._entities[name] = _Entity(Simulation(self._scenario, seed=own_seed, power_flow=self._power_flow))
        return [{"eid": name, "type": model} for name in names]

    def step(self, time: int, inputs: Mapping[str, Any], max_advance: int) -> int:
        if time >= self.until():
            raise InputError(f"{self._sid}: the scenario ends at mosaik's time {self.until()}. Run only until then")
        for name, entity in self._entities.items():
            try:
                entity.step(inputs.get(name, {}))
            except InputError as error:
                raise InputError(f"{self._sid}.{name}: {error}") from None
        return time + self._ticks

    def get_data(self, outputs: Mapping[str, list[str]]) -> dict[str, dict[str, Any]]:
        return {name: {key: self._entities[name].outputs[key] for key in keys} for name, keys in outputs.items()}

    def finalize(self) -> None:
        for entity in self._entities.values():
            entity.simulation.close()

    def until(self) -> int:
        """mosaik's time at the end of the horizon."""
        return self._ticks * self._scenario.site.clock.steps

    def result(self, eid: str = f"{MODEL}_0") -> Result:
        """Once the world has run: an entity's whole run, as `validate` would report it."""
        if eid not in self._entities:
            raise InputError(f"{self._sid} has no entity {eid}. {did_you_mean(eid, self._entities)}")
        return self._entities[eid].simulation.result()
