"""What each port's power does to a feeder's losses and voltages, as a parabola round one plan."""

from typing import NamedTuple

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.strain import PERCENT_PER_PU
from hearthgrid.controllers.structured.plans import Layout
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.feeder_limits import excesses

# Each bus is probed by this share of its ports' range, either way.
PROBE_SHARE = 0.25


class Parabolas(NamedTuple):
    """By port's row and step. `slope` and `bend` have three such layers: loss, deviation and strain.

    Strain is how far the feeder is past its tightest limit, and negative while it is within all.
    """

    centre_kw: Array
    slope: Array
    bend: Array
    loss_kw: Array
    """At the centre, by step."""


class FeederProbe:
    """`feeder` has just run `plan`, in one lane. Its reactive power stays as it was then."""

    def __init__(self, layout: Layout, feeder: FeederFlow, plan: Array) -> None:
        self._feeder, self._horizon, self._ports = feeder, slice(0, layout.steps), len(layout.ports)
        moving = [
            (port, host) for port, host in zip(feeder.ports, feeder.host_rows, strict=True) if port.role != "fixed"
        ]
        self._rows = [layout.port_row(port) for port, _ in moving]
        self._hosts = np.array([host for _, host in moving], dtype=np.intp)
        self._p_kw, self._q_kvar = feeder.host_injections(self._horizon)
        np.subtract.at(self._p_kw, self._hosts, plan[self._rows])
        ranges_kw = np.bincount(self._hosts, [(port.high - port.low).max() for port, _ in moving])
        self._probes_kw = {
            int(host): PROBE_SHARE * min(ranges_kw[host], layout.model.size_kw) for host in np.flatnonzero(ranges_kw)
        }
        self.flows = 1 + 2 * len(self._probes_kw)
        """How many power flows of the whole horizon one probe takes."""

    def _measure(self, p_kw: Array) -> Array:
        """The three layers, which are NaN where there is no solution."""
        flow = self._feeder.host_flow(self._feeder.own[self._horizon].ravel(), p_kw, self._q_kvar, False)
        under_pu, over_pu, loaded_percent = excesses(self._feeder.feeder, flow)
        strain_pu = np.max([under_pu, over_pu, loaded_percent / PERCENT_PER_PU], axis=0)
        return np.where(flow.converged, [flow.loss_kw, flow.deviation_pu, strain_pu], np.nan)

    def __call__(self, plan: Array) -> Parabolas:
        p_kw = self._p_kw.copy()
        np.add.at(p_kw, self._hosts, plan[self._rows])
        centre, by_host = self._measure(p_kw), np.zeros((2, 3, *p_kw.shape))
        for host, probe_kw in self._probes_kw.items():
            change_kw = probe_kw * (np.arange(len(p_kw)) == host)[:, None]
            up, down = self._measure(p_kw + change_kw) - centre, self._measure(p_kw - change_kw) - centre
            by_host[:, :, host] = (up - down) / (2 * probe_kw), np.maximum(up + down, 0.0) / (2 * probe_kw**2)
        by_port = np.zeros((2, 3, self._ports, p_kw.shape[1]))
        by_port[:, :, self._rows] = np.nan_to_num(by_host[:, :, self._hosts])
        return Parabolas(plan[: self._ports], by_port[0], by_port[1], np.nan_to_num(centre[0]))
