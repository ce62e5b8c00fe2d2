"""A horizon too long to branch on, solved in rolling windows."""

import math
import time
from dataclasses import replace

import numpy as np

from hearthgrid.assets.demand.load import Load, LoadParams
from hearthgrid.controllers.catalogue import Controller
from hearthgrid.controllers.request import Proposal, Request, interruption, silent
from hearthgrid.controllers.rolling import Levels, aimed, roll
from hearthgrid.controllers.rule import rule
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.replay import simulate
from hearthgrid.sim.schedule import Schedule
from hearthgrid.sim.site import Asset, Site

WINDOW_STEPS, FEEDER_WINDOW_STEPS = 168, 48
WINDOW_GAP = 0.002


def on_one_bus(site: Site, schedule: Schedule | None = None) -> Site:
    """The site with its feeder's demand, and any losses under `schedule`, as a load in the feeder's place."""
    feeder = (SiteModel(site) if schedule is None else simulate(site, schedule).model).feeder
    assert feeder
    drawn_kw = feeder.nominal_kw[:, 0] + np.nan_to_num(feeder.trace["loss_kw"][:, 0])
    assets = {**site.assets, "network": Asset(Load, LoadParams(p_kw=drawn_kw, allow_negative=True))}
    return replace(site.with_series({"network.p_kw": drawn_kw}), assets=assets, feeder=None)


def in_windows(exact: Controller, site: Site, levels: Levels, request: Request, seconds: float) -> Proposal:
    """Each window is left at least as full as `levels` says, unless that costs it a limit."""
    clock = site.clock
    size = FEEDER_WINDOW_STEPS if site.feeder else WINDOW_STEPS
    kept = size - min(size // 2, clock.steps_in(24 if not site.feeder else 12))
    deadline = time.monotonic() + seconds

    def plan(window: Site) -> Schedule:
        windows_left = math.ceil((clock.first + clock.steps - window.clock.first) / kept)
        share = max(deadline - time.monotonic(), 0.0) / windows_left
        if not share or interruption.is_set():
            return rule(window, request).schedule
        own = replace(request, time_limit_s=share, gap=max(request.gap or 0.0, WINDOW_GAP), hint=None, progress=silent)
        proposal = exact(aimed(window, site, levels), own)
        if proposal.status == "infeasible" and not simulate(window, proposal.schedule).feasible:
            # A load goes before the levels that the relaxation suggests. Its flows only price the bills, and stay.
            flows = {(name, key): values for (name, key), values in levels.items() if key == "p_kw"}
            return exact(aimed(window, site, flows) if flows else window, own).schedule
        return proposal.schedule

    schedule = roll(site, plan, size, kept, request.progress)
    note = f"Solved in rolling windows of {size * clock.step_h:g} h, keeping {kept * clock.step_h:g} h of each."
    return Proposal(schedule, notes=[note])
