"""What a network is, and what a power flow on it returns."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hearthgrid.networks.buses import PHASES, Bus, Place, Terminal, bus_of
from hearthgrid.networks.element_limits import ElementLimits
from hearthgrid.networks.elements import Elements
from hearthgrid.networks.radial import Circuit, Floats, Indices, RadialFeeder
from hearthgrid.networks.sequence_circuit import SequenceCircuit


class NetworkError(ValueError):
    """A network cannot be read or used as given."""


class Gauge(NamedTuple):
    """Where pandapower's results show the loading of some elements."""

    table: str
    column: str
    rows: Indices
    rated: Floats
    """The value in `column` that is 100% loading. Without a rating it is inf or NaN."""


@dataclass(frozen=True, eq=False)
class PandapowerModel:
    """How to state a network to pandapower, without holding a net that a solve could change."""

    build: Callable[[], Any]
    """Returns a new net on each call. Picklable."""
    options: Mapping[str, object]
    """Modelling options for `runpp`."""
    bus_index: Indices
    """pandapower's index of each of `Network.buses`."""
    gauges: tuple[Gauge, ...]
    """Their rows, in this order, are `Network.branches`."""
    tolerance_pu: float | None = None
    """The mismatch to solve to, if it is known. Finding it costs as much as a solve."""


@dataclass(frozen=True, eq=False)
class Network:
    """An AC network with its own loads and generators. Solving never changes it."""

    name: str
    buses: tuple[Bus, ...] = field(repr=False)
    """The network's own numbers or names of the buses that are in service and supplied."""
    slack_bus: Bus
    branches: tuple[str, ...] = field(repr=False)
    """Distinct labels of the live lines, transformers and rated switches, such as "line 3-4"."""
    edges: tuple[tuple[Bus, Bus], ...] = field(repr=False)
    """Pairs of buses that are joined, for drawing."""
    load_kw: float
    """Own loads at a load scale of 1."""
    generation_kw: float
    """Own generators, less the charging of own storage. Never scaled."""
    shunt_kw: float
    """What shunts and ward equivalents draw at 1 p.u. Never scaled."""
    notes: tuple[str, ...]
    """What a user should know about how the source was read."""
    radial: RadialFeeder | None = field(repr=False)
    """None unless the sweep gives pandapower's answer."""
    why_not_radial: str
    pandapower: PandapowerModel = field(repr=False)
    saved_limits: ElementLimits | None = field(default=None, repr=False)
    """What the source states for single buses and branches."""
    limits: ElementLimits | None = field(default=None, repr=False)
    """For each row of a detailed flow, where the limits in force differ by element."""
    bus_names: Mapping[str, Bus] = field(default_factory=dict, repr=False)
    """Names that stand for numbered buses."""
    asymmetric_elements: int = 0
    """How many of its loads and generators are stated phase by phase."""
    three_phase: SequenceCircuit | None = field(default=None, repr=False)
    """If set, flows are solved on this alone, and each bus and branch has a row of results for each phase."""
    circuit: Circuit | None = field(default=None, repr=False)
    """None unless power-grid-model gives pandapower's answer. `why_not_radial` then says why not."""
    elements: Elements = field(default_factory=dict, repr=False)
    """Those that a profile can set."""
    saved_profiles: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The tables of profiles in a SimBench file, unread."""

    @property
    def phases(self) -> int:
        return len(PHASES) if self.three_phase else 1

    @cached_property
    def _position_of_bus(self) -> dict[Bus, int]:
        return {bus: position for position, bus in enumerate(self.buses)}

    def positions(self, places: Sequence[Place]) -> Indices:
        """Where each bus stands in `self.buses`. Those of phase a are counted on from the last, then of b and c."""
        try:
            positions = np.array([self._position_of_bus[bus_of(place)] for place in places], dtype=np.int64)
        except KeyError as error:
            raise NetworkError(f"{self.name} has no supplied bus {error.args[0]}") from None
        if self.three_phase:
            rounds = [1 + PHASES.index(place.phase) if isinstance(place, Terminal) else 0 for place in places]
            positions += len(self.buses) * np.array(rounds, dtype=np.int64)
        return positions

    def voltages_at(self, places: Sequence[Place], bus_vm_pu: Floats) -> Floats:
        """What a device at each place measures: its own phase, or the mean of the three."""
        if self.three_phase:
            by_phase = bus_vm_pu.reshape(len(self.buses), self.phases, -1).swapaxes(0, 1)
            bus_vm_pu = np.vstack([by_phase.mean(axis=0), *by_phase])
        return bus_vm_pu[self.positions(places)]


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Results of N independent cases. Each array has the cases on its last axis.

    The slack supplies `demand_kw + loss_kw` less the injections. A case with no solution has no
    loss or deviation, the demand at 1 p.u., and NaN for voltages and loading.
    """

    converged: NDArray[np.bool_]
    loss_kw: Floats
    """Lost in branches, iron losses included."""
    demand_kw: Floats
    """Own loads and shunts, less own generation."""
    vm_min_pu: Floats
    vm_max_pu: Floats
    deviation_pu: Floats
    """Sum of |1 − V| over `Network.buses`, as a mean over the phases."""
    loading_percent: Floats
    """The highest over `Network.branches`. One without a rating counts as 0."""
    bus_vm_pu: Floats | None
    branch_loading_percent: Floats | None
    tightest: Floats | None = None
    """With `Network.limits`, as `ElementLimits.tightest` gives it."""

    @classmethod
    def unsolved(cls, network: Network, load_scale: Floats, detail: bool) -> Self:
        """Every case marked as having no solution. An engine overwrites those that it solves."""
        cases = len(load_scale)
        with np.errstate(invalid="ignore", over="ignore"):
            demand_kw = network.load_kw * load_scale + (network.shunt_kw - network.generation_kw)
        return cls(
            converged=np.zeros(cases, dtype=np.bool_),
            loss_kw=np.zeros(cases),
            demand_kw=demand_kw,
            vm_min_pu=np.full(cases, np.nan),
            vm_max_pu=np.full(cases, np.nan),
            deviation_pu=np.zeros(cases),
            loading_percent=np.full(cases, np.nan),
            bus_vm_pu=np.full((network.phases * len(network.buses), cases), np.nan) if detail else None,
            branch_loading_percent=np.full((network.phases * len(network.branches), cases), np.nan) if detail else None,
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The cases of each part in turn."""
        arrays = [name for name, values in vars(parts[0]).items() if values is not None]
        whole: dict[str, Any] = {name: np.concatenate([getattr(own, name) for own in parts], -1) for name in arrays}
        return replace(parts[0], **whole)


def distinct_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Number the repeats, so that parallel branches can be told apart: "line 1-2", "line 1-2 (2)"."""
    seen: Counter[str] = Counter()
    distinct = []
    for label in labels:
        seen[label] += 1
        distinct.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return tuple(distinct)
