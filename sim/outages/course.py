"""Taking many outages through the horizon, a leg at a time.

The horizon is cut into legs of half a day. An outage joins its first leg at its own step, and carries its state from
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

LEG_H, MOST_LEG_STEPS = 12, 96
# Steps times lanes times assets in one leg, which bounds memory. Larger sites get shorter legs, down to one step.
MOST_CELLS, SHARED_ASSETS, LEAST_LANES = 1_500_000, 4, 100
SURVIVED = -1
# Profiles that a built-in device reads lane by lane, as it does a forecast.
LANEWISE = (".available", ".shift_kw", ".most")


@dataclass(frozen=True)
class Ends:
    """By outage."""

    steps: Array
    """How many it lasted."""
    causes: Array
    """An index into `Course.causes`, or `SURVIVED`."""
    strained: Mask
    """Whether the feeder passed a limit on the way."""

    @classmethod
    def none(cls, count: int) -> "Ends":
        return cls(np.zeros(count, dtype=int), np.full(count, SURVIVED), np.zeros(count, dtype=bool))

    def __getitem__(self, rows: Array) -> "Ends":
        return Ends(self.steps[rows], self.causes[rows], self.strained[rows])

    def put(self, rows: Array, other: "Ends") -> None:
        self.steps[rows], self.causes[rows], self.strained[rows] = other.steps, other.causes, other.strained


@dataclass(frozen=True)
class _Underway:
    """Outages between two legs."""

    cases: Array
    """Each is its start, plus the horizon's steps for each earlier draw."""
    state: States
    down: dict[str, Mask]
    """Which assets have failed."""
    ends: Ends

    def __getitem__(self, rows: Array) -> "_Underway":
        state = {key: values[rows] for key, values in self.state.items()}
        down = {name: values[rows] for name, values in self.down.items()}
        return _Underway(self.cases[rows], state, down, self.ends[rows])

    def put(self, rows: Array, other: "_Underway") -> None:
        for key, values in other.state.items():
            self.state[key][rows] = values
        for name, values in other.down.items():
            self.down[name][rows] = values
        self.ends.put(rows, other.ends)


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
        self.most_cases = max(horizon, MOST_CELLS // size)
        """How many outages `run` should be given at once."""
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
        self, cases: Array, strategy: Strategy, failures: Failures | None, progress: Callable[[float], None]
    ) -> Ends:
        """Each case is a start, plus the horizon's steps for each earlier draw."""
        horizon, ends = self.island.clock.steps, Ends.none(len(cases))
        starts, pending = cases % horizon, np.arange(len(cases))
        down = {name: np.zeros(len(cases), dtype=bool) for name in (failures.outages if failures else ())}
        every = _Underway(cases, {key: values[starts] for key, values in self._states.items()}, down, ends)
        while len(pending):
            reached = starts[pending] + ends.steps[pending]
            kinds = self._kinds[reached % horizon // self._leg_steps]
            # The earliest goes first, so that all that pass through a leg meet there.
            rows = pending[kinds == kinds[reached.argmin()]][: self._most_lanes]
            with collector_paused():
                self._run_leg(some := every[rows], strategy, failures)
            every.put(rows, some)
            pending = pending[(ends.causes[pending] == SURVIVED) & (ends.steps[pending] < self.steps)]
            progress(1 - float(np.sum(self.steps - ends.steps[pending])) / (self.steps * len(cases)))
        return ends

    def _run_leg(self, outages: _Underway, strategy: Strategy, failures: Failures | None) -> None:
        """Move `outages` on, in place, to the end of the leg that they are in."""
        island, lasted, causes = self.island, outages.ends.steps, outages.ends.causes
        reached = (outages.cases + lasted) % island.clock.steps
        joins = reached % self._leg_steps
        begins = reached - joins
        site = island.window(int(begins[0]), min(int(begins[0]) + self._leg_steps, island.clock.steps), {})
        rows = begins + np.arange(site.clock.steps)[:, None]
        series = {key: island.series[key][rows] for key in self._lanewise} if np.ptp(begins) else {}
        luck = failures.luck(outages.cases, lasted - joins, site.clock) if failures else {}
        leg = Leg(site, len(reached), series, strategy, self._engine, luck, outages.down)
        for step in range(joins.min(), site.clock.steps):
            if not (going := (causes == SURVIVED) & (lasted < self.steps)).any():
                break
            leg.enter(outages.state, joins == step)
            if (lanes := going & (joins <= step)).any():
                for cause, ended in leg.take(step, lanes):
                    causes[ended] = self.causes.setdefault(cause, len(self.causes))
                lasted += lanes & (causes == SURVIVED)
        outages.state.update(leg.state)
        outages.ends.strained[leg.strained] = True
        leg.model.free_arrays()


def _lanewise_keys(island: Site) -> list[str]:
    """The series that may differ between the lanes of a model, and that differ between steps."""
    forecasts = {key for key, kind in series_kinds(island).items() if kind.forecast}
    keys = [key for key in island.series if key in forecasts or key.endswith(LANEWISE)]
    return [key for key in keys if np.ptp(island.series[key])]
