"""The searches' default decoders: genes say when units run and what energy is worth, and a dispatch does the rest."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.structured.dispatch import Dispatch
from hearthgrid.controllers.structured.given import Given
from hearthgrid.controllers.structured.knobs import Settings, knobs_of

# In mending a commitment, a bit that says off counts this many times, since needless units are the usual fault.
OFF_WEIGHT = 4.0


class StructuredDecoder:
    """In the middle of the box, the plan is what the usual prices lead to."""

    def __init__(self, dispatch: Dispatch, given: Given, first_plan: Array) -> None:
        self._dispatch, self._given, self._knobs = dispatch, given, knobs_of(dispatch, first_plan)
        *self._cuts, self.dimension = np.cumsum(
            [given.dimension, *(np.prod(own.shape) for own in self._knobs)]
        ).tolist()

    def __call__(self, points: Array) -> Array:
        """One plan for each point."""
        dispatch, lanes, (given, *turned) = self._dispatch, len(points), np.split(points, self._cuts, axis=1)
        settings = Settings(
            np.zeros((lanes, len(dispatch.units), dispatch.layout.steps)), dispatch.usual_terms(lanes), {}
        )
        for knob, genes in zip(self._knobs, turned, strict=True):
            knob.turn(genes.reshape(lanes, *knob.shape), settings)
        plans = self._given(given)
        dispatch(plans, dispatch.commitment(settings.merits, dispatch.start_costs, settings.most_kw), settings.terms)
        return plans


class CommitmentDecoder:
    """One bit per unit and step says who runs. The nearest commitment that can work is then dispatched."""

    def __init__(self, dispatch: Dispatch, given: Given, first_plan: Array) -> None:
        self._dispatch, self._given, self._shape = dispatch, given, (len(dispatch.units), dispatch.layout.steps)
        self.dimension = len(dispatch.units) * dispatch.layout.steps

    def __call__(self, points: Array) -> Array:
        dispatch, lanes = self._dispatch, len(points)
        merits = np.where(points.reshape(lanes, *self._shape) > 0.5, 1.0, -OFF_WEIGHT)
        plans = self._given(np.full((lanes, self._given.dimension), 0.5))
        dispatch(plans, dispatch.commitment(merits, 0 * dispatch.start_costs), dispatch.usual_terms(lanes))
        return plans
