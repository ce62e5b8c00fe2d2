import numpy as np
import pytest

from hearthgrid.controllers.search import nsga2_front


def trade_off(points):
    """The front is the line from (0.3, 0, 0) to (1, 0, 0); left of it is infeasible."""
    first, rest = points[:, 0], points[:, 1:].sum(axis=1)
    return np.column_stack([first, 1 - first + rest]), (0.3 - first).clip(min=0)


def test_finds_the_known_front(capsys):
    points = nsga2_front(trade_off, 3, 1210, 20, seed=1)
    assert len(points) >= 15
    assert 0.3 <= points[:, 0].min() < 0.33
    assert points[:, 0].max() > 0.97
    assert points[:, 1:].max() < 0.05
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("budget", "population"), [(1, 10), (10, 10), (11, 10), (37, 10), (21, 2)])
def test_keeps_to_the_budget_and_drops_dominated_points(budget, population):
    sizes = []

    def counted(points):
        sizes.append(len(points))
        return points, np.zeros(len(points))

    front = nsga2_front(counted, 3, budget, population, seed=1)
    assert sum(sizes) == budget
    assert (front[:, None] <= front).all(axis=2).sum() == len(front) > 0


def test_seed_decides_the_front():
    first, other, again = (nsga2_front(trade_off, 3, 100, 10, seed).tolist() for seed in (1, 2, 1))
    assert first == again != other


def test_without_a_feasible_point_gives_the_least_infeasible():
    front = nsga2_front(lambda points: (points, 2 - points[:, 0]), 2, 300, 10, seed=1)
    assert front.shape == (1, 2)
    assert front[0, 0] > 0.98


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda points: (points[:, 0], points[:, 0]), "objectives of shape"),
        (lambda points: (points * np.nan, points[:, 0] * 0), "not finite"),
    ],
)
def test_refuses_bad_objectives(function, message):
    with pytest.raises(ValueError, match=message):
        nsga2_front(function, 2, 20, 10, seed=1)
