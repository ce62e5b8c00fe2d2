"""Failures during outages. Everything works at the cut, as it does in the plan."""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.sim.uncertainty import Outage

# Each start has this much of an asset's stream of random numbers to itself.
STRIDE = 2**40


class Luck(NamedTuple):
    """What would befall one asset, by step and lane."""

    fails_running: Mask
    fails_starting: Mask
    is_mended: Mask


class Failures(NamedTuple):
    """One draw for every start. It depends on the seed, the asset, the start and the time since, and on nothing else."""

    outages: Mapping[str, Outage]
    """By asset."""
    seed: int
    draw: int

    def luck(self, asset: str, starts: Array, ages: Array, steps: int, step_h: float) -> Luck:
        """For `steps` steps, before which each lane's outage has lasted `ages` steps: negative if it is yet to begin."""
        bits = np.random.PCG64([self.seed, self.draw, zlib.crc32(asset.encode())])
        rng, chances = np.random.Generator(bits), np.empty((len(starts), steps, len(Luck._fields)))
        position = 0
        for own, start, age in zip(chances, starts.tolist(), ages.tolist(), strict=True):
            first = (start + 1) * STRIDE + age * len(Luck._fields)
            bits.advance(first - position)
            rng.random(out=own)
            position = first + own.size
        outage, (running, starting, mending) = self.outages[asset], chances.T
        has_begun = ages + np.arange(steps)[:, None] >= 0
        return Luck(
            has_begun & (running < -np.expm1(-outage.failures_per_h * step_h)),
            has_begun & (starting < outage.start_failure_probability),
            mending < -np.expm1(-outage.repairs_per_h * step_h),
        )


def working(luck: Luck, down: Mask) -> Array:
    """By step and lane, for what may fail whether it runs or not. `down` is moved on to the last step."""
    works = np.empty(luck.is_mended.shape)
    for step, row in enumerate(works):
        down[:] = (down & ~luck.is_mended[step]) | luck.fails_running[step]
        row[:] = ~down
    return works
