"""Judging a schedule. Every reported result comes from here."""

from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.building import plant_courses
from hearthgrid.sim.engines import choose_engine, fallback_notes, fastest_engine
from hearthgrid.sim.feeder_flow import MOST_PANDAPOWER_STEPS, RECHECKED_STEPS
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import Schedule, schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.tolerance import TOLERANCE
from hearthgrid.sim.violations import Violation

ENGINES_AGREE_PU = 1e-6
# About what pandapower takes for one step of a small feeder.
FLOW_S, THREE_PHASE_FLOW_S = 0.006, 0.18


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model that has run one schedule to the end."""

    model: SiteModel
    notes: list[str] = field(default_factory=list)

    @property
    def feasible(self) -> bool:
        return not self.model.books.findings

    @cached_property
    def objectives(self) -> dict[str, float]:
        return {name: float(values[0]) + 0.0 for name, values in self.model.objectives().items()}

    @cached_property
    def violations(self) -> list[Violation]:
        found = [each for finding in self.model.books.findings for each in finding.violations(self.model.clock)]
        return sorted(found, key=lambda violation: violation.step)

    @cached_property
    def schedule(self) -> Schedule:
        """The schedule as it was asked for, with the columns that were left out filled in."""
        applied, schedule = schedule_of(self.model), {}
        for column, (device, key) in self.model.columns.items():
            asked, done = device.asked[key][:, 0], device.trace[key][:, 0]
            if column in applied or np.any(asked < done):
                schedule[column] = np.where(np.isnan(asked), done, asked) + 0.0
        return schedule

    @property
    def traces(self) -> dict[str, dict[str, Array]]:
        """Everything that each device did, as (steps, 1) arrays."""
        return self.model.traces()


def simulate(site: Site, schedule: Schedule, engine: Engine | None = None, tolerance: float = TOLERANCE) -> Outcome:
    """Run a schedule, by default on the fastest engine that models the network exactly. FMUs are stood in for."""
    model = _ordered(SiteModel(site, engine=engine, tolerance=tolerance, detailed=True), schedule)
    model.step()
    return Outcome(model)


def _ordered(model: SiteModel, schedule: Schedule) -> SiteModel:
    for column, values in schedule.items():
        device, key = model.columns[column]
        device.asked[key][:, 0] = values
    return model


def simulate_plants(
    site: Site, schedule: Schedule, engine: Engine | None = None, tolerance: float = TOLERANCE, *, is_plan: bool = False
) -> Outcome:
    """Like `simulate`, but on the site's FMUs. A controller's plan leaves the closers free to make up for them."""
    if not site.plants:
        return simulate(site, schedule, engine, tolerance)
    from hearthgrid.sim.plants.following import follow, plant_notes

    model = SiteModel(site, engine=engine, tolerance=tolerance, detailed=True, kept=plant_courses(site))
    (follow if is_plan else SiteModel.step)(_ordered(model, schedule))
    return Outcome(model, plant_notes(model, is_plan))


def prepare_replay(site: Site, power_flow: str | None) -> float:
    """Import what `replay` needs, which is most of its time, and return about how many seconds the rest will take."""
    if not site.feeder or power_flow not in (None, "pandapower"):
        return 0.0
    import_module("pandapower")
    every_step = power_flow or fastest_engine(site) == "pandapower" or site.clock.steps <= MOST_PANDAPOWER_STEPS
    flow_s = THREE_PHASE_FLOW_S if site.feeder.network.three_phase else FLOW_S
    return flow_s * (site.clock.steps if every_step else RECHECKED_STEPS)


def replay(
    site: Site,
    schedule: Schedule,
    power_flow: str | None = None,
    tolerance: float = TOLERANCE,
    *,
    is_plan: bool = False,
) -> Outcome:
    """Run a schedule for reporting, on any FMUs: with pandapower, or over long horizons with pandapower checking."""
    default = fastest_engine(site) if site.clock.steps > MOST_PANDAPOWER_STEPS else "pandapower"
    engine = choose_engine(site, power_flow, default)
    outcome = simulate_plants(site, schedule, engine, tolerance, is_plan=is_plan)
    feeder = outcome.model.feeder
    if feeder and engine != "pandapower" and power_flow is None:
        apart_pu = feeder.disagreement_pu()
        if apart_pu > ENGINES_AGREE_PU:
            outcome = simulate_plants(site, schedule, "pandapower", tolerance, is_plan=is_plan)
            outcome.notes.append(f"pandapower disagreed with the {engine} engine on a sample, so it solved every step.")
        else:
            outcome.notes.append(f"pandapower re-checked the extreme steps and a sample: within {apart_pu:.0e} p.u.")
    outcome.notes.extend(fallback_notes(site))
    return outcome
