"""A radial feeder as the branch-flow model, with its one non-convex equation relaxed to a cone.

For the branch into node j, with P and Q as they arrive, l the squared current and v the squared voltage:
    P_j = draw_j + Σ_children (P + r·l)
    v_j = v_parent / tap² − 2·(r·P + x·Q) − (r² + x²)·l
    P² + Q² ≤ l·v_j
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.controllers.exact.feeder_model import FeederModel, FeederTerms, Softness
from hearthgrid.controllers.exact.program import Program
from hearthgrid.sim.feeder_flow import FeederFlow

# Where no limit applies, voltages are taken to lie in this band: outside it, power flows have no solution.
WIDEST_PU = 0.4, 1.6
MOST_SQUARED_CURRENT = 1e4


class Ranges(NamedTuple):
    """Least and most of each quantity, as (2, nodes, steps)."""

    p: Array
    q: Array
    current: Array
    voltage: Array


def _scaled(factor: Array | float, pair: Array) -> Array:
    return np.sort(factor * pair, axis=0)


def _squares(pair: Array) -> Array:
    nearest = np.maximum(np.maximum(pair[0], -pair[1]), 0.0)
    return np.array([nearest**2, np.abs(pair).max(axis=0) ** 2])


class ConeFeeder(FeederModel):
    def __init__(self, flow: FeederFlow, soft: bool) -> None:
        assert flow.feeder.network.radial
        self.flow, self.soft, self.tree = flow, soft, flow.feeder.network.radial
        tree, scale = self.tree, flow.load_scale[:, 0]
        self.nodes = tree.node_of_bus[flow.feeder.network.positions(flow.buses)]
        self.draw_p = np.outer(tree.load_p_pu, scale) + tree.fixed_p_pu[:, None]
        self.draw_q = np.outer(tree.load_q_pu, scale) + tree.fixed_q_pu[:, None]
        self.buses_at = np.bincount(tree.node_of_bus, minlength=len(tree.parent))
        self.ranges = self._ranges()
        lost = _scaled(tree.r_pu[:, None], self.ranges.current) + _scaled(tree.shunt_g_pu[:, None], self.ranges.voltage)
        self.drawn_range_kw = tree.base_kw * (self.draw_p.sum(axis=0) + lost.sum(axis=1))

    def _ranges(self) -> Ranges:
        """Bounds that hold for every real operating point, by interval arithmetic down and up the tree.

        They keep the relaxation from inventing losses without limit when losses pay.
        """
        tree, limits = self.tree, self.flow.feeder
        own_p, own_q = np.array([self.draw_p] * 2), np.array([self.draw_q] * 2)
        for port, node, kvar_per_kw in zip(self.flow.ports, self.nodes, self.flow.kvar_per_kw, strict=True):
            taken = -np.array(port.reach)[::-1, :, 0] / tree.base_kw
            own_p[:, node] += taken
            own_q[:, node] += _scaled(kvar_per_kw, taken)
        voltage = np.square(WIDEST_PU)[:, None, None] + 0 * own_p
        if not self.soft:
            band = np.clip([limits.vm_min_pu, limits.vm_max_pu], *WIDEST_PU)
            voltage[:, self.buses_at > 0] = np.square(band)[:, None, None]
        voltage[:, 0] = tree.slack_vm_pu**2
        current = np.zeros_like(voltage)
        for _ in range(5):
            p = own_p + _scaled(tree.shunt_g_pu[:, None], voltage)
            q = own_q + _scaled(-tree.shunt_b_pu[:, None], voltage)
            for node in range(len(tree.parent) - 1, 0, -1):
                apparent = _squares(p[:, node]) + _squares(q[:, node])
                current[:, node] = np.minimum(apparent / voltage[::-1, node], MOST_SQUARED_CURRENT)
                p[:, tree.parent[node]] += p[:, node] + _scaled(tree.r_pu[node], current[:, node])
                q[:, tree.parent[node]] += q[:, node] + _scaled(tree.x_pu[node], current[:, node])
            for node in range(1, len(tree.parent)):
                r, x = tree.r_pu[node], tree.x_pu[node]
                drop = _scaled(2 * r, p[:, node]) + _scaled(2 * x, q[:, node]) + (r * r + x * x) * current[:, node]
                reached = voltage[:, tree.parent[node]] / tree.tap[node] ** 2 - drop[::-1]
                voltage[:, node] = np.clip(reached, *voltage[:, node])
        return Ranges(p, q, current, voltage)

    def state(self, program: Program, injections_kw: list[Expr], softness: Softness, deviation: bool) -> FeederTerms:
        tree, limits, steps = self.tree, self.flow.feeder, program.steps
        branches = len(tree.parent) - 1

        def flat(values: NDArray[Any]) -> Array:
            return np.asarray(np.broadcast_to(values.reshape(branches + 1, -1), (branches + 1, steps))[1:].ravel())

        def per_step(matrix: sparse.sparray | Array) -> sparse.csr_array:
            return sparse.csr_array(sparse.kron(matrix, sparse.eye_array(steps)))

        # A little slack keeps a strict interior, which interior-point solvers need.
        bounds = [
            (flat(low) - 1e-3 * (1 + np.abs(flat(low))), flat(high) + 1e-3 * (1 + np.abs(flat(high))))
            for low, high in self.ranges
        ]
        bounds[2] = np.zeros(branches * steps), bounds[2][1]
        p, q, current, voltage = (cp.Variable(branches * steps, bounds=list(pair)) for pair in bounds)
        r, x, tap = flat(tree.r_pu), flat(tree.x_pu), flat(tree.tap)
        links = sparse.csr_array(
            (np.ones(branches), (tree.parent[1:], np.arange(branches))), shape=(branches + 1, branches)
        )
        children = per_step(links[1:])
        given_p: Expr = 0.0
        given_q: Expr = 0.0
        if injections_kw:
            at = sparse.csr_array(
                (np.ones(len(self.nodes)), (self.nodes, np.arange(len(self.nodes)))),
                shape=(branches + 1, len(self.nodes)),
            )[1:]
            stacked = cp.hstack(injections_kw) / tree.base_kw
            given_p, given_q = per_step(at) @ stacked, per_step(at * self.flow.kvar_per_kw.T) @ stacked
        upstream = children.T @ voltage + flat(tree.parent == 0) * tree.slack_vm_pu**2
        times = cp.multiply
        program.require(
            p
            == flat(self.draw_p) - given_p + times(flat(tree.shunt_g_pu), voltage) + children @ (p + times(r, current)),
            q
            == flat(self.draw_q) - given_q - times(flat(tree.shunt_b_pu), voltage) + children @ (q + times(x, current)),
            voltage == times(tap**-2, upstream) - times(2 * r, p) - times(2 * x, q) - times(r * r + x * x, current),
        )
        swing = flat(self.ranges.p[1] - self.ranges.p[0]) * np.array([[1.0], [0.0]])
        program.cone(
            [p, q], current, voltage, lambda ratios: [ratios + share * swing for share in (0, -0.3, -0.08, 0.08, 0.3)]
        )
        # l·v = P² + Q², and over a known range a square lies under its chord.
        chords = sum(times(low + high, flow) - low * high for flow, (low, high) in zip((p, q), bounds[:2], strict=True))
        program.require(times(flat(self.ranges.voltage[0]), current) <= chords + 1e-7)

        def worst(rows: NDArray[np.intp], constraint: str, most: float) -> Expr:
            """Room past a limit, the same for all `rows` of a step, since the worst of them is what is judged."""
            return (softness(constraint, most) + np.zeros(steps))[rows % steps]

        if (rows := np.flatnonzero(flat(self.buses_at > 0))).size:
            program.require(voltage[rows] >= limits.vm_min_pu**2 - 2 * worst(rows, "voltage_min", 1.0))
            program.require(voltage[rows] <= limits.vm_max_pu**2 + 2 * worst(rows, "voltage_max", 1.0))
        # Ratings hold at a branch's terminals, where its own shunts add to the series current.
        sent_p, sent_q = p + times(r, current), q + times(x, current)
        terminals = (times(tap**-2, current), sent_p, sent_q, upstream), (current, -p, -q, voltage)
        for end, (series, p_in, q_in, end_voltage) in enumerate(terminals):
            rated, shunt = flat(tree.end_rating_pu[:, end]), flat(tree.end_shunt_pu[:, end])
            g, b = shunt.real, shunt.imag
            if (rows := np.flatnonzero(np.isfinite(rated))).size:
                squared = series + times(2 * g, p_in) - times(2 * b, q_in) + times(g * g + b * b, end_voltage)
                most = rated[rows] * limits.max_loading_percent / 100
                room = times(most * rated[rows] / 50, worst(rows, "line_loading", 1e5))
                program.require(squared[rows] <= most**2 + room)

        def total(factors: Array, squared_voltage: bool = True) -> Expr:
            own = per_step(factors[None, 1:]) @ (voltage if squared_voltage else current)
            return tree.base_kw * (own + squared_voltage * factors[0] * tree.slack_vm_pu**2)

        heat_kw = total(tree.r_pu, squared_voltage=False)
        drawn_kw = tree.base_kw * self.draw_p.sum(axis=0) + total(tree.shunt_g_pu) + heat_kw
        off_nominal: Expr = 0.0
        if deviation:
            weights = per_step(self.buses_at[None, 1:].astype(float))
            off_nominal = weights @ _deviations(program, voltage, *bounds[3]) + self.buses_at[0] * abs(
                1 - tree.slack_vm_pu
            )
        return FeederTerms(drawn_kw, heat_kw + total(tree.loss_g_pu), off_nominal)


def _deviations(program: Program, voltage: Expr, low: Array, high: Array) -> Expr:
    """No more than |1 − √v|: exact under 1 p.u., where it is convex, and its chord above."""
    count = voltage.size
    magnitude, deviation = program.variable(0.0, WIDEST_PU[1], count), program.variable(0.0, 1.0, count)
    program.cone([magnitude], voltage, np.ones(count), lambda ratios: [ratios + shift for shift in (0, -0.01, 0.01)])
    least, most = np.sqrt(np.maximum(low, 1.0)), np.sqrt(np.maximum(high, 1.0))
    program.require(deviation >= 1 - magnitude)
    program.require(deviation >= least - 1 + cp.multiply(1 / (least + most), voltage - least**2))
    return deviation
