"""The normal scores behind forecast errors: how they hang together between series, and from step to step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.sim.uncertainty import ForecastError

Errors = Mapping[str, ForecastError]


def correlated_groups(errors: Errors) -> list[Errors]:
    """The errors in groups that no correlation crosses, so that each can be checked and drawn alone."""
    neighbours: dict[str, list[str]] = {key: [] for key in errors}
    for key, error in errors.items():
        for other in error.correlation:
            neighbours[key].append(other)
            neighbours[other].append(key)
    first_of: dict[str, str] = {}
    groups: dict[str, dict[str, ForecastError]] = {}
    for key, error in errors.items():
        waiting = [key]
        while waiting:
            if (reached := waiting.pop()) not in first_of:
                first_of[reached] = key
                waiting += neighbours[reached]
        groups.setdefault(first_of[key], {})[key] = error
    return list(groups.values())


class Covariances(NamedTuple):
    """Of one group's scores."""

    memory: Array
    """The share of each score that lasts into the next step."""
    stationary: Array
    fresh: Array
    """Of what each step adds."""


def covariances(group: Errors, step_h: float) -> Covariances:
    position, matrix = {key: row for row, key in enumerate(group)}, np.eye(len(group))
    for row, error in enumerate(group.values()):
        for other, coefficient in error.correlation.items():
            matrix[row, position[other]] = matrix[position[other], row] = coefficient
    memory = np.array([error.autocorrelation_1h**step_h for error in group.values()])
    return Covariances(memory, matrix, matrix * (1 - np.outer(memory, memory)))


class ScoreProcess:
    """A stationary AR(1) process for the scores of one group."""

    def __init__(self, group: Errors, step_h: float) -> None:
        self.keys = list(group)
        self._memory, stationary, fresh = covariances(group, step_h)
        self._first_root, self._fresh_root = _root(stationary), _root(fresh)

    def scores(self, independent: Array) -> Array:
        """From independent standard normal draws. Both are (series, steps, lanes)."""
        return _remember(independent, self._memory, self._first_root, self._fresh_root)


def _root(covariance: Array) -> Array:
    """The symmetric square root, which exists also for correlations of exactly 1."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


@compiled
def _remember(independent: Array, memory: Array, first_root: Array, fresh_root: Array) -> Array:
    series, steps, lanes = independent.shape
    mixed = np.zeros((series, steps, lanes))
    for step in range(steps):
        root = fresh_root if step else first_root
        for row in range(series):
            for other in range(series):
                weight = root[row, other]
                if weight:
                    for lane in range(lanes):
                        mixed[row, step, lane] += weight * independent[other, step, lane]
            if step:
                for lane in range(lanes):
                    mixed[row, step, lane] += memory[row] * mixed[row, step - 1, lane]
    return mixed
