"""The quantum-inspired evolutionary algorithm."""

from itertools import count
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser


class QuantumInspired(Optimiser):
    """Quantum-inspired evolution: each bit is an angle, turned toward the best string stored."""

    name: ClassVar[str] = "qea"

    bits: Annotated[int, Field(ge=1, le=32)] = 8
    """Bits per variable. With 1, every variable is exactly 0 or 1."""
    rotation_rad: Annotated[float, Field(gt=0, le=np.pi / 2)] = 0.01 * np.pi
    """How far one rotation turns a bit."""
    min_probability: Annotated[float, Field(ge=0, lt=0.5)] = 0.005
    """The least chance of either value of a bit."""
    migration_period: Annotated[int, Field(ge=1)] = 5
    """Generations between copies of the best string to every individual."""

    def observe(self, angles: Array, draws: Array) -> Mask:
        """Strings (n, dimension, bits), given one uniform draw per bit."""
        # In single precision the sine is vectorised, and it dominates the run time.
        return draws < np.sin(angles, dtype=np.float32) ** 2

    def decode(self, strings: Mask) -> Array:
        """Points of the unit box, its faces included. In Gray code, neighbouring values are one bit apart."""
        binary = np.logical_xor.accumulate(strings, axis=2)
        levels: Array = binary @ 2.0 ** np.arange(self.bits - 1, -1, -1)
        return levels / (2.0**self.bits - 1)

    def rotate(self, angles: Array, strings: Mask, stored: Mask, worse: Mask) -> Array:
        """Turn the bits in which a worse string differs from its stored best toward that best."""
        turns = (stored.astype(np.int8) - strings) * worse[:, None, None]
        margin = np.arcsin(np.sqrt(self.min_probability))
        return np.asarray(np.clip(angles + self.rotation_rad * turns, margin, np.pi / 2 - margin))

    def run(self, search: Search, rng: np.random.Generator) -> None:
        angles = np.full((self.population, search.dimension, self.bits), np.pi / 4)
        stored = np.zeros(angles.shape, dtype=bool)
        stored_scores = np.full(self.population, np.inf)
        for generation in count(1):
            strings = self.observe(angles, rng.random(angles.shape))
            scores = search.evaluate(self.decode(strings))
            worse = scores > stored_scores
            angles = self.rotate(angles, strings, stored, worse)
            stored[~worse], stored_scores[~worse] = strings[~worse], scores[~worse]
            if generation % self.migration_period == 0:
                best = stored_scores.argmin()
                stored[:], stored_scores[:] = stored[best], stored_scores[best]
