"""Where a site's statement meets its feeder: the injections, and the terms that follow from them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.exact.feeder.branch_flow import BranchFlow, Ranges
from hearthgrid.controllers.exact.feeder.connections import Connections
from hearthgrid.controllers.exact.feeder.volt_var import VoltVarGroups
from hearthgrid.controllers.exact.modelling.forms import Entry, Form
from hearthgrid.controllers.exact.modelling.linear import Indices, Linear, as_linear, stack
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.objective import Objective

# The most room past each limit, where limits may be missed: in p.u., and in percent.
MOST_ROOM = {"voltage_min": 1.0, "voltage_max": 1.0, "line_loading": 1e5}
# Losses are usually about this share of a site's size, and a bus is about this far from 1 p.u.
USUAL_SHARE, ROUNDING = 0.05, 1e-9
# Tables by node and step are worked through in chunks of at most this many steps, and cells, which bounds the memory.
CHUNK_STEPS, CHUNK_CELLS = 800, 1_000_000
# The ranges of volt-var devices are narrowed for as long as a pass leaves less than this share of them.
MOST_CURVE_PASSES, NARROWED = 12, 0.9


class FeederView:
    """A feeder as programs see it.

    Ranges hold for real operating points that keep the voltage limits, or with `soft` for all.
    """

    def __init__(self, flow: FeederFlow, *, soft: bool) -> None:
        self.flow, self.ports, self.steps, self._soft = flow, flow.ports, len(flow.load_scale), soft
        self.connections = Connections(flow, self.steps)
        self.buses, self.kw_per_unit = self.connections.places, self.connections.kw_per_unit
        self.reach_kw = self.connections.reach()
        """The least and most that each connection injects: (2, connections, steps). A reactive one's is in kvar."""
        self.curves = VoltVarGroups(flow, self.connections)
        self.equations = BranchFlow(flow, self.connections) if flow.feeder.network.radial else None
        for steps in self.chunks() if self.curves and self.equations else ():
            self._narrow_curves(steps)

        carried_kw = np.abs(flow.load_kw[:, 0]) + np.abs(flow.nominal_kw[:, 0]) + np.abs(self.reach_kw).max(0).sum(0)
        self.loss_range_kw = np.outer([-1.0, 1.0], carried_kw + 1.0)
        self.drawn_range_kw = flow.nominal_kw[:, 0] + self.loss_range_kw
        self.wide_drawn_range_kw = self.drawn_range_kw.copy()
        """With room for a linearised feeder, whose losses can even be negative."""
        if equations := self.equations:
            for steps in self.chunks():
                ranges = self.ranges(steps)
                self.loss_range_kw[:, steps] = equations.span_of(equations.loss_kw, ranges)
                absorbed_kw = equations.span_of(equations.absorbed_kw, ranges)
                self.drawn_range_kw[:, steps] = equations.demand_kw[steps] + absorbed_kw
            least_kw, most_kw = self.drawn_range_kw
            self.wide_drawn_range_kw = np.array([2 * least_kw - most_kw, most_kw])

    def _narrow_curves(self, steps: Indices) -> None:
        """A range of voltages bounds what a curve supplies, and that in turn bounds the voltages."""
        assert self.equations
        rows, nodes = self.curves.connections[:, None], self.equations.nodes[self.curves.connections]
        for _ in range(MOST_CURVE_PASSES):
            before_kvar, vm_pu = self.reach_kw[:, rows, steps], np.sqrt(self.ranges(steps).voltage[:, nodes])
            reach_kvar = self.reach_kw[:, rows, steps] = np.clip(self.curves.reach_kvar(vm_pu, steps), *before_kvar)
            if np.ptp(reach_kvar, axis=0).sum() >= NARROWED * np.ptp(before_kvar, axis=0).sum():
                break

    @property
    def cells(self) -> int:
        return len(self.flow.feeder.network.buses) * self.steps

    @property
    def movable(self) -> int:
        """How many connections have a range to move in."""
        return int(np.sum((self.reach_kw[0] < self.reach_kw[1]).any(axis=1)))

    def chunks(self) -> Iterator[Indices]:
        count = 1 + max(self.steps // CHUNK_STEPS, self.cells // CHUNK_CELLS)
        yield from np.array_split(np.arange(self.steps), min(count, self.steps))

    def ranges(self, steps: Indices) -> Ranges:
        assert self.equations
        return self.equations.ranges(self.reach_kw, steps, within_limits=not self._soft)


@dataclass(frozen=True, eq=False)
class FeederLink:
    view: FeederView
    injections_kw: Linear
    """By connection, and within each by step."""
    terms: Mapping[str, Linear]
    """One entry per step for `drawn` (demand and losses), `loss` and `deviation`, and for the room past each limit.

    They are free within their ranges, until a `FeederModel` ties them to the injections.
    """
    wanted: tuple[str, ...]
    """Which of `drawn`, `loss` and `deviation` count. The others are zero."""

    intake_kw: Linear
    """What the feeder takes in at the slack bus."""

    @property
    def drawn_kw(self) -> Linear:
        by_step = sparse.kron(self.view.kw_per_unit[None], sparse.eye_array(self.view.steps), format="csr")
        return self.intake_kw + self.injections_kw.mapped(by_step)


class FeederModel(Protocol):
    def enter(self, program: Program, form: Form, link: FeederLink) -> list[Entry]:
        """Tie the link's terms to its injections."""


def link_feeder(
    program: Program,
    view: FeederView,
    flows: Mapping[Port, Linear],
    inverters_kvar: Mapping[str, Linear],
    objective: Objective,
    room: Callable[[str, float], Linear],
) -> FeederLink:
    injections_kw = stack([program.variable(*reach_kw) for reach_kw in view.reach_kw.swapaxes(0, 1)])
    summed_kw = [program.short_total(own) for own in view.connections.stated(flows, inverters_kvar)]
    program.require(injections_kw == stack(summed_kw))

    def between(range_kw: Array) -> Linear:
        # Rounding must not leave the real value outside, and a linearised feeder needs a column to widen.
        low_kw, high_kw = range_kw + ROUNDING * usual_kw * np.array([[-1.0], [1.0]])
        return program.variable(0.0, high_kw - low_kw, scale=usual_kw) + np.asarray(low_kw, dtype=float)

    buses, usual_kw = len(view.flow.feeder.network.buses), USUAL_SHARE * program.size_kw
    wanted = {"drawn": between(view.drawn_range_kw)}
    if objective.involves("loss"):
        wanted["loss"] = between(view.loss_range_kw)
    if objective.involves("voltage"):
        wanted["deviation"] = program.variable(0.0, buses, scale=USUAL_SHARE * buses)
    unwanted = dict.fromkeys(("loss", "deviation"), as_linear(np.zeros(view.steps)))
    rooms = {name: room(name, most) for name, most in MOST_ROOM.items()}
    intake_kw = program.variable(*(view.wide_drawn_range_kw - view.kw_per_unit @ view.reach_kw[::-1] + [[-1.0], [1.0]]))
    return FeederLink(view, injections_kw, unwanted | wanted | rooms, tuple(wanted), intake_kw)
