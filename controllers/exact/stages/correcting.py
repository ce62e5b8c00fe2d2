"""Successive linearisation of the real power flow, where no relaxation of the feeder fits it. It proves nothing."""

from collections.abc import Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.exact.candidates import Candidate
from hearthgrid.controllers.exact.feeder.linearised import LinearisedFeeder
from hearthgrid.controllers.exact.feeder.link import FeederLink
from hearthgrid.controllers.exact.modelling.forms import Decisions, Form
from hearthgrid.controllers.exact.modelling.solution import Solution
from hearthgrid.controllers.exact.stages.workspace import Workspace
from hearthgrid.sim.injections import Injections

MOST_LINEARISATIONS, MOST_STALLS = 40, 4
# A program strays from the real power flow if a total is off by this share, and this much.
STRAY_SHARE, STRAY_ROUNDING = 1e-4, 1e-6
# Curves' tangents are trusted over a share of their range that shrinks from the first to the least.
FIRST_CURVE_RADIUS, LEAST_CURVE_RADIUS = 0.2, 1e-4
# That share shrinks by this in each round, and the injections' in each round that stalls.
SHRINKING = 0.7
# The share of the gap to which a promise must be met. Without a relaxation, last digits are not worth the wait.
MET_IF_PROVABLE, MET_OTHERWISE = 0.5, 10.0
# A round gains if it leaves this share of the least violation so far, or saves this share of the gap.
GAINED_VIOLATION, GAINED_GAP = 0.9, 0.1
# A point that leaves this share of the last one's violation is still closing in on the limits.
CLOSING_IN = 0.7
AT_REST_KW = 1e-6
# The shares of each injection's range over which on/off decisions are chosen in turn, and then followed up.
CHOOSING_RADII, FOLLOWING_RADIUS = (1.0, 0.3), 0.5
CHOOSING_GAP = 1e-3


def strays(work: Workspace, solution: Solution, candidate: Candidate) -> bool:
    """Whether the program's network differs from the real one in a way that matters."""
    for case, model in zip(solution.statement.cases, candidate.models, strict=True):
        if not (case.link and model.feeder):
            continue
        if _leaves_curves(case.link, solution, model.feeder):
            return True
        trace = {name: values[:, 0] for name, values in model.feeder.trace.items()}
        real = {"drawn": trace["demand_kw"] + trace["loss_kw"], "loss": trace["loss_kw"]}
        modelled = {**case.link.terms, "drawn": case.link.drawn_kw}
        for term in case.link.wanted:
            error = np.sum(solution.of(modelled[term]) - real.get(term, trace["deviation_pu"]))
            size = np.sum(trace["deviation_pu" if term == "deviation" else "loss_kw"])
            # Cuts leave the losses a little low. Only losses that are invented show a relaxation to be loose.
            if not (abs(error) if term == "deviation" else error) <= STRAY_SHARE * size + STRAY_ROUNDING:
                return True
        if work.ledger.leeway is None and any(finding.asset == "network" for finding in model.books.findings):
            return True
    return False


def _leaves_curves(link: FeederLink, solution: Solution, run: Injections) -> bool:
    """Whether the program gave volt-var devices other reactive power than their curves did."""
    if not (curves := link.view.curves):
        return False
    real_kvar = link.view.connections.realised(run)[curves.connections]
    modelled_kvar = solution.of(link.injections_kw).reshape(-1, link.view.steps)[curves.connections]
    return bool(np.abs(modelled_kvar - real_kvar).sum() > STRAY_SHARE * np.abs(real_kvar).sum() + STRAY_ROUNDING)


def _injections_kw(work: Workspace, candidate: Candidate) -> Array:
    """(scenarios, connections, steps)"""
    flows = [model.feeder for model in candidate.models if model.feeder]
    pairs = zip(work.views, flows, strict=True)
    return np.array([view.connections.realised(flow) for view, flow in pairs])


def _linearised(work: Workspace, candidate: Candidate, radii: Array | float) -> Sequence[LinearisedFeeder]:
    runs = [model.feeder for model in candidate.models if model.feeder]
    own_radii = radii if np.ndim(radii) else np.full(len(runs), radii)
    return [LinearisedFeeder(*own) for own in zip(work.views, runs, np.asarray(own_radii), strict=True)]


def follow_power_flow(work: Workspace, decisions: Decisions, current: Candidate, radius: float) -> None:
    """With the on/off decisions fixed. An injection that turns back has overshot, so its reach is halved."""
    ledger, stalled, best = work.ledger, 0, current
    last_moves_kw = np.zeros_like(_injections_kw(work, current))
    radii = np.full_like(last_moves_kw, radius)
    for count in range(MOST_LINEARISATIONS):
        if work.done or stalled >= MOST_STALLS:
            return
        form = Form("fixed", decisions=decisions, radius=max(FIRST_CURVE_RADIUS * SHRINKING**count, LEAST_CURVE_RADIUS))
        feeders = _linearised(work, current, radii)
        answer = work.solve_convex(form, feeders)
        if restored := answer.infeasible:
            answer = work.solve_convex(form, feeders, restore=True)
        if not (solution := answer.solution):
            return
        previous, current = current, work.consider(solution.schedules())
        met = MET_IF_PROVABLE if work.provable else MET_OTHERWISE
        if not restored and ledger.within(ledger.measure(previous), solution.value, met):
            return
        decisions = {**decisions, **solution.decisions()}
        moves_kw = _injections_kw(work, current) - _injections_kw(work, previous)
        radii = np.where(moves_kw * last_moves_kw < -(AT_REST_KW**2), radii / 2, radii) * (
            SHRINKING if stalled else 1.0
        )
        last_moves_kw = moves_kw
        if solution.separate_flows():
            continue
        gained = current.violation < GAINED_VIOLATION * best.violation or (
            current.beats(best) and not ledger.within(best.value, current.value, GAINED_GAP)
        )
        stalled = 0 if gained or 0 < current.violation < CLOSING_IN * previous.violation else stalled + 1
        best = current if current.beats(best) else best
        if np.abs(moves_kw).max(initial=0.0) < AT_REST_KW:
            return


def choose_on_linearised_feeder(work: Workspace) -> None:
    """Choose the on/off decisions round the best schedule, for as long as that helps."""
    for radius in CHOOSING_RADII:
        if (start := work.ledger.best) is None or work.done:
            return
        feeders = _linearised(work, start, radius)
        answer = work.solve_convex(Form("relaxed"), feeders)
        if answer.infeasible and not work.provable and work.ledger.leeway is None:
            answer = work.solve_convex(Form("relaxed"), feeders, restore=True)
        if not (solution := answer.solution):
            return
        work.tighten(solution)
        integral = not (solution.separate_flows() or solution.has_choices or solution.has_switches)
        if integral and work.provable:
            return
        if not integral:
            solution = work.solve_mixed(feeders, max(work.ledger.gap, CHOOSING_GAP)).solution
            if not solution:
                return
        follow_power_flow(work, solution.decisions(), work.consider(solution.schedules()), FOLLOWING_RADIUS)
        if integral or work.ledger.best is start:
            return
