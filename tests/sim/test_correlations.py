import zlib

import numpy as np
import pytest
from scipy.linalg import sqrtm
from sites import GRID, load, site

from hearthgrid import InputError
from hearthgrid.sim.correlations import correlated_groups
from hearthgrid.sim.sampling import Sampler


def loads_with(correlations, steps=3):
    """A load of 100 ± 10 kW for each name, correlated with the others that it lists."""
    errors = {
        f"{name}.p_kw": {
            "absolute_std": 10,
            "autocorrelation_1h": 0.8,
            "correlation": {f"{other}.p_kw": value for other, value in others.items()},
        }
        for name, others in correlations.items()
    }
    return site(steps, {"grid": GRID} | {name: load(100) for name in correlations}, uncertainty=errors).site


# a and c meet only through e, and each pair is stated on one side only.
INTERLEAVED = {"a": {}, "b": {"f": -0.7}, "c": {"e": 0.4}, "d": {}, "e": {"a": 0.5}, "f": {}}


def test_groups_follow_chains_of_correlation_in_either_direction():
    groups = correlated_groups(loads_with(INTERLEAVED).uncertainty.errors)
    assert ["".join(key[0] for key in group) for group in groups] == ["ace", "bf", "d"]


def test_a_seed_draws_what_one_matrix_over_all_series_would():
    seed, block, lanes, names = 7, 2, 5, list(INTERLEAVED)
    matrix = np.eye(6)
    for row, column, value in ((1, 5, -0.7), (2, 4, 0.4), (4, 0, 0.5)):
        matrix[row, column] = matrix[column, row] = value
    streams = [np.random.default_rng([seed, block, zlib.crc32(f"/{name}.p_kw".encode())]) for name in names]
    fresh = np.einsum("ij,jls->sil", sqrtm(matrix), [stream.standard_normal((lanes, 3)) for stream in streams])
    scores = [fresh[0]]
    for step in (1, 2):
        scores.append(0.8 * scores[-1] + 0.6 * fresh[step])
    drawn = Sampler(loads_with(INTERLEAVED)).draw(seed, block, lanes)
    np.testing.assert_allclose(np.stack([drawn[f"{name}.p_kw"] for name in names], axis=1), 100 + 10 * np.array(scores))


def test_each_impossible_group_is_named_and_no_other():
    first, second = ({a: {b: 0.9, c: 0.9}, b: {c: -0.9}, c: {}} for a, b, c in ("abc", "xyz"))
    with pytest.raises(InputError) as refusal:
        loads_with(first | {"m": {"n": 0.5}, "n": {}} | second)
    named = [line.partition("between ")[2].partition(":")[0] for line in str(refusal.value).splitlines()]
    assert named == ["a.p_kw, b.p_kw, c.p_kw", "x.p_kw, y.p_kw, z.p_kw"]
