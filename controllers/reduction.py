"""Reducing many samples to a few weighted scenarios."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.assets.kit.arrays import Array


def forward_selection(samples: Mapping[str, Array], count: int) -> tuple[list[int], Array]:
    """Heitsch and Römisch's fast forward selection: the lanes chosen, and their probabilities.

    Each pick is the sample that brings all samples closest to their nearest pick, which then inherits
    their probability. Series count by their own spread, so that their units do not matter.
    """
    from scipy.spatial.distance import cdist

    features = np.vstack([values / (np.sqrt(values.var(axis=1).mean()) or 1.0) for values in samples.values()]).T
    distances = cdist(features, features)
    chosen: list[int] = []
    nearest = np.full(len(features), np.inf)
    while len(chosen) < count and nearest.any():
        chosen.append(int(np.minimum(distances, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return chosen, np.bincount(distances[chosen].argmin(axis=0), minlength=len(chosen)) / len(features)
