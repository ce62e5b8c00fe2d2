"""The floor that every other optimiser must beat."""

from typing import ClassVar

import numpy as np

from hearthgrid.controllers.search.budget import Search
from hearthgrid.controllers.search.optimiser import Optimiser


class RandomSearch(Optimiser):
    """Random search: independent uniform points."""

    name: ClassVar[str] = "random"

    def run(self, search: Search, rng: np.random.Generator) -> None:
        while True:
            self.scatter(search, rng)
