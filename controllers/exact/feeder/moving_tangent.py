"""One proven cut for each step and term, made anew at every point that an interior-point method visits."""

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.feeder.cuts import CutFeeder, along
from hearthgrid.controllers.exact.feeder.link import FeederLink
from hearthgrid.controllers.exact.modelling.linear import stack
from hearthgrid.controllers.exact.solving.central_path import Tangent

# It aims this far inside a limit, in p.u. and in percent, since the simulator moves its solution a little.
MARGINS = {"voltage_min": 4e-6, "line_loading": 1e-2}
# No flow's curvature is under this share of the greatest, or its row would swamp the others.
LEAST_CURVATURE = 1e-6


class MovingTangent:
    """A limit is watched at a place, in all steps, from the first point that passes it furthest there."""

    def __init__(self, cuts: CutFeeder, link: FeederLink, width: int) -> None:
        assert link.view.equations
        self._cuts, self._link, self._width, self._equations = cuts, link, width, link.view.equations
        self._watched = [(term, 0) for term in link.wanted]
        self._terms = {**link.terms, "drawn": link.drawn_kw}
        # Without losses, a branch carries what is injected beyond it.
        reactive_kvar = link.view.reach_kw[:, link.view.kw_per_unit == 0]
        self._kinds = 2 if (reactive_kvar[0] < reactive_kvar[1]).any() else 1
        """P, and Q too where it moves by itself."""
        flows, each_step = self._kinds * self._equations.branches, sparse.eye_array(link.view.steps)
        self._tree = sparse.csr_array(sparse.kron(self._equations.equations[:flows, :flows], each_step, "csr"))
        injected = link.injections_kw.mapped(sparse.kron(self._equations.per_kw[:flows], each_step, "csr"))
        self._bends = injected.matrix(width)

    def __call__(self, solution: Array) -> Tangent:
        link, steps = self._link, np.arange(self._link.view.steps)
        state = self._cuts.lines.state_near(link.injections_kw.at(solution).reshape(-1, len(steps)), steps)
        self._watch(state)
        planes = [self._cuts.planes(term, state, steps, np.full(len(steps), place)) for term, place in self._watched]
        excess = stack([along(cuts, link) - self._terms[cuts.term] for cuts, _ in planes])
        margins = np.repeat([MARGINS.get(term, 0.0) for term, _ in self._watched], len(steps))

        def curvature(multipliers: Array) -> Array:
            """l = (P² + Q²) / v bends by 2 / v in P and in Q, and each cut weighs it by its own multiplier of l."""
            by_cut = zip(multipliers.reshape(len(planes), -1), planes, strict=True)
            weights = sum(own * on_current for own, (_, on_current) in by_cut)
            second = np.tile(np.ravel(2 * weights / (self._equations.voltage @ state)), self._kinds)
            return np.asarray(np.maximum(second, LEAST_CURVATURE * (second.max() or 1.0)))

        return Tangent(excess.matrix(self._width), -excess.constant, margins, self._bends, self._tree, curvature)

    def _watch(self, state: Array) -> None:
        for term in MARGINS:
            rows, constants = self._equations.excesses[term]
            if len(constants):
                excesses = rows @ state + constants[:, None]
                # Places fail together, so one is added at a time: the worst, unless a watched one is worse still.
                worst = np.argmax(excesses, axis=0)
                new = [(term, place) not in self._watched for place in worst]
                if (passed := excesses.max(axis=0) * new).max() > 0:
                    self._watched.append((term, int(worst[passed.argmax()])))
