"""Rank tests between controllers."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from hearthgrid.assets.kit.arrays import Array

SIGNIFICANCE = 0.05


def holm(p_values: Array) -> Array:
    """Holm's step-down correction, which bounds the chance of any false finding among all pairs."""
    order = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def pairwise_tests(scores: Mapping[str, Array]) -> pd.DataFrame:
    """Two-sided Mann–Whitney tests, since runs with independent seeds are not paired. Lower scores win."""
    from scipy.stats import mannwhitneyu, rankdata

    rows = []
    for first, second in combinations([name for name, values in scores.items() if len(values) > 1], 2):
        ranks = rankdata(np.concatenate([scores[first], scores[second]]))
        ours, theirs = np.split(ranks, [len(scores[first])])
        wins = float(np.mean((ours[:, None] < theirs) + 0.5 * (ours[:, None] == theirs)))
        rows.append((first, second, wins, float(mannwhitneyu(ours, theirs).pvalue) if np.ptp(ranks) else 1.0))
    table = pd.DataFrame(rows, columns=["first", "second", "first_wins_share", "p_value"])
    table["p_holm"] = holm(table["p_value"].to_numpy(dtype=float))
    winner = np.where(table["first_wins_share"] > 0.5, table["first"], table["second"])
    table["better"] = np.where(table["p_holm"] < SIGNIFICANCE, winner, "")
    return table
