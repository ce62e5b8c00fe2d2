"""One program out of a site's statement: its parts in one form, a model of its feeder, and something to minimise."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from hearthgrid.controllers.exact.feeder.link import FeederModel
from hearthgrid.controllers.exact.modelling.forms import Form
from hearthgrid.controllers.exact.modelling.linear import Linear
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.modelling.twins import Twins
from hearthgrid.controllers.exact.solving.matrix import Matrix
from hearthgrid.controllers.exact.solving.replies import Reply
from hearthgrid.controllers.exact.stages.ledger import LEAST_VIOLATION
from hearthgrid.sim.schedule import Schedule

# Up to these sizes the violation is capped. One row across more would slow a solver many times over.
MOST_CAPPED_STEPS, MOST_CAPPED_COLUMNS = 800, 30_000
# There, a step's shortfall of the site's whole size costs this many times the objective instead.
VIOLATION_PRICE = 400.0


@dataclass(frozen=True)
class Answer:
    solution: Solution | None
    bound: float = -float("inf")
    """No solution of the program is better. It is infinite if there is none."""
    claimed: float = -float("inf")
    """The solver's own bound, where that could not be confirmed."""
    infeasible: bool = False


class Posed:
    """It minimises the objective, unless `allow` says otherwise. Without `feeders`, their terms are left free."""

    def __init__(self, statement: SiteStatement, form: Form, feeders: Sequence[FeederModel]) -> None:
        self.statement, self.program, self._form = statement, statement.program.fork(), form
        self._feeders = feeders
        self._entries = [part.enter(self.program, form) for part in statement.parts]
        self.aim, self._minimised = "value", statement.value

    def allow(self, leeway: float, usual_value: float) -> None:
        """Let a soft statement miss its limits by this much, or by as little as it can."""
        violation, minimised = self.statement.violation, self._minimised
        if leeway == LEAST_VIOLATION:
            self.aim, self._minimised = "violation", violation
        elif self.program.steps > MOST_CAPPED_STEPS or self.program.width > MOST_CAPPED_COLUMNS:
            price = VIOLATION_PRICE * usual_value
            self.aim, self._minimised = "value within leeway", minimised + (violation - leeway) * price
        else:
            self.aim = "value within leeway"
            self.program.require(violation <= leeway)

    def pin(self, columns: Schedule) -> None:
        self.program.require(*(self.statement.cases[0].columns[name] == values for name, values in columns.items()))

    def order(self, twins: Twins) -> None:
        """Identical units can swap schedules, so branching need only visit those where the first makes more."""
        made: list[Linear] = [self.statement.cases[0].flows[unit.power].sum() for unit in twins]
        self.program.require(*(one >= other for one, other in pairwise(made)))

    def finish(self) -> Matrix:
        """The feeder comes last, so that new cuts are new rows at the end."""
        for feeder, link in zip(self._feeders, self.statement.links, strict=False):
            self._entries += feeder.enter(self.program, self._form, link)
        return self.program.matrix(self._minimised, branching=self._form.integers == "mixed")

    def read(self, reply: Reply) -> Answer:
        if reply.solution is None:
            return Answer(None, reply.bound, reply.claimed, reply.status == "infeasible")
        value = float(self._minimised.at(reply.solution)[0])
        return Answer(Solution(self.statement, self._entries, reply.solution, value), reply.bound, reply.claimed)
