"""The light expressions against NumPy, and the reduction of a matrix by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from hearthgrid.controllers.exact.modelling.linear import stack, total
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.controllers.exact.solving.reduction import reduced
from hearthgrid.controllers.exact.solving.replies import Limits
from hearthgrid.controllers.exact.solving.solvers import Solvers

WEIGHTS = np.array([2.0, 0.0, -1.0, 5.0])
TABLE = np.arange(12.0).reshape(3, 4) % 5


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 3 - x + 2 * y / 4,
        lambda x, y: WEIGHTS * (x - y) - WEIGHTS,
        lambda x, y: np.float64(2) * -x + 0 * y,
        lambda x, y: (x + y)[np.array([3, 0, 0, 2])] - y[::-1],
        lambda x, y: (x - 2 * y)[WEIGHTS > 0],
        lambda x, y: x + y[2] + x.sum(),
        lambda x, y: WEIGHTS * y[1],
        lambda x, y: TABLE @ (x + y) + sparse.csr_array(TABLE) @ y,
        lambda x, y: sum([x, y, x]),
    ],
)
def test_operators_agree_with_numpy(formula):
    program = Program(4)
    x, y = program.variable(0, [10, 0, 10, 10]), program.variable([-3, -3, 7, -3], 7)
    columns = np.random.default_rng(0).random(program.width)
    assert program.width == 6
    assert formula(x, y).at(columns) == approx(formula(x.at(columns), y.at(columns)))


def test_delaying_stacking_and_summing():
    x, columns = Program(3).variable(0, 1), np.array([0.1, 0.2, 0.3])
    assert stack([(x + 1).delayed(9), 4, total([x, x, 1])]).at(columns) == approx([9, 1.1, 1.2, 4, 1.2, 1.4, 1.6])


def test_a_fork_leaves_its_origin_as_it_was():
    program = Program(1)
    x = program.variable(0, 10)
    program.require(x >= 2)
    forked = program.fork()
    forked.require(x >= forked.variable(5, 6))
    forked.rebound(x, 7, 10)
    least = [Solvers().solve(own.matrix(x, branching=False), Limits(np.inf), 1.0).bound for own in (forked, program)]
    assert least == approx([7, 2])


def test_thousands_of_terms_are_summed_through_subtotals():
    program = Program(2)
    summed = program.short_total([program.variable(0, [1, 2]) for _ in range(1500)])
    assert len(summed.columns) < 100
    assert Solvers().solve(program.matrix(-summed.sum(), branching=False), Limits(np.inf), 1.0).bound == approx(-4500)


def chain(last_at_most):
    program = Program(1)
    x, y, z = (program.variable(0, 10) for _ in range(3))
    program.require(x == 2, y == x + 1, z + y <= last_at_most)
    return program.matrix(x + y - z, branching=False)


def test_what_is_decided_is_taken_out():
    reduction = reduced(chain(8), 1.0)
    assert reduction.matrix.rows.shape == (0, 1)
    assert (reduction.matrix.offset, *reduction.matrix.box[:, 0]) == approx((5, 0, 0.5))
    assert reduction.whole_solution(np.array([0.5 - 1e-9])) == approx([0.2, 0.3, 0.5], abs=1e-12)


def test_bounds_that_would_cross_are_left_to_the_solver():
    assert Solvers().solve(chain(2), Limits(np.inf), 1.0).status == "infeasible"
