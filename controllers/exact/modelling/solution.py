"""A solved program, read in the site's terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.modelling.choices import Switch
from hearthgrid.controllers.exact.modelling.forms import Decisions, Entry
from hearthgrid.controllers.exact.modelling.linear import Linear
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.modelling.twins import share_out
from hearthgrid.controllers.rolling import Levels
from hearthgrid.sim.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Solution:
    statement: SiteStatement
    entries: Sequence[Entry]
    """One for each of the statement's parts, and then the feeders'."""
    columns: Array
    value: float
    """Of what was minimised."""

    def of(self, expression: Linear) -> Array:
        return expression.at(self.columns)

    def schedules(self) -> list[Schedule]:
        """To the milliwatt, or finer on a site under 10 kW, which hides the solvers' rounding."""
        digits, schedules = max(6, 7 - int(np.floor(np.log10(self.statement.program.size_kw)))), []
        for case in self.statement.cases:
            schedule = {column: self.of(value) for column, value in case.columns.items()}
            for names in self.statement.goal.counted:
                schedule |= share_out(schedule, names, self.statement.stated[names[0]])
            schedules.append({column: values.round(digits) for column, values in schedule.items()})
        return schedules

    def levels(self) -> Levels:
        case = self.statement.cases[0]
        levels = {key: self.of(level) for key, level in case.levels.items()}
        for limit, amounts in case.amounts.items():
            levels |= limit.levels(self.of(amounts))
        return levels

    def decisions(self) -> Decisions:
        pairs = zip(self.statement.parts, self.entries, strict=False)
        return {part.key: entry.decision(self.columns) for part, entry in pairs if entry.decision}

    @property
    def _switches(self) -> list[Switch]:
        return [part for part in self.statement.parts if isinstance(part, Switch)]

    @property
    def has_switches(self) -> bool:
        return bool(self._switches)

    @property
    def switches_settled(self) -> bool:
        return all(switch.is_settled(self.columns) for switch in self._switches)

    @property
    def has_choices(self) -> bool:
        """Whether a curve has segments to choose between, or exclusive flows have binaries."""
        return any(entry.has_choices for entry in self.entries)

    @property
    def has_tangents(self) -> bool:
        """Whether a curve was replaced by its tangent."""
        return any(entry.is_tangent for entry in self.entries)

    def separate_flows(self) -> bool:
        """Mark the steps in which exclusive flows overlap. True if there are new ones."""
        return any([entry.separate(self.columns) for entry in self.entries if entry.separate])  # noqa: C419 (all must run)

    def tighten(self, tolerance: float) -> bool:
        """Tighten the enclosure round this solution. True if that changes the form that it came from."""
        return any([entry.tighten(self.columns, tolerance) for entry in self.entries if entry.tighten])  # noqa: C419
