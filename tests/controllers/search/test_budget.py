import numpy as np
import pytest

from hearthgrid.controllers.search import Optimiser, Search, minimise
from hearthgrid.sim.errors import InputError


class Scripted(Optimiser):
    name = "scripted"
    batches: list[list[float]]

    def run(self, search, rng):
        for batch in self.batches:
            points = np.array(batch)[:, None]
            search.evaluate(points)
            points[:] = 1


def first_variable(points):
    return points[:, 0]


def test_records_improvements_and_cuts_the_last_batch():
    reports = []
    search = Search(first_variable, 1, 5, lambda search: reports.append((search.progress, search.best_score)))
    minimise(Scripted(batches=[[0.9, 0.5], [0.7, 0.5], [0.4, 0.1]]), search, 0)
    assert search.history == [(2, 0.5), (5, 0.4)]
    assert search.best_point == [0.4]
    assert reports == [(0.4, 0.5), (0.8, 0.5), (1.0, 0.4)]


def test_an_optimiser_that_stops_early_is_named():
    with pytest.raises(InputError, match="scripted stopped after 1 of 5"):
        minimise(Scripted(batches=[[0.5]]), Search(first_variable, 1, 5), 0)


@pytest.mark.parametrize(
    ("function", "points", "message"),
    [
        (first_variable, [[1.5]], "must be from 0 to 1"),
        (first_variable, [[np.nan]], "must be from 0 to 1"),
        (first_variable, [0.5], r"must be \(n, 1\)"),
        (first_variable, [[0.5, 0.5]], r"must be \(n, 1\)"),
        (first_variable, np.empty((0, 1)), "n >= 1"),
        (lambda points: points, [[0.5]], "scores of shape"),
        (lambda points: [np.nan], [[0.5]], "not finite"),
    ],
)
def test_refuses_bad_points_and_scores(function, points, message):
    with pytest.raises(ValueError, match=message):
        Search(function, 1, 5).evaluate(points)


@pytest.mark.parametrize(("dimension", "budget", "word"), [(0, 5, "dimension"), (5, 0, "budget")])
def test_refuses_an_empty_search(dimension, budget, word):
    with pytest.raises(ValueError, match=f"{word} is 0"):
        Search(first_variable, dimension, budget)
