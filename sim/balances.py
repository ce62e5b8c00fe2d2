"""Balancing: once the other devices have moved, the closers take up what each balance still needs."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.sim.books import Books
from hearthgrid.sim.closing import Closers
from hearthgrid.sim.feeder_flow import FeederFlow
from hearthgrid.sim.injections import on_feeder
from hearthgrid.sim.served_demand import served_demands
from hearthgrid.sim.violations import balance_sentences

MOST_LOSS_ROUNDS = 20
# Shedding on a feeder has come to rest when it moves by less than this.
RESTED_KW = 1e-7

Ports = Mapping[Balance, list[Port]]


def peak_demands(ports: Ports, feeder: FeederFlow | None) -> dict[Balance, Values]:
    """Each balance's greatest fixed flow: one number, or one for each lane where they differ."""
    peaks: dict[Balance, Values] = {}
    for balance, own in ports.items():
        fixed = [port.low for port in own if port.role == "fixed"]
        if balance == POWER and feeder:
            fixed.append(feeder.nominal_kw)
        by_lane: Array = sum(map(np.abs, fixed), np.zeros((1, 1))).max(axis=0)
        peaks[balance] = float(by_lane[0]) if np.all(by_lane == by_lane[0]) else by_lane
    return peaks


def site_size_kw(ports: Ports, peaks: Mapping[Balance, Values]) -> float:
    """The greatest demand or renewable supply. Ratings may be fanciful, so without either it is the least one."""
    energy = [balance for balance in ports if balance.unit == "kW"]
    all_ports = [port for balance in energy for port in ports[balance]]
    given = [*(peaks[balance] for balance in energy), *(port.high for port in all_ports if port.kind == "renewable")]
    if size_kw := max((float(np.max(values)) for values in given), default=0.0):
        return size_kw
    ratings = (float(np.abs(port.reach).max()) for port in all_ports)
    return min((rating for rating in ratings if 0 < rating < np.inf), default=1.0)


def _add_flows(total: Array, ports: list[Port], span: slice, side: int) -> None:
    for port in ports:
        (np.add if side * port.sign > 0 else np.subtract)(total, port.device.trace[port.column][span], out=total)


class Balances:
    """With `steered`, the closers' setpoints are wishes too."""

    def __init__(
        self, ports: Ports, peak: Mapping[Balance, Values], feeder: FeederFlow | None, books: Books, *, steered: bool
    ) -> None:
        self.ports, self.peak, self._feeder, self._books, self._steered = ports, peak, feeder, books, steered
        steps, lanes = books.cost_per_h.shape
        self.closers = {
            balance: Closers([port for port in own if port.role == "closing"], peak[balance], books.tolerance, steered)
            for balance, own in ports.items()
        }
        self.fixed_need = {
            balance: np.zeros((steps, 1)) - sum(port.low for port in own if port.role == "fixed")
            for balance, own in ports.items()
        }
        self.surplus = {balance: np.zeros((steps, lanes)) for balance in ports}
        """What each balance was left with: negative for a shortfall."""
        self.served = served_demands(ports.get(POWER, []), feeder.load_kw if feeder else 0.0)

    def close(self, span: slice, step_closers: Callable[[], object], only: Iterable[Balance] | None = None) -> None:
        """Give the closers their setpoints, have them step, and judge what is left: of all balances, or `only` some."""
        needs = {balance: self._set_closers(balance, span) for balance in (self.ports if only is None else only)}
        step_closers()
        for balance, need in needs.items():
            _add_flows(np.negative(need, out=self.surplus[balance][span]), self.closers[balance].ports, span, 1)
            self._audit(balance, span)
        for demand in self.served if POWER in needs else ():
            demand.audit(span, self._books)

    def _set_closers(self, balance: Balance, span: slice) -> Array:
        """Returns what they had to deliver."""
        closers, need = self.closers[balance], np.empty_like(self.surplus[balance][span])
        closers.begin(span, need.shape[1])
        need[:] = self.fixed_need[balance][span]
        _add_flows(need, [port for port in self.ports[balance] if port.role in ("set", "tied")], span, -1)
        for demand in self.served if balance == POWER else ():
            demand.limit_shedding(closers, span, self._steered)
        if self._feeder and balance == POWER:
            need += self._close_with_losses(self._feeder, span, need)
            self._feeder.audit(span, self._books)
        else:
            closers.close(need)
        return need

    def _close_with_losses(self, feeder: FeederFlow, span: slice, need_kw: Array) -> Array:
        """Shedding load out on the feeder changes the losses that it must cover, so repeat until they rest.

        Returns what the feeder itself draws.
        """
        closers = self.closers[POWER]
        remote = [port for port in closers.ports if on_feeder(port, feeder.feeder)]
        drawn_kw = feeder.nominal_kw[span]
        if remote:
            closers.close(need_kw + drawn_kw)
        for _ in range(MOST_LOSS_ROUNDS):
            for port in remote:
                port.device.step()
            before = [port.device.trace[port.column][span].copy() for port in remote]
            drawn_kw = feeder.solve(span)
            closers.close(need_kw + drawn_kw)
            after = [port.device.asked[port.column][span] for port in remote]
            if not remote or np.abs(np.subtract(before, after)).max() < RESTED_KW:
                break
        return drawn_kw

    def _audit(self, balance: Balance, span: slice) -> None:
        surplus, unit = self.surplus[balance][span], balance.unit
        zone = "" if balance.zone == "main" else balance.zone
        check = partial(
            self._books.check,
            span,
            balance.carrier,
            f"{balance.carrier}_balance",
            surplus,
            rating=self.peak[balance],
            unit=unit,
            place=lambda *_: zone,
        )
        short, over = balance_sentences(balance)
        check("min", 0.0, sentence=short)
        check("max", 0.0, sentence=over)

    def unserved_kw(self, carrier: str, span: slice = slice(None)) -> Array:
        """Demand that went unmet, by shortfall or by priced shedding: (steps, lanes)."""
        unserved_kw = np.zeros_like(self._books.cost_per_h[span])
        for balance, ports in self.ports.items():
            if balance.carrier == carrier:
                short_kw = -self.surplus[balance][span]
                unserved_kw += np.where(short_kw > self._books.tolerance.allowance(self.peak[balance]), short_kw, 0.0)
                unserved_kw += sum(port.delivered(span) for port in ports if port.kind == "last_resort")
        return unserved_kw
