"""Any network as straight lines through a real power flow. It corrects schedules, and proves nothing."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hearthgrid.assets.kit.arrays import Array, Mask
from hearthgrid.assets.kit.formulation import Expr
from hearthgrid.controllers.exact.feeder_model import FeederModel, FeederTerms, Softness
from hearthgrid.controllers.exact.program import Program
from hearthgrid.sim.feeder_flow import FeederFlow

# Aiming this far inside a limit absorbs the error that is left when the steps have become small.
MARGIN_PU, MARGIN_PERCENT = 1e-6, 1e-3


class LinearFeeder(FeederModel):
    """The network around `point_kw` (ports, steps), trusted within `radius` of each port's range."""

    def __init__(self, flow: FeederFlow, point_kw: Array, radius: Array) -> None:
        self.flow, self.point_kw = flow, point_kw
        self._ranges_kw = np.array([(port.reach[1] - port.reach[0])[:, 0] for port in flow.ports]).reshape(
            point_kw.shape
        )
        self._reach_kw = radius * self._ranges_kw
        ports, steps = point_kw.shape
        # Ports at one bus with one power factor act alike, so one of them is nudged for all.
        connections = list(zip(flow.buses, flow.kvar_per_kw[:, 0], strict=True))
        movable = self._ranges_kw.any(axis=1)
        nudged = sorted({connections.index(connections[port]) for port in np.flatnonzero(movable)})
        nudge_kw = 1e-4 * max(float(self._ranges_kw.max(initial=0.0)), 10.0)
        cases = np.tile(point_kw[:, None], (1, len(nudged) + 1, 1))
        cases[nudged, 1 + np.arange(len(nudged))] += nudge_kw
        scale = np.tile(flow.load_scale[:, 0], len(nudged) + 1)
        solved = flow.flow(scale, cases.reshape(ports, len(scale)), flow.engine, True)
        self._solved = np.asarray(solved.converged.reshape(-1, steps).all(axis=0))
        source = [1 + nudged.index(first) if (first := connections.index(own)) in nudged else 0 for own in connections]

        def line(values: Array | None) -> tuple[Array, Array]:
            """Values (rows, steps) and slopes (rows, ports, steps). A step with no solution has no slope."""
            assert values is not None
            table = np.nan_to_num(values).reshape(-1, len(nudged) + 1, steps)
            return table[:, 0], (table[:, source] - table[:, :1]) / nudge_kw * self._solved

        self._drawn, self._loss = line(solved.demand_kw + solved.loss_kw), line(solved.loss_kw)
        self._voltage, self._loading = line(solved.bus_vm_pu), line(solved.branch_loading_percent)
        self.drawn_range_kw = self._drawn[0] + np.array([[-1.0], [1.0]]) * (self._swing(self._drawn) + 1)

    def _swing(self, line: tuple[Array, Array]) -> Array:
        return np.asarray((np.abs(line[1]) * self._reach_kw).sum(axis=1))

    def state(self, program: Program, injections_kw: list[Expr], softness: Softness, deviation: bool) -> FeederTerms:
        (ports, steps), limits = self.point_kw.shape, self.flow.feeder
        moves_kw: Expr = np.zeros(0)
        if ports:
            moves_kw = program.variable(-self._reach_kw, self._reach_kw, ports * steps)
            program.require(moves_kw == cp.hstack(injections_kw) - self.point_kw.ravel())

        def along(line: tuple[Array, Array], chosen: Mask | bool = True) -> tuple[Expr, NDArray[np.intp]]:
            """The chosen entries of a quantity, and the step of each."""
            row, step = np.nonzero(chosen & np.ones(line[0].shape, dtype=bool))
            places = np.repeat(np.arange(len(row)), ports), (step[:, None] + steps * np.arange(ports)).ravel()
            slopes = sparse.csr_array((line[1][row, :, step].ravel(), places), shape=(len(row), ports * steps))
            return line[0][row, step] + slopes @ moves_kw, step

        for line, name, side, limit, most in (
            (self._voltage, "voltage_min", -1, limits.vm_min_pu + MARGIN_PU, 1.0),
            (self._voltage, "voltage_max", 1, limits.vm_max_pu - MARGIN_PU, 1.0),
            (self._loading, "line_loading", 1, limits.max_loading_percent - MARGIN_PERCENT, 1e5),
        ):
            swing = self._swing(line)
            # What no device can move is left to the replay to report.
            if (near := (side * (line[0] - limit) + swing > 0) & (swing > 0)).any():
                values, step = along(line, near)
                program.require(side * (values - limit) <= (softness(name, most) + np.zeros(steps))[step])

        off_nominal: Expr = 0.0
        if deviation and self._solved.any():
            voltages, step = along(self._voltage, self._solved)
            distances = program.variable(0.0, 1.0, len(step))
            program.require(distances >= voltages - 1, distances >= 1 - voltages)
            off_nominal = (
                sparse.csr_array((np.ones(len(step)), (step, np.arange(len(step)))), shape=(steps, len(step)))
                @ distances
            )
        return FeederTerms(along(self._drawn)[0], along(self._loss)[0], off_nominal)
