"""The one decoder that turns points of the unit box into schedules, for every search."""

import numpy as np

from hearthgrid.assets.arrays import Array, Mask
from hearthgrid.assets.device import AnyDevice
from hearthgrid.assets.renewable import FULL_GENE, Renewable
from hearthgrid.sim.model import TOLERANCE, SiteModel
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import UNITS_FIRST, Steering, ranked_prices

# Stricter than the replay, so that a search cannot live off the tolerance or the engines' differences.
SEARCH_TOLERANCE = TOLERANCE / 10
# Steps times lanes in one batch, which bounds memory on long horizons.
MOST_CELLS = 200_000


class Decoder:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.most_lanes = max(1, MOST_CELLS // site.clock.steps)
        self._steerings: dict[int, Steering] = {}
        self._steps = [
            [np.flatnonzero(mask) for mask in self.genes(device)] for device in self._steering(1).model.devices
        ]
        self.dimension = sum(len(steps) for own in self._steps for steps in own)
        self._curtailing = False
        if site.feeder:
            findings = self.run(np.full((1, self.dimension), 0.5)).findings
            self._curtailing = any(finding.constraint in ("voltage_max", "line_loading") for finding in findings)

    def genes(self, device: AnyDevice) -> list[Mask]:
        return device.genes()

    def wish(self, device: AnyDevice, genes: list[Array]) -> None:
        # Most of a plant's gene means full output. Where that overloads the feeder, the search needs finer control.
        if self._curtailing and isinstance(device, Renewable):
            genes = [values * (FULL_GENE / 0.8) for values in genes]
        device.decode(genes)

    def steering_for(self, model: SiteModel) -> Steering:
        return Steering(model, ranked_prices(UNITS_FIRST))

    def _steering(self, lanes: int) -> Steering:
        if lanes not in self._steerings:
            # Optimisers keep to one or two batch sizes, but a user's may not.
            if len(self._steerings) > 4:
                self._steerings.clear()
            self._steerings[lanes] = self.steering_for(
                SiteModel(self.site, lanes, tolerance=SEARCH_TOLERANCE, steered=True)
            )
        return self._steerings[lanes]

    def run(self, points: Array) -> SiteModel:
        """Simulate one lane per point. The model is reused by the next call of the same size."""
        steering = self._steering(len(points))
        model, rows, taken = steering.model, np.ascontiguousarray(points.T), 0
        model.reset()
        for device, own in zip(model.devices, self._steps, strict=True):
            genes = []
            for steps in own:
                values, taken = rows[taken : taken + len(steps)], taken + len(steps)
                if len(steps) < model.clock.steps:
                    values, given = np.full_like(model.cost_per_h, 0.5), values
                    values[steps] = given
                genes.append(values)
            self.wish(device, genes)
        steering.run()
        return model

    def score(self, points: Array) -> tuple[dict[str, Array], Array]:
        """The objectives of each point, and how badly it violates the limits."""
        parts = []
        for begin in range(0, len(points), self.most_lanes):
            model = self.run(points[begin : begin + self.most_lanes])
            parts.append((model.objectives(), model.severity))
        objectives = {name: np.concatenate([part[name] for part, _ in parts]) for name in parts[0][0]}
        return objectives, np.concatenate([severity for _, severity in parts])
