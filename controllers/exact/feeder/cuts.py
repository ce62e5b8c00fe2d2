"""A radial feeder as a few proven cuts per step on its injections. Their number does not grow with the buses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.feeder.branch_flow import Quantity
from hearthgrid.controllers.exact.feeder.link import FeederLink, FeederView
from hearthgrid.controllers.exact.feeder.underestimates import Underestimator
from hearthgrid.controllers.exact.modelling.forms import Entry, Form
from hearthgrid.controllers.exact.modelling.linear import Indices, Linear
from hearthgrid.controllers.exact.modelling.program import Program

# A limit gets a cut once it is passed by this much: a fifth of what the audit lets go, in p.u. and in percent.
LEAST_EXCESS = {"voltage_min": 2e-7, "voltage_max": 2e-7, "line_loading": 2e-4}
# A term is close enough within this, in kW or p.u., however small it is.
LEAST_ERROR = 1e-7
# Cuts round a first solution spare rounds of branching, but each is a row. So they are few, and coarser.
MOST_STEPS_AROUND, MOST_CONNECTIONS_AROUND, AROUND_COARSER = 200, 12, 100.0


class Cuts(NamedTuple):
    """In each of `steps`: term ≥ intercept + slopes · injections."""

    term: str
    steps: Indices
    intercepts: Array
    slopes: Array
    """(connections, cuts), per kW."""


class CutFeeder:
    def __init__(self, view: FeederView, has_time: Callable[[], bool] = lambda: True) -> None:
        assert view.equations
        self._has_time = has_time
        self._view, self._equations, self.lines = view, view.equations, Underestimator(view.equations)
        self.cuts: list[Cuts] = []
        """It only grows at its end, so a solver can carry on from its last program."""
        self._last_visited: Array | float = np.nan
        self._most_current = np.empty((view.equations.branches, view.steps))
        self._voltage_range = np.empty((2, *self._most_current.shape))
        for steps in view.chunks():
            ranges = view.ranges(steps)
            self._most_current[:, steps] = ranges.current[1, 1:]
            self._voltage_range[:, :, steps] = ranges.voltage[:, 1:]

    def enter(self, program: Program, form: Form, link: FeederLink) -> list[Entry]:
        program.require(link.terms["drawn"] == link.drawn_kw)
        for cuts in self.cuts:
            program.require(link.terms[cuts.term][cuts.steps] >= along(cuts, link))
        return [Entry(tighten=lambda solution, tolerance: self.tighten(link, solution, tolerance))]

    def tighten(self, link: FeederLink, solution: Array, tolerance: float) -> bool:
        """Cut at a solution's injections, whichever feeder model it came from. True if there are new cuts."""
        injections_kw = link.injections_kw.at(solution).reshape(-1, self._view.steps)
        return self.cut_at(injections_kw, link.wanted, tolerance)

    def cut_around(self, link: FeederLink, solution: Array, tolerance: float) -> None:
        """Cut at a solution, and where switching its largest connections off or full on would lead."""
        self.tighten(link, solution, tolerance)
        if self._view.steps > MOST_STEPS_AROUND:
            return
        injections_kw, reach_kw = link.injections_kw.at(solution).reshape(-1, self._view.steps), self._view.reach_kw
        largest = np.argsort(-(reach_kw[1] - reach_kw[0]).max(axis=1), kind="stable")[:MOST_CONNECTIONS_AROUND]
        for moved in [largest, *largest[:, None]]:
            for end_kw in reach_kw:
                trial_kw = injections_kw.copy()
                trial_kw[moved] = end_kw[moved]
                self.cut_at(trial_kw, link.wanted, AROUND_COARSER * tolerance)

    def cut_at(self, injections_kw: Array, wanted: tuple[str, ...], tolerance: float) -> bool:
        """Add each cut that lies above the present ones here, by more than `tolerance` of its term's size."""
        known, present = len(self.cuts), self._present(injections_kw)
        # Late in a long horizon's rounds, most steps are where they were.
        visited = np.vstack([injections_kw, np.full(self._view.steps, tolerance)])
        moved, self._last_visited = (visited != self._last_visited).any(axis=0), visited
        for steps in (chunk[moved[chunk]] for chunk in self._view.chunks() if moved[chunk].any()):
            if not self._has_time():
                break
            state = self.lines.state_near(injections_kw[:, steps], steps)
            for term in (*wanted, *LEAST_EXCESS):
                weights, constants = self._functional(term, state, steps)
                values = (weights * state).sum(axis=0) + constants
                least = present[term][steps] + LEAST_EXCESS.get(term, tolerance * np.abs(values) + LEAST_ERROR)
                if (due := values > least).any():
                    cuts, _ = self.planes(term, state[:, due], steps[due])
                    if (useful := _at(cuts, injections_kw) > least[due]).any():
                        self.cuts.append(_only(cuts, useful))
        return len(self.cuts) > known

    def planes(self, term: str, state: Array, steps: Indices, places: Indices | None = None) -> tuple[Cuts, Array]:
        """A cut for each step, with its multipliers of l. A limit's is for `places`, or else for the worst."""
        weights, constants = self._functional(term, state, steps, places)
        planes = self.lines.under(weights, state, steps, self._most_current[:, steps])
        return Cuts(term, steps, planes.intercepts + constants, planes.slopes), planes.multipliers

    def _present(self, injections_kw: Array) -> dict[str, Array]:
        """The least that the cuts so far allow each term."""
        view = self._view
        least = {term: np.zeros(view.steps) for term in ("deviation", *LEAST_EXCESS)}
        least |= {"drawn": view.drawn_range_kw[0].copy(), "loss": view.loss_range_kw[0].copy()}
        for cuts in self.cuts:
            np.maximum.at(least[cuts.term], cuts.steps, _at(cuts, injections_kw))
        return least

    def _functional(
        self, term: str, state: Array, steps: Indices, places: Indices | None = None
    ) -> tuple[Array, Array]:
        """Weights on the state, and constants, that never come to more than the term: one column per step."""
        equations = self._equations
        if term == "deviation":
            return self._deviation(state, steps)
        spent = {"drawn": equations.absorbed_kw, "loss": equations.loss_kw}
        quantity: Quantity = spent.get(term) or equations.excesses[term]
        if not len(quantity.constant):
            return np.zeros_like(state), np.zeros(len(steps))
        if places is None:
            places = np.argmax(quantity.rows @ state + quantity.constant[:, None], axis=0)
        demand_kw = equations.demand_kw[steps] if term == "drawn" else 0.0
        return quantity.rows[places].toarray().T, quantity.constant[places] + demand_kw

    def _deviation(self, state: Array, steps: Indices) -> tuple[Array, Array]:
        """|1 − √v| lies above every tangent of 1 − √v, and above the chord of √v − 1 over v's range past 1."""
        equations = self._equations
        root = np.sqrt(equations.voltage @ state)
        least, most = np.sqrt(np.maximum(self._voltage_range[:, :, steps], 1.0))
        slopes = np.where(root < 1, -0.5 / root, 1 / (least + most))
        constants = np.where(root < 1, 1 - root / 2, least - 1 - least**2 * slopes)
        buses = equations.buses_at
        at_slack = buses[0] * abs(1 - equations.tree.slack_vm_pu)
        return equations.voltage.T @ (buses[1:, None] * slopes), buses[1:] @ constants + at_slack


def _at(cuts: Cuts, injections_kw: Array) -> Array:
    return np.asarray(cuts.intercepts + (cuts.slopes * injections_kw[:, cuts.steps]).sum(axis=0))


def _only(cuts: Cuts, kept: Mask) -> Cuts:
    return Cuts(cuts.term, cuts.steps[kept], cuts.intercepts[kept], cuts.slopes[:, kept])


def along(cuts: Cuts, link: FeederLink) -> Linear:
    """The right side of each cut."""
    injections, count = link.injections_kw, len(cuts.steps)
    # Each injection is one column or a constant. A sparse product would take most of the time of a round of cuts.
    columns, factors = np.zeros(injections.size, dtype=np.intp), np.zeros(injections.size)
    columns[injections.entries], factors[injections.entries] = injections.columns, injections.factors
    connection, cut = np.nonzero(cuts.slopes)
    entries, slopes = connection * link.view.steps + cuts.steps[cut], cuts.slopes[connection, cut]
    constant = cuts.intercepts + np.bincount(cut, slopes * injections.constant[entries], count)
    free = factors[entries] != 0
    return Linear(constant, cut[free], columns[entries[free]], (slopes * factors[entries])[free])
