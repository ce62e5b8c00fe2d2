"""An interior-point method for a large linear program with a few convex rows, which it meets only as tangents.

A conic solver would need a feeder's every branch, and three dense blocks of steps by steps for each. The simplex
method slows down with every cut. This takes Mehrotra's predictor and corrector steps, and a fresh tangent before each.
Nothing rests on it: the tangents are proven cuts, and the bound is worked out from the multipliers.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.solving.matrix import Matrix, largest_by_row
from hearthgrid.controllers.exact.solving.replies import Limits, Reply
from hearthgrid.controllers.request import interruption

MOST_ITERATIONS = 150
# A step goes this share of the way to the nearest bound.
TO_BOUND = 0.995
# It has failed, as on an infeasible program, once this many steps in a row are shorter than this.
MOST_SHORT_STEPS, SHORT_STEP = 5, 0.01
# A solution keeps each row to this share of its largest term.
RESIDUAL = 1e-7
# One that has stalled must be this close, to its bound and to its rows.
NEARLY = 1e-3
# A new row's slack is at least this share of its largest term.
FIRST_SLACK = 0.1
# This share of the diagonal is added to it, since rows may depend on each other.
REGULARISATION = 1e-12


class Tangent(NamedTuple):
    """`rows @ x <= limits` holds for every real schedule. From one tangent to the next, rows come only at the end."""

    rows: sparse.csr_array
    limits: Array
    margins: Array
    """How far inside each limit to aim."""
    bends: sparse.csr_array
    """With `tree`, it defines flows f by `tree @ f == bends @ x`."""
    tree: sparse.csr_array
    curvature: Callable[[Array], Array]
    """Given the rows' multipliers, about the second derivative of their weighted sum in each flow."""


Curved = Callable[[Array], Tangent]


def straight(solution: Array) -> Tangent:
    """For a program with no convex rows."""
    no_rows, nothing = sparse.csr_array((0, len(solution))), np.zeros(0)
    return Tangent(no_rows, nothing, nothing, no_rows, sparse.csr_array((0, 0)), lambda multipliers: nothing)


class _Point(NamedTuple):
    """A point, or a direction. Each of `rooms` is paired with one of `prices`, and all of both stay positive."""

    x: Array
    free_multipliers: Array
    """Of the equalities."""
    rooms: Array
    """Above each column's lower bound, under its upper one, and then each inequality's slack."""
    prices: Array

    @property
    def multipliers(self) -> Array:
        return np.concatenate([self.free_multipliers, self.prices[2 * len(self.x) :]])


class _Factors:
    """Of the normal equations, whose rows are the program's, the tangent's, and then the tree's.

    Finding a good order for the rows takes longer than factorising, so it is kept while the pattern is.
    """

    def __init__(self, steps: int) -> None:
        self._steps = steps
        self._pattern: tuple[Array, ...] = ()

    def update(self, normal: sparse.csr_array, tangent: Tangent) -> None:
        upper = sparse.csc_array(sparse.triu(normal, format="csc"))
        upper.sort_indices()
        if self._pattern and all(map(np.array_equal, self._pattern, (upper.indptr, upper.indices))):
            self._padded.data[self._places] = upper.data
            self._solver.update(self._padded, upper=True)
            return
        self._pattern = upper.indptr, upper.indices
        marked = sparse.csc_array((np.full(upper.nnz, 2.0), upper.indices, upper.indptr), upper.shape)
        self._padded: sparse.csc_matrix = sparse.csc_matrix(marked + self._fill(normal.shape[0], tangent))
        self._places: Mask = self._padded.data >= 2
        self._padded.data[:] = 0.0
        self._padded.data[self._places] = upper.data
        self._solver: qdldl.Solver = qdldl.Solver(self._padded, upper=True)

    def _fill(self, size: int, tangent: Tangent) -> sparse.csc_array:
        """Ones where the factors will fill in anyway, if the stores go first, then the tree, and the cuts last.

        qdldl takes sparse rows first. Left to itself it would start with the tree, and take forty times as long.
        """
        steps, cuts, flows = self._steps, len(tangent.limits), tangent.tree.shape[0]
        branches = abs(tangent.tree[::steps, ::steps])
        tree = sparse.kron((branches @ branches.T).sign(), np.ones((steps, steps)))
        corner = sparse.block_array([[None, np.ones((cuts, flows))], [sparse.coo_array((flows, cuts)), tree]])
        own = sparse.coo_array((size - cuts - flows, size - cuts - flows))
        return sparse.csc_array(sparse.triu(sparse.block_diag([own, corner])))

    def solve(self, side: Array) -> Array:
        return np.asarray(self._solver.solve(side))


def follow_central_path(matrix: Matrix, curved: Curved, limits: Limits) -> Reply | None:
    """None if it fails. If time runs out, the point that it has reached is the solution, and may give a bound."""
    point, factors, short_steps, step_s = _start(matrix), _Factors(matrix.step_of_column.max() + 1), 0, 0.0
    # A bound above the dearest point of the box shows that no point keeps the rows.
    dearest = float((matrix.costs * matrix.box).max(axis=0).sum()) + matrix.offset + 1
    for _ in range(MOST_ITERATIONS):
        began, tangent = time.monotonic(), curved(point.x)
        rows = sparse.csr_array(sparse.vstack([matrix.rows, tangent.rows]))
        cut = replace(matrix, rows=rows, limits=np.concatenate([matrix.limits, tangent.limits]))
        margins, sizes = np.append(0 * matrix.limits, tangent.margins), np.maximum(largest_by_row(rows), RESIDUAL)
        room = cut.limits - margins - rows @ point.x
        point = _with_new_rows(point, room, sizes)
        slacks = np.append(np.zeros(matrix.equalities), point.rooms[2 * len(point.x) :])

        value, bound = float(matrix.costs @ point.x) + matrix.offset, cut.lagrangian_bound(point.multipliers, point.x)
        if bound > dearest + abs(dearest):
            return Reply("infeasible", np.inf)
        # No step wins back what the margins cost.
        left = value - bound - float(margins @ point.multipliers)
        close = left <= max(limits.gap * abs(value), RESIDUAL * float(np.abs(matrix.costs * point.x).sum()))
        allowed = _allowed_misses(sizes, tangent.margins, limits.gap) + slacks / 2
        if close and _is_inside(point.x, matrix.box) and np.all(np.abs(room - slacks) <= allowed):
            return Reply("solved", bound, np.clip(point.x, *matrix.box))
        if began + step_s > limits.deadline or interruption.is_set():
            return Reply("solved", bound if value - bound < abs(value) else -np.inf, np.clip(point.x, *matrix.box))

        try:
            point, length = _stepped(point, cut, room - slacks, tangent, factors)
        # qdldl raises these when a pivot vanishes.
        except (ValueError, RuntimeError):
            break
        short_steps, step_s = 0 if length > SHORT_STEP else short_steps + 1, time.monotonic() - began
        if short_steps == MOST_SHORT_STEPS or not np.isfinite(point.x).all():
            break
    # Rounding can stall the last digits. The point is then still worth simulating, and its bound holds anyway.
    nearly = value - bound <= NEARLY * abs(value) and np.all(np.abs(room - slacks) <= NEARLY * sizes + slacks)
    return Reply("solved", bound, np.clip(point.x, *matrix.box)) if nearly and np.isfinite(point.x).all() else None


def _allowed_misses(sizes: Array, margins: Array, gap: float) -> Array:
    """By row. What a cut without a margin misses, such as a little loss, the simulator makes up for."""
    own, cuts = np.split(sizes, [len(sizes) - len(margins)])
    return np.append(RESIDUAL * own, np.where(margins, margins / 2, max(gap, RESIDUAL) * cuts))


def _is_inside(x: Array, box: Array) -> bool:
    return bool(np.all((box[0] - RESIDUAL <= x) & (x <= box[1] + RESIDUAL)))


def _start(matrix: Matrix) -> _Point:
    """The middle of the box. Rooms start wider than they are, or the first steps would stall at the bounds."""
    low, high = matrix.box
    rooms = np.tile(np.maximum(high - low, 1.0), 2)
    product = float(np.abs(matrix.costs).max()) or 1.0
    return _Point((low + high) / 2, np.zeros(matrix.equalities), rooms, product / rooms)


def _with_new_rows(point: _Point, room: Array, sizes: Array) -> _Point:
    known = len(point.multipliers)
    slacks = np.maximum(np.abs(room[known:]), FIRST_SLACK * sizes[known:])
    prices = float(point.rooms @ point.prices) / len(point.rooms) / slacks
    return point._replace(rooms=np.append(point.rooms, slacks), prices=np.append(point.prices, prices))


def _stepped(point: _Point, cut: Matrix, missed: Array, tangent: Tangent, factors: _Factors) -> tuple[_Point, float]:
    """The next point, and the share of a whole Newton step that led to it."""
    count, first, (rooms, prices) = len(point.x), cut.equalities, point[2:]
    low, high, slack = slice(count), slice(count, 2 * count), slice(2 * count, None)
    stiffness, multipliers = prices / rooms, point.multipliers
    give = 1 / (stiffness[low] + stiffness[high])
    flow_give = 1 / tangent.curvature(multipliers[len(multipliers) - len(tangent.limits) :])

    # The normal equations, in which each flow has a row and a column of its own.
    rows = sparse.csr_array(sparse.vstack([cut.rows, tangent.bends]))
    flows = sparse.block_diag([sparse.csr_array((len(missed), 0)), tangent.tree], format="csr")
    normal = (rows * give) @ rows.T + (flows * flow_give) @ flows.T
    diagonal = REGULARISATION * normal.diagonal()
    diagonal[first : len(missed)] += 1 / stiffness[slack]
    factors.update(normal + sparse.diags_array(diagonal), tangent)
    # What the rooms to the bounds have yet to shrink by.
    unreal = np.concatenate([point.x - cut.box[0], cut.box[1] - point.x, rooms[slack]]) - rooms
    reduced_costs = cut.costs + cut.rows.T @ multipliers

    def direction(products: Array) -> _Point:
        """Toward a point that keeps every row, and has these products of room and price."""
        wanted = products / rooms - stiffness * unreal
        push, side = wanted[low] - wanted[high] - reduced_costs, np.append(missed, np.zeros(tangent.tree.shape[0]))
        side[first : len(missed)] -= products[slack] / prices[slack] - rooms[slack]
        changes = factors.solve(rows @ (give * push) - side)
        moves = give * (push - rows.T @ changes)
        slack_prices = changes[first : len(missed)]
        bound_moves = np.concatenate([moves, -moves])
        # A tiny slack's move follows from its price's far more exactly than from its row.
        slack_moves = (wanted[slack] - prices[slack] - slack_prices) / stiffness[slack]
        bound_prices = (wanted - prices)[: 2 * count] - stiffness[: 2 * count] * bound_moves
        room_moves = np.append(bound_moves, slack_moves) + unreal
        return _Point(moves, changes[:first], room_moves, np.append(bound_prices, slack_prices))

    mean = float(rooms @ prices) / len(rooms)
    guess = direction(np.zeros_like(rooms))
    reached = (rooms + _length(rooms, guess.rooms) * guess.rooms) @ (
        prices + _length(prices, guess.prices) * guess.prices
    )
    step = direction((reached / len(rooms) / mean) ** 3 * mean - guess.rooms * guess.prices)
    primal, dual = TO_BOUND * _length(rooms, step.rooms), TO_BOUND * _length(prices, step.prices)
    lengths = primal, dual, primal, dual
    moved = _Point(*(own + length * move for own, length, move in zip(point, lengths, step, strict=True)))
    return moved, min(primal, dual)


def _length(positive: Array, moves: Array) -> float:
    """The longest step, up to a whole one, that keeps them positive."""
    return 1 / max(float(np.max(-moves / positive)), 1.0)
