"""Any network as straight lines through a real power flow. It corrects schedules, and proves nothing."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.controllers.exact.feeder.cuts import Cuts, along
from hearthgrid.controllers.exact.feeder.link import FeederLink, FeederView
from hearthgrid.controllers.exact.modelling.forms import Entry, Form
from hearthgrid.controllers.exact.modelling.linear import Indices, Linear
from hearthgrid.controllers.exact.modelling.program import Program
from hearthgrid.networks import solve_power_flow
from hearthgrid.sim.feeder_limits import limits_by_row
from hearthgrid.sim.injections import Injections

# Aiming this far inside a limit absorbs the error that is left when the steps have become small.
MARGIN_PU, MARGIN_PERCENT = 1e-6, 1e-3
# Slopes come from a nudge by this share of the widest range, or of the least range given here.
NUDGE_SHARE, LEAST_RANGE_KW = 1e-4, 10.0


class _Lines(NamedTuple):
    values: Array
    """(rows, steps)"""
    slopes: Array
    """(rows, connections, steps). A step with no solution has none."""


class LinearisedFeeder:
    """The network around the injections of a `run`, trusted within `radius` of each connection's range.

    The slopes include what volt-var curves do in response, so the program's own figure for their q has no effect.
    """

    def __init__(self, view: FeederView, run: Injections, radius: Array | float) -> None:
        flow, ranges_kw, point_kw = view.flow, view.reach_kw[1] - view.reach_kw[0], view.connections.realised(run)
        self._point_kw, self._trusted_kw = point_kw, radius * ranges_kw
        self._trusted_kw[view.curves.connections] = np.ptp([point_kw, *view.reach_kw], axis=0)[view.curves.connections]
        movable = np.flatnonzero(ranges_kw.any(axis=1))
        nudge_kw = NUDGE_SHARE * max(float(ranges_kw.max(initial=0.0)), LEAST_RANGE_KW)
        cases = np.tile(point_kw[:, None], (1, len(movable) + 1, 1))
        cases[movable, 1 + np.arange(len(movable))] += nudge_kw
        own = flow.own[:, 0].tiled(len(movable) + 1)
        p_kw, q_kvar = view.connections.powers(cases.reshape(len(point_kw), len(own)))
        solved = solve_power_flow(flow.feeder.network, flow.engine, own, view.buses, p_kw, q_kvar, detail=True)
        self._solved = np.asarray(solved.converged.reshape(-1, view.steps).all(axis=0))

        def lines(values: Array | None) -> _Lines:
            assert values is not None
            table = np.nan_to_num(values).reshape(-1, len(movable) + 1, view.steps)
            slopes = np.zeros((len(table), *point_kw.shape))
            slopes[:, movable] = (table[:, 1:] - table[:, :1]) / nudge_kw * self._solved
            return _Lines(table[:, 0], slopes)

        self._drawn, self._loss = lines(solved.demand_kw + solved.loss_kw), lines(solved.loss_kw)
        self._voltage, self._loading = lines(solved.bus_vm_pu), lines(solved.branch_loading_percent)
        if curves := view.curves:
            assert solved.bus_vm_pu is not None
            measured = lines(flow.feeder.network.voltages_at(curves.places, solved.bus_vm_pu))
            responses = curves.responses(run, *measured, ranges_kw)
            for _, slopes in (self._drawn, self._loss, self._voltage, self._loading):
                slopes += np.einsum("rgs,gcs->rcs", slopes[:, curves.connections], responses, optimize=True)
                slopes[:, curves.connections] = 0.0

    def enter(self, program: Program, form: Form, link: FeederLink) -> list[Entry]:
        view, terms, limits = link.view, link.terms, limits_by_row(link.view.flow.feeder)
        least_kw, most_kw = (np.clip(self._point_kw + side * self._trusted_kw, *view.reach_kw) for side in (-1, 1))
        program.rebound(link.injections_kw, least_kw, most_kw)

        program.require(terms["drawn"] == link.drawn_kw)

        def entries(lines: _Lines, chosen: Mask | bool = True) -> tuple[Linear, Indices]:
            """The chosen entries of a quantity, and the step of each."""
            row, step = np.nonzero(chosen & np.ones(lines.values.shape, dtype=bool))
            slopes = lines.slopes[row, :, step].T
            intercepts = lines.values[row, step] - (slopes * self._point_kw[:, step]).sum(axis=0)
            return along(Cuts("", step, intercepts, slopes), link), step

        for name, lines in {"drawn": self._drawn, "loss": self._loss}.items():
            if name in link.wanted:
                room_kw = self._swing(lines)[0] + 1.0
                program.rebound(terms[name], lines.values[0] - room_kw, lines.values[0] + room_kw)
                program.require(terms[name] == entries(lines)[0])
        for lines, name, side, limit in (
            (self._voltage, "voltage_min", -1, limits.vm_min_pu + MARGIN_PU),
            (self._voltage, "voltage_max", 1, limits.vm_max_pu - MARGIN_PU),
            (self._loading, "line_loading", 1, limits.max_loading_percent - MARGIN_PERCENT),
        ):
            swing = self._swing(lines)
            # What no device can move is left to the replay to report.
            if (near := (side * (lines.values - limit[:, None]) + swing > 0) & (swing > 0)).any():
                values, step = entries(lines, near)
                program.require(side * (values - limit[np.nonzero(near)[0]]) <= terms[name][step])
        if "deviation" in link.wanted and self._solved.any():
            voltages, step = entries(self._voltage, self._solved)
            distances = program.variable(0.0, 1.0, len(step))
            by_step = sparse.csr_array((np.ones(len(step)), (step, np.arange(len(step)))), (view.steps, len(step)))
            program.require(distances >= voltages - 1, distances >= 1 - voltages)
            program.require(terms["deviation"] == (by_step / view.flow.feeder.network.phases) @ distances)
        return []

    def _swing(self, lines: _Lines) -> Array:
        return np.asarray((np.abs(lines.slopes) * self._trusted_kw).sum(axis=1))
