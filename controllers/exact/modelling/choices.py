"""On/off decisions, and flows that exclude each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.modelling.forms import Decisions, Entry, Form, Key, Part
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear
from hearthgrid.controllers.exact.modelling.program import Program

# Up to this many steps, one overlap of two exclusive flows earns every step a binary.
FEW_STEPS = 200
# A flow under this share of its range is the solver's rounding.
NO_FLOW = 1e-6
# A number this close to a whole one is whole.
WHOLE = 1e-5


@dataclass(frozen=True, eq=False)
class Switch:
    key: Key
    count: Linear
    """How many are on: 0 or 1, unless it counts identical units."""

    def enter(self, program: Program, form: Form) -> Entry:
        if form.integers == "fixed":
            program.rebound(self.count, form.decisions[self.key], form.decisions[self.key])
        return Entry(decision=lambda solution: np.round(self.count.at(solution)))

    def is_settled(self, solution: Array) -> bool:
        counts = self.count.at(solution)
        return bool(np.abs(counts - np.round(counts)).max() < WHOLE)


@dataclass(frozen=True, eq=False)
class Either:
    """Most optima keep the two flows apart by themselves, so binaries come only where one did not."""

    key: Key
    first: Linear
    second: Linear
    limits: Array
    """The most of each flow: (2, steps)."""
    marked: Mask
    """The steps that have a binary. It grows."""

    def enter(self, program: Program, form: Form) -> Entry:
        steps, first_flows = np.flatnonzero(self.marked), as_linear(np.zeros(0))
        if form.integers == "fixed" and self.key not in form.decisions:
            # The decisions are from a statement in which one of the flows cannot occur.
            steps = steps[:0]
        if steps.size:
            fixed = form.integers == "fixed"
            first_flows = (
                as_linear(form.decisions[self.key][steps]) if fixed else program.whole_number(0, 1, len(steps))
            )
            program.require(self.first[steps] <= self.limits[0, steps] * first_flows)
            program.require(self.second[steps] <= self.limits[1, steps] * (1 - first_flows))

        def decision(solution: Array) -> Array:
            sides = (self.first.at(solution) >= self.second.at(solution)).astype(float)
            if form.integers != "relaxed":
                sides[steps] = np.round(first_flows.at(solution))
            return sides

        def separate(solution: Array) -> bool:
            least = NO_FLOW * np.minimum(self.limits.max(axis=1), program.largest_scale)
            both = ~self.marked & (self.first.at(solution) > least[0]) & (self.second.at(solution) > least[1])
            everywhere = both.any() and program.steps <= FEW_STEPS and form.integers == "mixed"
            self.marked[self.limits.min(axis=0) > 0 if everywhere else both] = True
            return bool(both.any())

        return Entry(decision=decision, separate=separate, has_choices=bool(steps.size))


def start_from(decisions: Decisions, parts: Sequence[Part], width: int) -> Array:
    """The switches' values by column, and NaN in all other columns."""
    start = np.full(width, np.nan)
    for switch in (part for part in parts if isinstance(part, Switch)):
        start[switch.count.columns] = decisions[switch.key][switch.count.entries]
    return start
