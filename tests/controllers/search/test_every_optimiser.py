"""What holds for every built-in optimiser."""

import pickle
import random

import numpy as np
import pytest
from pydantic import ValidationError

from hearthgrid.controllers.search import INFEASIBLE, Search, minimise, optimiser_types

NAMES = [
    *("fa", "mrfo", "hoa", "qea", "pso", "pso-chaotic", "pso-crossover", "pso-combined", "hpso-tvac"),
    *("tlbo", "kh", "sa", "ep", "ga", "de", "random"),
]
# Away from the origin and the middle, which some algorithms favour, and on two faces.
CENTRE = np.array([0.83, 0.0, 0.27, 0.64, 1.0, 0.12, 0.71, 0.35])


def sphere(points):
    return ((points - CENTRE[: points.shape[1]]) ** 2).sum(axis=1)


def fenced(points):
    """Negative scores, and feasible in under 1% of the box."""
    violation = (np.abs(points - CENTRE) - 0.35).clip(min=0).sum(axis=1)
    return np.where(violation > 0, INFEASIBLE * (1 + violation), sphere(points) - 100)


def solve(name, function, dimension, budget, seed=1, **parameters):
    search = Search(function, dimension, budget)
    minimise(optimiser_types()[name](**parameters), search, seed)
    return search


@pytest.mark.parametrize("name", NAMES[:-1])
@pytest.mark.parametrize(("function", "optimum"), [(sphere, 0), (fenced, -100)])
def test_ends_five_times_nearer_the_optimum_than_random_search(name, function, optimum):
    floor = solve("random", function, 8, 3000).best_score
    assert floor < INFEASIBLE
    assert solve(name, function, 8, 3000, population=20).best_score - optimum < (floor - optimum) / 5


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("budget", [1, 7, 8, 9, 16, 45])
def test_spends_exactly_the_budget(name, budget):
    seen = []

    def recorded(points):
        seen.extend(sphere(points))
        return sphere(points)

    search = solve(name, recorded, 3, budget, population=8)
    assert len(seen) == search.used == budget
    assert search.best_score == min(seen) == sphere(search.best_point[None])[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("score", [0.0, INFEASIBLE])
def test_smallest_population_on_a_flat_line(name, score):
    smallest = {"kh": 3, "de": 4}.get(name, 2)
    assert solve(name, lambda points: np.full(len(points), score), 1, 60, population=smallest).used == 60
    with pytest.raises(ValidationError, match="population"):
        optimiser_types()[name](population=smallest - 1)


@pytest.mark.parametrize("name", NAMES)
def test_seed_alone_decides_the_run(name, capsys):
    def global_state():
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    before = global_state()
    first, other, again = (solve(name, sphere, 8, 200, seed, population=10) for seed in (1, 2, 1))
    assert first.history == again.history != other.history
    assert np.array_equal(first.best_point, again.best_point)
    assert global_state() == before
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_is_described_and_changes_the_run(name):
    def points_seen(**changes):
        seen = []

        def recorded(points):
            seen.append(points.tobytes())
            return sphere(points)

        solve(name, recorded, 2, 300, **{"population": 10} | changes)
        return seen

    plain = points_seen()
    for key, field in optimiser_types()[name].model_fields.items():
        assert optimiser_types()[name].key_docs()[key], field
        match field.default:
            case str():
                other = "best"
            case list():
                other = field.default[::-1]
            case int():
                other = field.default // 2
            case _:
                other = 0.4 if key == "min_probability" else field.default / 10
        assert points_seen(**{key: other}) != plain, key


def test_qea_with_one_bit_visits_only_corners():
    def wrong_bits(points):
        assert np.isin(points, [0, 1]).all()
        return (points != np.arange(40) % 2).sum(axis=1)

    assert solve("qea", wrong_bits, 40, 4000, bits=1, population=10).best_score == 0
