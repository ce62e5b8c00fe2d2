"""Controllers that search: any optimiser of the unit box, on the shared decoder."""

import time
from contextlib import suppress
from typing import ClassVar, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.controllers.decoder import Decoder
from hearthgrid.controllers.genes import Gene, genes_of
from hearthgrid.controllers.habits import habits
from hearthgrid.controllers.merit_order import MeritOrder
from hearthgrid.controllers.request import Proposal, Request, Status, interruption, read_options
from hearthgrid.controllers.search import INFEASIBLE, Optimiser, Search, minimise, optimiser_types
from hearthgrid.controllers.search.quantum import QuantumInspired
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.schedule import schedule_of
from hearthgrid.sim.site import Site
from hearthgrid.sim.steering import Steering


class _Stop(BaseException):
    """Ends a search before its budget is spent."""


def search_with(optimiser: Optimiser, decoder: Decoder, request: Request) -> Proposal:
    site, objective = decoder.site, request.objective
    if not decoder.dimension:
        schedule = schedule_of(decoder.run(np.zeros((1, 0))))
        return Proposal(schedule, evaluations=1, notes=["There is nothing to search for: one evaluation settles it."])
    deadline = time.monotonic() + (request.time_limit_s or np.inf)

    def score(points: Array) -> Array:
        objectives, severity = decoder.score(points)
        violation = severity + objective.overshoot(objectives)
        return np.asarray(np.where(violation > 0, INFEASIBLE * (1 + violation), objective.value(objectives)))

    def report(search: Search) -> None:
        request.progress(f"searching with {optimiser.name}", search.progress)
        if interruption.is_set() or time.monotonic() > deadline:
            raise _Stop

    search = Search(score, decoder.dimension, request.evaluations, report)
    # Threads only slow matrices this small, and their number could change the rounding.
    with suppress(_Stop), threadpool_limits(1):
        minimise(optimiser, search, request.seed)
    status: Status = "feasible"
    if search.used < search.budget:
        status = "interrupted" if interruption.is_set() else "time_limit"
    notes = []
    if site.feeder and not site.feeder.network.radial:
        notes.append(f"The search used pandapower, which is slow: {site.feeder.network.why_not_radial}.")
    convergence = [(used, value) for used, value in search.history if value < INFEASIBLE]
    schedule = schedule_of(decoder.run(search.best_point[None]))
    return Proposal(schedule, status, search.used, convergence=convergence, notes=notes)


def search(name: str, site: Site, request: Request) -> Proposal:
    return search_with(read_options(optimiser_types()[name], name, request.options), Decoder(site), request)


class QuantumCommitment(QuantumInspired):
    """The options of `qea-uc`: those of `qea`, with one bit per unit and step."""

    name: ClassVar[str] = "qea-uc"
    bits: Literal[1] = 1
    """A unit is on or off."""


class CommitmentDecoder(Decoder):
    """One bit per unit and step says who runs. An economic dispatch by merit order sets the rest."""

    def __init__(self, site: Site) -> None:
        self._order = MeritOrder(site)
        super().__init__(site)

    def genes(self, device: AnyDevice) -> list[Gene]:
        def wish(bits: Array) -> None:
            device.asked["on"][:] = bits > 0.5

        free = device.first_stage.get("on") == "commitment" and not device.params.always_on
        return [Gene(genes_of(device)[0].steps, wish)] if free else []

    def begin(self, model: SiteModel) -> None:
        super().begin(model)
        model.devices.do(self._order.wish)

    def steering_for(self, model: SiteModel) -> Steering:
        return Steering(model, self._order.prices, always=True, habits=habits)


def qea_uc(site: Site, request: Request) -> Proposal:
    proposal = search_with(read_options(QuantumCommitment, "qea-uc", request.options), CommitmentDecoder(site), request)
    proposal.notes.append("qea-uc is a hybrid: each evaluation is one economic dispatch, by cost, of one commitment.")
    return proposal
