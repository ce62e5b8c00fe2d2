"""A radial feeder's every branch in the program, with l = (P² + Q²) / v relaxed to the cone P² + Q² ≤ l·v."""

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.feeder.branch_flow import WIDEST_PU, Quantity
from hearthgrid.controllers.exact.feeder.link import FeederLink, FeederView
from hearthgrid.controllers.exact.modelling.cones import Cone, Tangents
from hearthgrid.controllers.exact.modelling.forms import Entry, Form
from hearthgrid.controllers.exact.modelling.linear import Linear, stack
from hearthgrid.controllers.exact.modelling.program import Program

# Ranges are widened by this share, which keeps the strict interior that interior-point solvers need.
SLACK, CHORD_SLACK = 1e-3, 1e-7
# The first tangent planes lie these shares of a flow's range from the first solution, and these p.u. of a voltage.
FIRST_FLOW_SHIFTS, FIRST_VOLTAGE_SHIFTS = (0, -0.3, -0.08, 0.08, 0.3), (0, -0.01, 0.01)


class ConeFeeder:
    def __init__(self, view: FeederView) -> None:
        assert view.equations
        self._equations, self._steps = view.equations, view.steps
        self._ranges = [own[:, 1:].reshape(2, -1) for own in view.ranges(np.arange(view.steps))]
        self._flow_tangents, self._root_tangents = Tangents(2), Tangents(1)
        self._curve_branches = view.equations.nodes[view.curves.connections] - 1
        squared_pu = self._ranges[2].reshape(2, -1, view.steps)[:, self._curve_branches]
        self._bands = view.curves.bands(squared_pu) if view.curves else []

    def _in_each_step(self, rows: sparse.sparray | Array) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.csr_array(rows), sparse.eye_array(self._steps), format="csr"))

    def enter(self, program: Program, form: Form, link: FeederLink) -> list[Entry]:
        equations, steps, terms = self._equations, self._steps, link.terms
        bounds = [pair + SLACK * (1 + np.abs(pair)) * [[-1], [1]] for pair in self._ranges]
        bounds[3][0] = 0.0
        p, q, voltage, current = (program.variable(low, high, len(low), scale=1.0) for low, high in bounds)
        state = stack([p, q, voltage, current])

        def value_of(quantity: Quantity) -> Linear:
            return state.mapped(self._in_each_step(quantity.rows)) + np.repeat(quantity.constant, steps)

        given = equations.given(np.arange(steps)).ravel() + self._in_each_step(equations.per_kw) @ link.injections_kw
        program.require(self._in_each_step(equations.equations) @ state == given)
        # l·v = P² + Q², and over a known range a square lies under its chord.
        p_chord, q_chord = ((low + high) * flow - low * high for flow, (low, high) in zip((p, q), bounds, strict=False))
        program.require(self._ranges[2][0] * current <= p_chord + q_chord + CHORD_SLACK)
        for name, excess in equations.excesses.items():
            # The room is the same for all places in a step, since the worst of them is what is judged.
            program.require(value_of(excess) <= terms[name][np.tile(np.arange(steps), len(excess.constant))])
        # Summing injections and losses over all buses would give the same, and take the solver five times as long.
        at_slack_kw = equations.slack_demand_kw - link.injections_kw.mapped(self._in_each_step(equations.at_slack))
        program.require(link.intake_kw == value_of(equations.sent_from_slack_kw) + at_slack_kw)
        if "loss" in link.wanted:
            program.require(terms["loss"] == value_of(equations.loss_kw))
        self._require_bands(program, link, voltage)

        swing = np.outer([1.0, 0.0], np.diff(self._ranges[0], axis=0))
        flows = Cone(
            ("feeder", "flows", 1),
            [p, q],
            current,
            voltage,
            self._flow_tangents,
            lambda ratios: [ratios + share * swing for share in FIRST_FLOW_SHIFTS],
        )
        cones = [flows]
        if "deviation" in link.wanted:
            cones.append(self._require_deviation(program, terms["deviation"], voltage, bounds[2]))
        return [cone.enter(program, form) for cone in cones]

    def _require_bands(self, program: Program, link: FeederLink, voltage: Linear) -> None:
        """A volt-var curve ties q to the voltage. One that a closed switch joins to the slack has no branch."""
        kept, steps = self._curve_branches >= 0, np.arange(self._steps)
        for band in self._bands if kept.any() else ():
            q_kvar, squared_pu = (
                values[(rows[kept, None] * self._steps + steps).ravel()]
                for values, rows in (
                    (link.injections_kw, link.view.curves.connections),
                    (voltage, self._curve_branches),
                )
            )
            rest_kvar = q_kvar - squared_pu * band.slope[kept]
            program.require(rest_kvar >= band.least_kvar[kept], rest_kvar <= band.most_kvar[kept])

    def _require_deviation(self, program: Program, summed: Linear, voltage: Linear, bounds: Array) -> Cone:
        """No more than Σ|1 − √v|: exact under 1 p.u., where it is convex, and its chord above."""
        count, buses_at = voltage.size, self._equations.buses_at
        magnitude, deviation = program.variable(0.0, WIDEST_PU[1], count), program.variable(0.0, 1.0, count)
        least, most = np.sqrt(np.maximum(bounds, 1.0))
        program.require(deviation >= 1 - magnitude, deviation >= least - 1 + (voltage - least**2) / (least + most))
        at_slack = buses_at[0] * abs(1 - self._equations.tree.slack_vm_pu)
        program.require(summed == self._in_each_step(1.0 * buses_at[None, 1:]) @ deviation + at_slack)
        return Cone(
            ("feeder", "roots", 1),
            [magnitude],
            voltage,
            Linear(np.ones(count)),
            self._root_tangents,
            lambda ratios: [ratios + shift for shift in FIRST_VOLTAGE_SHIFTS],
        )
