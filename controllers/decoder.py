"""The direct decoder: each coordinate of a point in the unit box is one device's wish in one step."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import numpy as np

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.controllers.genes import Gene, genes_of, reactive_genes, renewable_genes, wish_by
from hearthgrid.controllers.search import INFEASIBLE
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.objective import Objective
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

Attached = TypeVar("Attached")


def ranked(objective: Objective, objectives: Mapping[str, Array], severity: Array) -> Array:
    """One score per lane, by which any feasible lane outranks any infeasible one."""
    violation = severity + objective.overshoot(objectives)
    return np.asarray(np.where(violation > 0, INFEASIBLE * (1 + violation), objective.value(objectives)))


class Batches(Generic[Attached]):
    """A steered model for each number of lanes, ready to be run again, with what `attach` makes of it."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._by_lanes: dict[int, tuple[Steering, Attached]] = {}

    def of(self, lanes: int, attach: Callable[[SiteModel], Attached]) -> tuple[Steering, Attached]:
        if lanes not in self._by_lanes:
            if len(self._by_lanes) >= MOST_BATCHES:
                self.clear()
            model = SiteModel(self._site, lanes, tolerance=SEARCH_TOLERANCE, steered=True)
            attached = attach(model)
            self._by_lanes[lanes] = Steering(model, ranked_prices(UNITS_FIRST)), attached
        return self._by_lanes[lanes]

    def clear(self) -> None:
        self._by_lanes.clear()


class Decoder:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.most_lanes = max(1, MOST_CELLS // site.clock.steps)
        self._batches = Batches[list[Gene]](site)
        self._curtailing = False
        self.dimension = sum(int(gene.steps.sum()) for gene in self._batch(1)[1])
        if site.feeder:
            findings = self.run(np.full((1, self.dimension), 0.5)).books.findings
            self._curtailing = any(finding.constraint in ("voltage_max", "line_loading") for finding in findings)
            self._batches.clear()

    def _genes(self, device: AnyDevice) -> list[Gene]:
        if self._curtailing and isinstance(device, Renewable):
            return renewable_genes(device, FULL_GENE_ON_WEAK_FEEDER) + reactive_genes(device)
        return genes_of(device) + reactive_genes(device)

    def _batch(self, lanes: int) -> tuple[Steering, list[Gene]]:
        return self._batches.of(lanes, lambda model: [gene for own in model.devices for gene in self._genes(own)])

    def run(self, points: Array) -> SiteModel:
        """Simulate one lane per point. The model is reused by the next call of the same size."""
        steering, genes = self._batch(len(points))
        steering.model.reset()
        wish_by(genes, points)
        steering.run()
        return steering.model

    def score(self, points: Array) -> tuple[dict[str, Array], Array]:
        """The objectives of each point, and how badly it violates the limits."""
        parts = []
        for begin in range(0, len(points), self.most_lanes):
            model = self.run(points[begin : begin + self.most_lanes])
            parts.append((model.objectives(), model.books.severity))
        objectives = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
        return objectives, np.concatenate([severity for _, severity in parts])
