"""A radial feeder's equations, in per unit, and the ranges that they allow.

For the branch into node j, with P and Q as they arrive, l the squared current and v the squared voltage:
    P_j = draw_j + g·v_j + Σ_children (P + r·l)
    Q_j = draw_j − b·v_j + Σ_children (Q + x·l)
    v_j = v_parent / tap² − 2·(r·P + x·Q) − (r² + x²)·l
    l = (P² + Q²) / v_j

Only the last is not linear, and its right side is convex. A *state* is P, Q, v and l of every branch, stacked.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.feeder.connections import Connections
from hearthgrid.controllers.exact.modelling.linear import Indices
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.feeder_limits import limits_by_row

# Where no limit applies, voltages are taken to lie in this band: outside it, power flows have no solution.
WIDEST_PU = 0.4, 1.6
MOST_SQUARED_CURRENT = 1e4
# Each pass down and up the tree narrows the ranges, by less and less.
RANGE_PASSES = 5


class Ranges(NamedTuple):
    """Least and most of each quantity, as (2, nodes, steps)."""

    p: Array
    q: Array
    voltage: Array
    current: Array


class Quantity(NamedTuple):
    """`rows @ state + constant`."""

    rows: sparse.csr_array
    constant: Array


def _scaled(factor: Array | float, pair: Array) -> Array:
    return np.where(np.less(factor, 0), pair[::-1], pair) * factor


def _squares(pair: Array) -> Array:
    nearest = np.maximum(np.maximum(pair[0], -pair[1]), 0.0)
    return np.array([nearest**2, np.abs(pair).max(axis=0) ** 2])


class BranchFlow:
    def __init__(self, flow: FeederFlow, connections: Connections) -> None:
        assert flow.feeder.network.radial
        self.limits, self.tree, self._own = limits_by_row(flow.feeder), flow.feeder.network.radial, flow.own[:, 0]
        tree, self._kw_per_unit, self._kvar_per_unit = self.tree, connections.kw_per_unit, connections.kvar_per_unit
        self.branches = len(tree.parent) - 1
        self.nodes: Indices = tree.node_of_bus[flow.feeder.network.positions(connections.places)]
        """Of each connection."""
        self._own_nodes: Indices = tree.node_of_bus[flow.feeder.network.positions(self._own.buses)]
        self.buses_at = np.bincount(tree.node_of_bus, minlength=len(tree.parent))
        self.band_pu = np.outer([-np.inf, np.inf], np.ones(len(tree.parent)))
        """The least and most voltage that the buses of each node allow."""
        np.maximum.at(self.band_pu[0], tree.node_of_bus, self.limits.vm_min_pu)
        np.minimum.at(self.band_pu[1], tree.node_of_bus, self.limits.vm_max_pu)
        self.p, self.q, self.voltage, self.current = (
            sparse.eye_array(self.branches, 4 * self.branches, k=block * self.branches, format="csr")
            for block in range(4)
        )
        """Each picks its quantity out of a state."""
        links = np.ones(self.branches), (tree.parent[1:], np.arange(self.branches))
        self._children = sparse.csr_array(links, shape=(self.branches + 1, self.branches))[1:]
        self._sent_p = self.p + self._times(tree.r_pu, self.current)
        self._sent_q = self.q + self._times(tree.x_pu, self.current)
        self._upstream = Quantity(self._children.T @ self.voltage, (tree.parent[1:] == 0) * tree.slack_vm_pu**2)

    def _times(self, by_node: Array, rows: Any) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(by_node[1:]) @ rows)

    # The linear equations: equations @ state == given(steps) + per_kw @ injections

    @cached_property
    def equations(self) -> sparse.csr_array:
        tree, times = self.tree, self._times
        r, x = tree.r_pu, tree.x_pu
        drop = times(2 * r, self.p) + times(2 * x, self.q) + times(r * r + x * x, self.current)
        blocks = [
            self.p - times(tree.shunt_g_pu, self.voltage) - self._children @ self._sent_p,
            self.q + times(tree.shunt_b_pu, self.voltage) - self._children @ self._sent_q,
            self.voltage - times(tree.tap**-2, self._upstream.rows) + drop,
        ]
        return sparse.csr_array(sparse.vstack(blocks))

    def _draws(self, steps: Indices) -> tuple[Array, Array]:
        tree, own = self.tree, self._own[steps]
        draw_p = np.outer(tree.load_p_pu, own.load_scale) + tree.fixed_p_pu[:, None]
        draw_q = np.outer(tree.load_q_pu, own.load_scale) + tree.fixed_q_pu[:, None]
        for draw, extra in zip((draw_p, draw_q), own.extra_draws(), strict=True):
            np.add.at(draw, self._own_nodes, extra / tree.base_kw)
        return draw_p, draw_q

    def given(self, steps: Indices) -> Array:
        draw_p, draw_q = self._draws(steps)
        from_slack = self._upstream.constant * self.tree.tap[1:] ** -2
        return np.vstack([draw_p[1:], draw_q[1:], np.outer(from_slack, np.ones(len(steps)))])

    @cached_property
    def per_kw(self) -> sparse.csr_array:
        count = len(self.nodes)
        entries = np.full(count, -1 / self.tree.base_kw), (self.nodes, np.arange(count))
        at = sparse.csr_array(entries, shape=(self.branches + 1, count))[1:]
        return sparse.csr_array(sparse.vstack([at * self._kw_per_unit, at * self._kvar_per_unit, 0 * at]))

    # What is linear in the state

    def _spent_kw(self, conductance: Array) -> Quantity:
        tree = self.tree
        row = tree.r_pu[1:] @ self.current + conductance[1:] @ self.voltage
        at_slack = conductance[:1] * tree.slack_vm_pu**2
        return Quantity(sparse.csr_array(tree.base_kw * row[None]), tree.base_kw * at_slack)

    @cached_property
    def loss_kw(self) -> Quantity:
        return self._spent_kw(self.tree.loss_g_pu)

    @cached_property
    def absorbed_kw(self) -> Quantity:
        """The losses and all shunts: what the feeder draws beyond `demand_kw`."""
        return self._spent_kw(self.tree.shunt_g_pu)

    @cached_property
    def demand_kw(self) -> Array:
        tree = self.tree
        saved_pu = tree.load_p_pu.sum() * self._own.load_scale + tree.fixed_p_pu.sum()
        return np.asarray(tree.base_kw * saved_pu + self._own.extra_kw())

    @cached_property
    def sent_from_slack_kw(self) -> Quantity:
        """Into its branches and its shunt."""
        tree = self.tree
        rows = sparse.csr_array(tree.base_kw * (tree.parent[None, 1:] == 0)) @ self._sent_p
        return Quantity(rows, tree.base_kw * tree.shunt_g_pu[:1] * tree.slack_vm_pu**2)

    @property
    def slack_demand_kw(self) -> Array:
        saved_pu = self.tree.load_p_pu[0] * self._own.load_scale + self.tree.fixed_p_pu[0]
        return np.asarray(self.tree.base_kw * saved_pu + self._own.extra_kw(self._own_nodes == 0))

    @property
    def at_slack(self) -> Array:
        """One row that picks the active power at buses which a closed switch joins to the slack."""
        return np.asarray(self._kw_per_unit * (self.nodes[None] == 0))

    @cached_property
    def excesses(self) -> dict[str, Quantity]:
        """By limit, a row for each place where it applies: about how far it is passed, in p.u. or in percent."""
        tree, limits, times = self.tree, self.limits, self._times
        voltage = self.voltage[self.buses_at[1:] > 0] / 2
        least_pu, most_pu = self.band_pu[:, 1:][:, self.buses_at[1:] > 0]
        # Ratings hold at a branch's terminals, where its own shunts add to the series current.
        terminals = (
            (times(tree.tap**-2, self.current), self._sent_p, self._sent_q, self._upstream),
            (self.current, -self.p, -self.q, Quantity(self.voltage, np.zeros(self.branches))),
        )
        rows, constants = [], []
        for end, (series, p_in, q_in, end_voltage) in enumerate(terminals):
            kept = np.isfinite(tree.branch_rating_pu[:, end])
            shunt, rated = tree.branch_shunt_pu[kept, end, None], tree.branch_rating_pu[kept, end]
            at = tree.node_of_branch[kept] - 1
            squared = series[at] + p_in[at] * (2 * shunt.real) - q_in[at] * (2 * shunt.imag)
            squared += sparse.csr_array(end_voltage.rows)[at] * np.abs(shunt) ** 2
            most = rated * limits.max_loading_percent[kept] / 100
            percent_per_square = 50 / (most * rated)
            rows.append(squared * percent_per_square[:, None])
            constants.append((np.abs(shunt[:, 0]) ** 2 * end_voltage.constant[at] - most**2) * percent_per_square)
        return {
            "voltage_min": Quantity(-voltage, least_pu**2 / 2),
            "voltage_max": Quantity(voltage, -(most_pu**2) / 2),
            "line_loading": Quantity(sparse.csr_array(sparse.vstack(rows)), np.concatenate(constants)),
        }

    def ranges(self, reach_kw: Array, steps: Indices, *, within_limits: bool) -> Ranges:
        """Bounds that hold for every real operating point, by interval arithmetic down and up the tree.

        They keep a relaxation from inventing losses without limit when losses pay.
        """
        tree = self.tree
        own_p, own_q = (np.array([draw] * 2) for draw in self._draws(steps))
        for connection, node in enumerate(self.nodes):
            taken = -reach_kw[::-1, connection, steps] / tree.base_kw
            own_p[:, node] += self._kw_per_unit[connection] * taken
            own_q[:, node] += _scaled(self._kvar_per_unit[connection], taken)
        voltage = np.square(WIDEST_PU)[:, None, None] + 0 * own_p
        if within_limits:
            voltage[:] = np.square(np.clip(self.band_pu, *WIDEST_PU))[..., None]
        voltage[:, 0] = tree.slack_vm_pu**2
        current = np.zeros_like(voltage)
        for _ in range(RANGE_PASSES):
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
        return Ranges(p, q, voltage, current)

    def span_of(self, quantity: Quantity, ranges: Ranges) -> Array:
        """The least and most of a quantity of one row: (2, steps)."""
        factors, state = quantity.rows.toarray().T, np.concatenate([own[:, 1:] for own in ranges], axis=1)
        return np.asarray(_scaled(factors, state).sum(axis=1) + quantity.constant)
