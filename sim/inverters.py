"""The devices on a feeder that set their reactive power: by the schedule, or by a volt-var curve."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.books import Books
from hearthgrid.sim.injections import Injections
from hearthgrid.sim.volt_var import MOST_ROUNDS, Cases, curves_of, settle

HostVoltages = Callable[[Cases, Array, Array], Array]
"""For some of a span's cases, and their kW and kvar by host: each host's voltage, or NaN."""
# Not settling is as severe as ten ratings' excess.
UNSETTLED_RATING = 0.1


class Inverters:
    def __init__(self, injections: Injections) -> None:
        inverters = injections.inverters
        self._controlled = [own for own in inverters.values() if own.curve is None]
        self._on_curves = [own for own in inverters.values() if own.curve is not None]
        self._hosts = [injections.host_rows[row] for row, own in inverters.items() if own.curve is not None]
        self._curves = curves_of(self._on_curves) if self._on_curves else None

    def step(self, span: slice, injections: Injections, engines: Sequence[HostVoltages]) -> None:
        """Curves settle on each of `engines` in turn, so that a quick one spares a slow one most rounds."""
        for inverter in self._controlled:
            inverter.follow_setpoints(span)
        if self._curves is None:
            return
        for inverter in self._on_curves:
            inverter.q_kvar[span] = 0.0
        others = injections.host_injections(span)
        room_kvar = np.empty((len(self._on_curves), *self._on_curves[0].q_kvar[span].shape))
        for row, inverter in zip(room_kvar, self._on_curves, strict=True):
            row[:] = inverter.room_kvar(span)
        room_kvar, shape = room_kvar.reshape(len(room_kvar), -1), room_kvar.shape[1:]
        q_kvar = np.zeros_like(room_kvar)
        for engine in engines:
            q_kvar, unsettled = settle(self._curves, room_kvar, q_kvar, partial(self._voltages, engine, others))
        self._unsettled = unsettled.reshape(shape)
        for inverter, own_kvar in zip(self._on_curves, q_kvar, strict=True):
            inverter.q_kvar[span] = own_kvar.reshape(shape)

    def _voltages(
        self, engine: HostVoltages, others: tuple[Array, Array | None], cases: Cases, own_kvar: Array
    ) -> Array:
        assert others[1] is not None
        p_kw, q_kvar = others[0].take(cases, axis=1), others[1].take(cases, axis=1)
        for host, row in zip(self._hosts, own_kvar, strict=True):
            q_kvar[host] += row
        return engine(cases, p_kw, q_kvar)[self._hosts]

    def audit(self, span: slice, books: Books) -> None:
        for inverter in (*self._controlled, *self._on_curves):
            inverter.audit(span)
        if self._on_curves and self._unsettled.any():
            names = [inverter.device.name for inverter in self._on_curves]
            books.check(
                span,
                "network",
                "volt_var",
                1.0 * self._unsettled,
                "max",
                0.0,
                rating=UNSETTLED_RATING,
                unit="",
                sentence=f"does not settle with the volt-var curve of {{where}} in {MOST_ROUNDS} rounds: "
                "a curve is too steep for it, or asks for more than it can carry",
                place=lambda *_: ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3),
            )
