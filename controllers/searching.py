"""Controllers that search: any optimiser of the unit box, on either decoder."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from threadpoolctl import threadpool_limits

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Section
from hearthgrid.controllers.decoder import Decoder, ranked
from hearthgrid.controllers.request import Proposal, Request, Status, interruption, read_options
from hearthgrid.controllers.search import INFEASIBLE, Optimiser, Search, minimise, optimiser_types
from hearthgrid.controllers.search.quantum import QuantumInspired
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Site

NOTHING_TO_SEARCH = "There is nothing to search for: one evaluation settles it."


class Help(Section):
    """The options that every search has beside its algorithm's own."""

    decoder: Literal["structured", "direct"] = "structured"
    """`direct` has a gene for every setpoint, and no start from `rule` or refinement."""
    refinement: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of the evaluations that goes to block moves on the best schedule."""

    @model_validator(mode="after")
    def _direct_is_plain(self) -> Self:
        if self.decoder == "direct" and self.refinement and "refinement" in self.model_fields_set:
            raise ValueError("refinement has no effect with decoder=direct")
        return self


def search_options(kind: type[Optimiser], options: Mapping[str, Any]) -> tuple[Optimiser, Help]:
    """A plug-in that has an option of its own with one of `Help`'s names keeps it."""
    for_help = {key: own for key, own in options.items() if key in Help.model_fields.keys() - kind.model_fields.keys()}
    others = {key: own for key, own in options.items() if key not in for_help}
    return read_options(kind, kind.name, others, Help.model_fields), read_options(Help, kind.name, for_help)


class _Stop(BaseException):
    """Ends a search before its budget is spent."""


class _Watch:
    """Reports a search's progress, and stops it at its time limit or at Ctrl-C."""

    def __init__(self, name: str, request: Request) -> None:
        self._task, self._progress = f"searching with {name}", request.progress
        self._deadline = time.monotonic() + (request.time_limit_s or np.inf)
        self._status: Status = "feasible"

    def __call__(self, share: float) -> None:
        self._progress(self._task, share)
        if share < 1 and (interruption.is_set() or time.monotonic() > self._deadline):
            self._status = "interrupted" if interruption.is_set() else "time_limit"
            raise _Stop

    def completed(self, proposal: Proposal, history: list[tuple[int, float]]) -> Proposal:
        convergence = [(used, value) for used, value in history if value < INFEASIBLE]
        return replace(proposal, status=self._status, convergence=convergence)


def _search_directly(optimiser: Optimiser, decoder: Decoder, request: Request) -> Proposal:
    def score(points: Array) -> Array:
        return ranked(request.objective, *decoder.score(points))

    watch = _Watch(optimiser.name, request)
    search = Search(score, decoder.dimension, request.evaluations, lambda own: watch(own.progress))
    with suppress(_Stop):
        minimise(optimiser, search, request.seed)
    schedule = schedule_of(decoder.run(search.best_point[None]))
    return watch.completed(Proposal(schedule, evaluations=search.used), search.history)


def _search_in_stages(optimiser: Optimiser, site: Site, request: Request, help_: Help) -> Proposal:
    from hearthgrid.controllers.structured.decoder import CommitmentDecoder, StructuredDecoder
    from hearthgrid.controllers.structured.stages import Stages

    kind = CommitmentDecoder if isinstance(optimiser, QuantumCommitment) else StructuredDecoder
    watch, alone = _Watch(optimiser.name, request), help_.decoder == "direct"
    stages = Stages(site, request, watch)
    with suppress(_Stop):
        stages.search(optimiser, kind, 0.0 if alone else help_.refinement, alone=alone)
    proposal = watch.completed(stages.proposal(), stages.judge.history)
    if not alone:
        refined = f", and {100 * help_.refinement:g}% go to block moves on the best" if help_.refinement else ""
        proposal.notes.append(
            f"The search had help: its evaluations include rule's schedule as a start{refined}. "
            "--option decoder=direct runs the algorithm alone."
        )
    return proposal


def _search(kind: type[Optimiser], site: Site, request: Request) -> Proposal:
    optimiser, help_ = search_options(kind, request.options)
    decoder = Decoder(site)
    if not decoder.dimension:
        return Proposal(schedule_of(decoder.run(np.zeros((1, 0)))), evaluations=1, notes=[NOTHING_TO_SEARCH])
    # Threads only slow matrices this small, and their number could change the rounding.
    with threadpool_limits(1):
        if help_.decoder == "direct" and kind is not QuantumCommitment:
            return _search_directly(optimiser, decoder, request)
        return _search_in_stages(optimiser, site, request, help_)


def search(name: str, site: Site, request: Request) -> Proposal:
    return _search(optimiser_types()[name], site, request)


class QuantumCommitment(QuantumInspired):
    """The options of `qea-uc`: those of `qea`, with one bit per unit and step."""

    name: ClassVar[str] = "qea-uc"
    bits: Literal[1] = 1
    """A unit is on or off."""


def qea_uc(site: Site, request: Request) -> Proposal:
    proposal = _search(QuantumCommitment, site, request)
    proposal.notes.append("qea-uc is a hybrid: each of its evaluations repairs one commitment, and dispatches it.")
    return proposal
