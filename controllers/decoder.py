"""The one decoder that turns points of the unit box into schedules, for every search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.controllers.genes import Gene, genes_of, renewable_genes
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import UNITS_FIRST, Steering, ranked_prices
from hearthgrid.sim.tolerance import TOLERANCE

# Stricter than the replay, so that a search cannot live off the tolerance or the engines' differences.
SEARCH_TOLERANCE = TOLERANCE / 10
# Steps times lanes in one batch, which bounds memory on long horizons.
MOST_CELLS = 200_000
# Optimisers keep to one or two batch sizes, but a user's may not.
MOST_BATCHES = 5
# Most of a plant's gene means full output. Where that overloads the feeder, the search needs finer control.
FULL_GENE_ON_WEAK_FEEDER = 0.8


class _Batch(NamedTuple):
    """A model of one number of lanes, ready to be run again."""

    steering: Steering
    genes: list[Gene]
    steps: list[NDArray[np.intp]]
    """Each gene's steps, by number."""


class Decoder:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.most_lanes = max(1, MOST_CELLS // site.clock.steps)
        self._batches: dict[int, _Batch] = {}
        self._curtailing = False
        self.dimension = sum(map(len, self._batch(1).steps))
        if site.feeder:
            findings = self.run(np.full((1, self.dimension), 0.5)).books.findings
            self._curtailing = any(finding.constraint in ("voltage_max", "line_loading") for finding in findings)
            self._batches.clear()

    def genes(self, device: AnyDevice) -> list[Gene]:
        if self._curtailing and isinstance(device, Renewable):
            return renewable_genes(device, FULL_GENE_ON_WEAK_FEEDER)
        return genes_of(device)

    def steering_for(self, model: SiteModel) -> Steering:
        return Steering(model, ranked_prices(UNITS_FIRST))

    def begin(self, model: SiteModel) -> None:
        """Make the model ready for the genes' wishes."""
        model.reset()

    def _batch(self, lanes: int) -> _Batch:
        if lanes not in self._batches:
            if len(self._batches) >= MOST_BATCHES:
                self._batches.clear()
            model = SiteModel(self.site, lanes, tolerance=SEARCH_TOLERANCE, steered=True)
            genes = [gene for device in model.devices for gene in self.genes(device)]
            self._batches[lanes] = _Batch(
                self.steering_for(model), genes, [np.flatnonzero(gene.steps) for gene in genes]
            )
        return self._batches[lanes]

    def run(self, points: Array) -> SiteModel:
        """Simulate one lane per point. The model is reused by the next call of the same size."""
        batch = self._batch(len(points))
        model, rows, taken = batch.steering.model, np.ascontiguousarray(points.T), 0
        self.begin(model)
        for gene, steps in zip(batch.genes, batch.steps, strict=True):
            values, taken = rows[taken : taken + len(steps)], taken + len(steps)
            if len(steps) < model.clock.steps:
                values, given = np.full((model.clock.steps, model.lanes), 0.5), values
                values[steps] = given
            gene.wish(values)
        batch.steering.run()
        return model

    def score(self, points: Array) -> tuple[dict[str, Array], Array]:
        """The objectives of each point, and how badly it violates the limits."""
        parts = []
        for begin in range(0, len(points), self.most_lanes):
            model = self.run(points[begin : begin + self.most_lanes])
            parts.append((model.objectives(), model.books.severity))
        objectives = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
        return objectives, np.concatenate([severity for _, severity in parts])
