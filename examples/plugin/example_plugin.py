"""A device and an optimiser from outside Hearthgrid. Install this folder, and both appear in `hearthgrid list`."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from hearthgrid.assets import POWER, Device, OnBus, SizeSeries
from hearthgrid.controllers.search import Optimiser


class HydroParams(OnBus):
    """A turbine below a pond that a stream refills."""

    max_kw: float = Field(ge=0)
    pond_kwh: float = Field(ge=0)
    inflow_kw: SizeSeries


class Hydro(Device[HydroParams]):
    type_name = "hydro"
    Params = HydroParams

    def setup(self):
        self.power = self.add_port(POWER, "p_kw", 0.0, self.params.max_kw)
        self.state["pond_kwh"] = np.full(self.host.lanes, self.params.pond_kwh / 2)
        self.most_kw = self.add_trace("most_kw")

    def most_now_kw(self, step):
        """One value per lane."""
        water_kw = self.state["pond_kwh"] / self.host.clock.step_h + self.series("inflow_kw")[step]
        return np.minimum(water_kw, self.params.max_kw)

    def step(self):
        pond_kwh = self.state["pond_kwh"]
        for step in range(self.span.start, self.span.stop):
            self.most_kw[step] = self.most_now_kw(step)
            p_kw = self.trace["p_kw"][step] = np.clip(self.asked["p_kw"][step], 0.0, self.most_kw[step])
            pond_kwh += (self.series("inflow_kw")[step] - p_kw) * self.host.clock.step_h
            np.minimum(pond_kwh, self.params.pond_kwh, out=pond_kwh)

    def audit(self):
        super().audit()
        # A controller's wishes are fitted to the limits. Only a schedule's orders are judged.
        if not self.host.steered:
            asked_kw = np.minimum(self.asked["p_kw"][self.span], self.params.max_kw)
            sentence = "is set to {value} kW, but has water for {limit}"
            self.check("water", asked_kw, "max", self.most_kw[self.span], sentence, rating=self.params.max_kw)

    def offer(self, step):
        """Optional: lets an island count on no more than there is water for."""
        self.power.lever.high[step] = self.most_now_kw(step)

    def formulate(self, model):
        """Optional: lets the exact controller use it. The inequality allows for overflow."""
        p_kw, pond_kwh = model.flow(self.power), model.variable(0.0, self.params.pond_kwh)
        gained_kwh = (self.series("inflow_kw")[:, 0] - p_kw) * self.host.clock.step_h
        model.require(pond_kwh <= model.previous(pond_kwh, self.state["pond_kwh"][0]) + gained_kwh)


class CrossEntropy(Optimiser):
    """Cross-entropy method: sample around the best points, and repeat."""

    name: ClassVar[str] = "cross-entropy"

    elite_share: float = Field(default=0.2, gt=0, le=1)

    def run(self, search, rng):
        mean, spread = np.full(search.dimension, 0.5), np.full(search.dimension, 0.3)
        while True:  # `evaluate` ends the loop when the budget is spent.
            points = rng.normal(mean, spread, (self.population, search.dimension)).clip(0, 1)
            elite = points[np.argsort(search.evaluate(points))[: max(2, round(self.elite_share * self.population))]]
            mean, spread = (mean + elite.mean(axis=0)) / 2, 0.8 * spread + 0.2 * elite.std(axis=0)
