"""Moving the devices that join two balances, when sharing the balances out in turn has left one of them amiss.

A combined unit and a heat pump settle heat first, and may then leave power short or flooded. So their wishes are moved
along a line towards the setting that helps power most, and no further than it takes.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.heat.heat_link import HeatLink
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.sim.levers import BalanceLevers
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.outages.strategies import makes_heat

MOST_ROUNDS = 12

Mend = Callable[[BalanceLevers], None]


class Hold(NamedTuple):
    """Wishes that coupled ports leave only when nothing else can move."""

    wishes_kw: Mapping[Port, Array]
    is_firm: bool = False
    """Whether only heat and cooling can make them, and power cannot."""


class Firmly:
    """Called after each balance is shared out. Until heat has been, it puts `ports` back at their wishes."""

    def __init__(self, ports: list[Port], step: int, then: Mend | None) -> None:
        self._ports, self._step, self._then = [port for port in ports if port.balance == POWER], step, then

    def __call__(self, table: BalanceLevers) -> None:
        balance = table.ports[0].balance
        if balance.carrier == "heat":
            self._ports = []
        for low_kw, high_kw, wish_kw, flow_kw in (port.lever for port in self._ports if balance == POWER):
            flow_kw[self._step] = clip(wish_kw[self._step], low_kw[self._step], high_kw[self._step])
        if self._then:
            self._then(table)


Trial = Callable[[Mask, Hold], Mask]
"""Shares out some lanes, keeps what is better, and says which lanes are now in balance."""


class Pull(NamedTuple):
    """How a port's flow bears on some balances."""

    port: Port
    table: BalanceLevers
    """The one of them whose state decides."""
    side: float
    """1 if more of it helps a shortage, −1 if less does, and 0 if it is best at nothing."""


def coupled_ports(model: SiteModel) -> list[Port]:
    converters = [own for own in model.devices if isinstance(own, Converter) and not isinstance(own, HeatLink)]
    devices = [*converters, *filter(makes_heat, model.devices)]
    return [port for device in devices for port in device.ports]


def pulls_on(tables: Mapping[Balance, BalanceLevers], ports: list[Port]) -> list[list[Pull]]:
    """First for the zones whose heat drives chillers, and then for power."""
    on_heat, on_power = [], []
    for port in (port for port in ports if port.role == "set"):
        if isinstance(device := port.device, Converter):
            source = device.input.balance
            if source != POWER:
                on_heat.append(Pull(port, tables[source], -1.0))
            side = -1.0 if source == POWER else 1.0
        else:
            side = float(isinstance(device, Unit) and port is device.power)
        if POWER in tables:
            on_power.append(Pull(port, tables[POWER], side))
    return [pulls for pulls in (on_heat, on_power) if pulls]


def rebalance(step: int, pulls: list[Pull], flows_kw: Mapping[Port, Array], lanes: Mask, trial: Trial) -> None:
    """Regula falsi on what the balances lack. `flows_kw` are those of the last sharing, for every coupled setpoint."""
    signs = {pull.table: np.sign(pull.table.missing(step)) for pull in pulls}
    lanes = lanes & np.any(list(signs.values()), axis=0)
    # Most often it is enough to let the stores give way before the couplers do.
    if not (lanes.any() and (lanes := lanes & ~trial(lanes, Hold(flows_kw))).any()):
        return
    moves_kw = {}
    for port, table, side in pulls:
        end_kw = np.where(side * signs[table] > 0, port.high[step], 0.0)
        moves_kw[port] = (end_kw - flows_kw[port]) * (signs[table] != 0)

    def lacking_kw(share: Array) -> tuple[Array, Mask]:
        """Negative where there is room to spare."""
        wishes_kw = {port: kw + share * moves_kw.get(port, 0.0) for port, kw in flows_kw.items()}
        met = trial(lanes, Hold(wishes_kw, is_firm=True))
        return np.asarray(sum(_lacking_kw(table, step, sign) for table, sign in signs.items())), met

    near, far = np.zeros(len(lanes)), np.ones(len(lanes))
    far_kw, _ = lacking_kw(far)
    if not (lanes := lanes & (far_kw < 0)).any():
        return
    near_kw, met = lacking_kw(near)
    lanes = lanes & ~met & (near_kw > 0)
    for round_ in range(MOST_ROUNDS):
        if not lanes.any():
            return
        secant = np.divide(near_kw, near_kw - far_kw, out=np.zeros_like(near), where=lanes)
        # Halving now and then gets past a stretch in which nothing moves.
        share = near + (far - near) * (0.5 if round_ % 3 == 2 else secant)
        found_kw, met = lacking_kw(share)
        is_near = found_kw > 0
        near, near_kw = np.where(is_near, share, near), np.where(is_near, found_kw, near_kw)
        far, far_kw = np.where(is_near, far, share), np.where(is_near, far_kw, found_kw)
        lanes = lanes & ~met


def _lacking_kw(table: BalanceLevers, step: int, sign: Array) -> Array:
    ends_kw = np.where(sign > 0, table.levers.high[:, step], table.levers.low[:, step])
    return np.asarray(sign * (table.need[step] - ends_kw.sum(axis=0)))
