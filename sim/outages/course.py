"""Taking many outages through the horizon, a leg at a time.

The horizon is cut into legs of about a day. An outage joins its first leg at its own step, and carries its state from
each leg into the next, and from the last into the first. Legs that differ only in forecasts are simulated side by
side. So a device sees nothing but a window of the horizon in many lanes, as it does in any study.
"""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import blake2b
from itertools import pairwise

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.sim.building import collector_paused
from hearthgrid.sim.engines import fastest_engine
from hearthgrid.sim.outages.causes import Cause
from hearthgrid.sim.outages.failures import Failures
from hearthgrid.sim.outages.leg import Leg
from hearthgrid.sim.outages.plan_states import States
from hearthgrid.sim.outages.spill import Spill
from hearthgrid.sim.outages.strategies import Strategy
from hearthgrid.sim.sampling import series_kinds
from hearthgrid.sim.site import Site

LEG_H, MOST_LEG_STEPS = 24, 96
# Steps times lanes times assets in one leg, which bounds memory. Larger sites get shorter legs, down to one step.
MOST_CELLS, SHARED_ASSETS, LEAST_LANES = 1_500_000, 4, 100
SURVIVED = -1
# Profiles that a built-in device reads lane by lane, as it does a forecast.
LANEWISE = (".available", ".shift_kw", ".most")


@dataclass(frozen=True)
class Ends:
    """By start."""

    steps: Array
    """How many it lasted."""
    causes: Array
    """An index into `Course.causes`, or `SURVIVED`."""
    strained: Mask
    """Whether the feeder passed a limit on the way."""

    @classmethod
    def none(cls, starts: int) -> "Ends":
        return cls(np.zeros(starts, dtype=int), np.full(starts, SURVIVED), np.zeros(starts, dtype=bool))

    def take(self, other: "Ends", starts: Mask) -> None:
        for name, values in vars(self).items():
            np.copyto(values, getattr(other, name), where=starts)


class Course:
    """Outages of `steps` steps on `island`, each from the state that `states` has at its start."""

    def __init__(self, island: Site, states: States, steps: int) -> None:
        self.island, self._states, self.steps = island, states, steps
        self.causes: dict[Cause, int] = {}
        self._engine, horizon = fastest_engine(island), island.clock.steps
        size = len(island.assets) + SHARED_ASSETS + (len(island.feeder.profiles) // 4 if island.feeder else 0)
        longest = min(island.clock.steps_in(LEG_H), MOST_LEG_STEPS, MOST_CELLS // (size * LEAST_LANES))
        self._leg_steps = max(min(longest, horizon), 1)
        self._most_lanes = max(MOST_CELLS // (size * self._leg_steps), 1)
        self._lanewise = _lanewise_keys(island)
        self._kinds = self._kinds_of_leg()

    def _kinds_of_leg(self) -> Array:
        """For each leg, the first that is like it. A plug-in may read the clock, so beside one no two are alike."""
        island = self.island
        edges = [*range(0, island.clock.steps, self._leg_steps), island.clock.steps]
        if not all(asset.device.is_built_in() or asset.device is Spill for asset in island.assets.values()):
            return np.arange(len(edges) - 1)
        owners = {*island.assets, *(f"limits.{name}" for name in island.limits)}
        keys = [key for key in island.series if key.rpartition(".")[0] in owners and key not in self._lanewise]
        first_of: dict[tuple[int, bytes], int] = {}
        kinds = []
        for leg, (begin, end) in enumerate(pairwise(edges)):
            digest = blake2b()
            for key in keys:
                digest.update(island.series[key][begin:end].tobytes())
            kinds.append(first_of.setdefault((end - begin, digest.digest()), leg))
        return np.array(kinds)

    def run(
        self, starts: Mask, strategy: Strategy, failures: Failures | None, progress: Callable[[float], None]
    ) -> Ends:
        """Only the ends of `starts` mean anything."""
        horizon = self.island.clock.steps
        ends, pending = Ends.none(horizon), starts.copy()
        state = {key: values.copy() for key, values in self._states.items()}
        down = {name: np.zeros(horizon, dtype=bool) for name in (failures.outages if failures else ())}
        while pending.any():
            reached = np.arange(horizon) + ends.steps
            kinds = self._kinds[reached % horizon // self._leg_steps]
            # The one that lags most goes next, so that others can catch up with nobody left behind.
            alike = np.flatnonzero(pending & (kinds == kinds[pending][reached[pending].argmin()]))
            for chunk in np.array_split(alike, -(-len(alike) // self._most_lanes)):
                with collector_paused():
                    self._run_leg(chunk, strategy, failures, state, down, ends)
                pending[chunk] = (ends.causes[chunk] == SURVIVED) & (ends.steps[chunk] < self.steps)
                progress(float(np.where(pending, ends.steps / self.steps, 1.0)[starts].mean()))
        return ends

    def _run_leg(
        self,
        starts: Array,
        strategy: Strategy,
        failures: Failures | None,
        state: States,
        down: dict[str, Mask],
        ends: Ends,
    ) -> None:
        island, lasted = self.island, ends.steps[starts]
        reached = (starts + lasted) % island.clock.steps
        joins = reached % self._leg_steps
        begins = reached - joins
        site = island.window(int(begins[0]), min(int(begins[0]) + self._leg_steps, island.clock.steps), {})
        steps = site.clock.steps
        rows = begins + np.arange(steps)[:, None]
        series = {key: island.series[key][rows] for key in self._lanewise} if np.ptp(begins) else {}
        own_down = {name: values[starts] for name, values in down.items()}
        luck = {
            name: failures.luck(name, starts, lasted - joins, steps, site.clock.step_h) for name in down if failures
        }
        leg = Leg(site, len(starts), series, strategy, self._engine, luck, own_down)
        entered = {key: state[key][starts] for key in leg.state}
        causes = ends.causes[starts]
        for step in range(joins.min(), steps):
            going = (causes == SURVIVED) & (lasted < self.steps)
            if not going.any():
                break
            leg.enter(entered, joins == step)
            if (lanes := going & (joins <= step)).any():
                for cause, ended in leg.take(step, lanes):
                    causes[ended] = self.causes.setdefault(cause, len(self.causes))
                lasted += lanes & (causes == SURVIVED)
        for key, values in leg.state.items():
            state[key][starts] = values
        for name, values in own_down.items():
            down[name][starts] = values
        ends.steps[starts], ends.causes[starts] = lasted, causes
        ends.strained[starts] |= leg.strained
        leg.model.free_arrays()


def _lanewise_keys(island: Site) -> list[str]:
    """The series that may differ between the lanes of a model, and that differ between steps."""
    forecasts = {key for key, kind in series_kinds(island).items() if kind.forecast}
    keys = [key for key in island.series if key in forecasts or key.endswith(LANEWISE)]
    return [key for key in keys if np.ptp(island.series[key])]
