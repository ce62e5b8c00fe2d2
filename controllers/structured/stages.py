"""A search in three stages: `rule`'s schedule, an optimiser on the structured decoder, and the refinement."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.request import Proposal, Request
from hearthgrid.controllers.rule import in_merit_order
from hearthgrid.controllers.search import INFEASIBLE, Optimiser, Search, minimise
from hearthgrid.controllers.structured.decoder import CommitmentDecoder, StructuredDecoder
from hearthgrid.controllers.structured.dispatch import Dispatch
from hearthgrid.controllers.structured.feeder_costs import FeederProbe
from hearthgrid.controllers.structured.given import Given
from hearthgrid.controllers.structured.judge import AllSpent, Judge
from hearthgrid.controllers.structured.refinement import refine
from hearthgrid.controllers.structured.settling import settle
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.site import Site

DecoderType = type[StructuredDecoder] | type[CommitmentDecoder]


class Stages:
    """They share one budget. Whenever they are stopped, `proposal` has the best schedule so far."""

    def __init__(self, site: Site, request: Request, on_batch: Callable[[float], None]) -> None:
        self._site, self._request = site, request
        self.judge = Judge(SiteModel(site, steered=True), request.objective, request.evaluations, on_batch)
        self._rule_schedule = in_merit_order(site).schedule
        self._feeder = self.judge.begin_with(self._rule_schedule).feeder
        self._records: dict[str, dict[str, Any]] = {}
        self._record("rule")

    def _record(self, stage: str) -> None:
        used, score = self.judge.used - sum(own["evaluations"] for own in self._records.values()), self.judge.best.score
        if used:
            self._records[stage] = {"evaluations": used, "best": score if score < INFEASIBLE else None}

    @contextmanager
    def _stage(self, stage: str) -> Iterator[None]:
        try:
            self.judge.spend(0)
            yield
        finally:
            self._record(stage)

    def search(self, optimiser: Optimiser, kind: DecoderType, refinement_share: float, *, alone: bool) -> None:
        """An optimiser that is `alone` gives its own best schedule, even if `rule`'s is better."""
        judge, seed = self.judge, self._request.seed
        searched = judge.budget - round(refinement_share * judge.budget)
        with suppress(AllSpent):
            if searched > judge.used:
                with self._stage("usual_prices"):
                    decode = self._settled(kind)
                    if not (alone and decode.dimension):
                        judge(decode(np.full((1, decode.dimension), 0.5)))
                if decode.dimension and searched > judge.used:
                    if alone:
                        judge.forget()
                    with self._stage("optimiser"):
                        budget = searched - judge.used
                        minimise(optimiser, Search(partial(self._score, decode), decode.dimension, budget), seed)
            if refinement_share:
                with self._stage("refinement"):
                    refine(judge, np.random.default_rng([seed, 1]))

    def _settled(self, kind: DecoderType) -> StructuredDecoder | CommitmentDecoder:
        judge, dispatch = self.judge, Dispatch(self._site, self._request.objective)
        given = Given(judge, dispatch.ports)
        feeder = self._feeder if POWER in judge.layout.balances else None
        probe = FeederProbe(judge.layout, feeder, judge.best.plan) if feeder else None
        settle(dispatch, judge, given(np.full((1, given.dimension), 0.5)), probe)
        return kind(dispatch, given, judge.best.plan)

    def _score(self, decode: Callable[[Array], Array], points: Array) -> Array:
        parts = np.split(points, range(self.judge.most_lanes, len(points), self.judge.most_lanes))
        return np.concatenate([self.judge(decode(part)).scores for part in parts])

    def proposal(self) -> Proposal:
        judge, details = self.judge, {"stages": self._records}
        return Proposal(judge.best.schedule, evaluations=judge.used, details=details, rule_schedule=self._rule_schedule)
