"""Failures during outages. Everything works at the cut, as it does in the plan."""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.sim.uncertainty import Outage

# Each outage has this much of an asset's stream of random numbers to itself.
STRIDE = 10**9 + 7
# Steps times outages that are drawn at once.
MOST_CELLS = 1_000_000


class Luck(NamedTuple):
    """What would befall one asset, by step and lane."""

    fails_running: Mask
    fails_starting: Mask
    is_mended: Mask


class Failures(NamedTuple):
    """A draw depends on the seed, the asset, the outage and the time since its cut, and on nothing else."""

    outages: Mapping[str, Outage]
    """By asset."""
    seed: int

    def luck(self, cases: Array, ages: Array, clock: Clock) -> dict[str, Luck]:
        """Before the steps of `clock`, each lane's outage has lasted `ages` steps: under 0 if it is yet to begin."""
        return {asset: self._luck(asset, cases, ages, clock) for asset in self.outages}

    def may_strike(self, cases: Array, steps: Array, clock: Clock) -> Mask:
        """Whether anything would fail in the first `steps` steps of each outage, if it ran or started in all."""
        longest, struck = int(steps.max()), np.zeros(len(cases), dtype=bool)
        for rows in np.array_split(np.arange(len(cases)), min(-(-len(cases) * longest // MOST_CELLS), len(cases))):
            is_within = np.arange(longest)[:, None] < steps[rows]
            for asset in self.outages:
                luck = self._luck(asset, cases[rows], 0 * rows, clock.window(0, longest))
                struck[rows] |= ((luck.fails_running | luck.fails_starting) & is_within).any(axis=0)
        return struck

    def _luck(self, asset: str, cases: Array, ages: Array, clock: Clock) -> Luck:
        outage, has_begun = self.outages[asset], ages + np.arange(clock.steps)[:, None] >= 0
        running, starting, mending = self._uniform(asset, cases, ages, clock.steps).T
        return Luck(
            has_begun & (running < -np.expm1(-outage.failures_per_h * clock.step_h)),
            has_begun & (starting < outage.start_failure_probability),
            mending < -np.expm1(-outage.repairs_per_h * clock.step_h),
        )

    def _uniform(self, asset: str, cases: Array, ages: Array, steps: int) -> Array:
        """By lane, step and field of `Luck`."""
        bits = np.random.PCG64DXSM([self.seed, zlib.crc32(asset.encode())])
        rng, numbers, position = np.random.Generator(bits), np.empty((len(cases), steps, len(Luck._fields))), 0
        for own, case, age in zip(numbers, cases.tolist(), ages.tolist(), strict=True):
            first = (case + 1) * STRIDE + age * len(Luck._fields)
            bits.advance(first - position)
            rng.random(out=own)
            position = first + own.size
        return numbers


def working(luck: Luck, down: Mask) -> Array:
    """By step and lane, for what may fail whether it runs or not. `down` is moved on to the last step."""
    works = np.empty(luck.is_mended.shape)
    for step, row in enumerate(works):
        down[:] = (down & ~luck.is_mended[step]) | luck.fails_running[step]
        row[:] = ~down
    return works
