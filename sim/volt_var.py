"""Where volt-var curves and the feeder agree: each device's q is what its curve gives at the voltage that results.

Reading the curves at the last voltages overshoots on a weak feeder. So each round takes the voltages to follow q along
a straight line, and moves every device to where that line meets its curve. The line's slope is one number for each
case, measured from the last two rounds (Barzilai and Borwein's step). For one device that is the secant method.

A case leaves the rounds once it has settled, so its result does not depend on the others.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hearthgrid.assets.kit.arrays import Array, Mask, compiled
from hearthgrid.assets.kit.inverter import Inverter

MOST_ROUNDS = 100
# A case has settled once no device would move by more than this share of its rating, or its voltage by this.
SETTLED_SHARE, SETTLED_PU = 1e-6, 1e-7
# The first guess at how far voltages rise when all devices supply their whole rating.
FIRST_RISE_PU = 0.1
# A measured rise is kept within this factor of the last one.
MOST_CHANGE = 10.0

Cases = NDArray[np.intp]
Voltages = Callable[[Cases, Array], Array]
"""For some cases and their q in kvar, the voltage at each device: (devices, cases). NaN where there is no solution."""


class Curves(NamedTuple):
    """A row for each device. A shorter curve repeats its last point."""

    vm_pu: Array
    shares: Array
    max_kva: Array


def curves_of(inverters: Sequence[Inverter]) -> Curves:
    curves = [inverter.curve for inverter in inverters if inverter.curve is not None]
    longest = max(map(len, curves))
    points = np.array([own[np.minimum(np.arange(longest), len(own) - 1)] for own in curves])
    return Curves(points[:, :, 0].copy(), points[:, :, 1].copy(), np.array([own.max_kva for own in inverters]))


class _Search(NamedTuple):
    """Each has the cases on its last axis."""

    room_kvar: Array
    q_kvar: Array
    """What is to be tried next."""
    last_kvar: Array
    last_pu: Array
    """The voltages under `last_kvar`. NaN until a power flow has had a solution."""
    rise_pu: Array
    settled: Mask


def settle(curves: Curves, room_kvar: Array, start_kvar: Array, voltages: Voltages) -> tuple[Array, Mask]:
    """Each device's q, as (devices, cases), and the cases that did not settle though they have a power flow."""
    count = room_kvar.shape[1]
    unknown = np.full(room_kvar.shape, np.nan)
    search = _Search(
        room_kvar, start_kvar.copy(), start_kvar.copy(), unknown, np.full(count, FIRST_RISE_PU), np.zeros(count, bool)
    )
    cases = np.arange(count)
    for _ in range(MOST_ROUNDS):
        vm_pu = np.ascontiguousarray(voltages(cases, search.q_kvar.take(cases, axis=1)))
        cases = cases[_advance(curves, search, cases, vm_pu)]
        if not cases.size:
            break
    solved = ~np.isnan(search.last_pu[0])
    return np.where(search.settled, search.q_kvar, search.last_kvar), solved & ~search.settled


@compiled
def _meeting_share(vm_pu: Array, shares: Array, device: int, unaided_pu: float, rise_pu: float) -> float:
    """The share s at which the curve meets the line V = unaided_pu + rise_pu · s."""
    short_pu = 0.0
    for point in range(vm_pu.shape[1]):
        over_pu = vm_pu[device, point] - rise_pu * shares[device, point] - unaided_pu
        if over_pu >= 0:
            if point == 0:
                return float(shares[device, 0])
            before, after = shares[device, point - 1], shares[device, point]
            return float(before + (after - before) * short_pu / (short_pu + over_pu))
        short_pu = -over_pu
    return float(shares[device, -1])


@compiled
def _advance(curves: Curves, search: _Search, cases: Cases, vm_pu: Array) -> Mask:
    """Take in the voltages of one round, and choose what to try next. Returns which of `cases` go on."""
    knots_pu, shares, max_kva = curves
    room_kvar, q_kvar, last_kvar, last_pu, rise_pu, settled = search
    going, devices = np.zeros(len(cases), dtype=np.bool_), range(len(max_kva))
    for column, case in enumerate(cases):
        if np.isnan(vm_pu[0, column]):
            # Go halfway back. With nowhere to go back to, full support may yet hold the voltage up.
            for device in devices:
                room, tried = room_kvar[device, case], q_kvar[device, case]
                support = min(max(shares[device, 0] * max_kva[device], -room), room)
                q_kvar[device, case] = support if np.isnan(last_pu[0, case]) else (tried + last_kvar[device, case]) / 2
                going[column] |= q_kvar[device, case] != tried
            continue
        squared, product = 0.0, 0.0
        for device in devices:
            risen_pu = vm_pu[device, column] - last_pu[device, case]
            moved_kvar = q_kvar[device, case] - last_kvar[device, case]
            if moved_kvar != 0:
                squared, product = squared + max_kva[device] * risen_pu**2, product + moved_kvar * risen_pu
        if product > 0:
            rise_pu[case] = min(max(squared / product, rise_pu[case] / MOST_CHANGE), rise_pu[case] * MOST_CHANGE)
        rise, furthest = rise_pu[case], 0.0
        for device in devices:
            room, tried, kva = room_kvar[device, case], q_kvar[device, case], max_kva[device]
            share = _meeting_share(knots_pu, shares, device, vm_pu[device, column] - rise * tried / kva, rise)
            last_kvar[device, case], last_pu[device, case] = tried, vm_pu[device, column]
            q_kvar[device, case] = min(max(share * kva, -room), room)
            furthest = max(furthest, abs(q_kvar[device, case] - tried) / kva)
        settled[case] = furthest <= SETTLED_SHARE and furthest * rise <= SETTLED_PU
        going[column] = not settled[case]
    return going
