"""A sodium-sulphur battery: a `battery` that can discharge in pulses of N times its rating, for N > 1.

    d = −3.4497·N³ + 21.5962·N² − 45.7961·N + 34.7117   the hours that such a pulse can last
    loss = rating·max(0, 7 − N·d) / d                    in kW, on top of the storage law

Each step of a pulse uses up Δt / d of it.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hearthgrid.assets.bases import storage_law
from hearthgrid.assets.bases.storage_law import Limits, StepLimits, StorageLaw, StoreTraces
from hearthgrid.assets.kit.arrays import FLOAT_SLACK, Array, compiled
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.ports import Lever
from hearthgrid.assets.kit.registry import register_device
from hearthgrid.assets.storage.battery import Battery, BatteryParams

# The hours for which the rated power can be held; a pulse delivers less energy than that in all.
RATED_HOURS = 7.0
# A cubic in the pulse factor, highest power first: factors 1, 1.5, 1.9 and 2.6 last 7, 3, 2 and 1 hours.
DURATION_FIT = (-3.4497, 21.5962, -45.7961, 34.7117)
# Up to here the output counts as rated, so that rounding cannot start a pulse.
PULSE_FROM = 1 + 1e-6
# The strongest pulse that fits is found to within this share of the rating.
BISECTED_SHARE = 1e-10


class NasBatteryParams(BatteryParams):
    """A NaS battery. `max_discharge_kw` is its continuous rating, which pulses exceed."""

    max_pulse_factor: Annotated[float, Field(ge=1, le=2.6)] = 2.6
    """The highest discharge, as a multiple of the rating."""

    def limits(self, clock: Clock) -> dict[str, Array]:
        limits = super().limits(clock)
        limits["discharge_kw"] *= self.max_pulse_factor
        return limits


def pulse_hours(factor: Expr) -> Expr:
    """How long a pulse of `factor` times the rating can last."""
    a, b, c, d = DURATION_FIT
    return ((a * factor + b) * factor + c) * factor + d


def pulse_loss_share(factor: Expr, hours: Expr) -> Expr:
    """The extra loss during a pulse, as a share of the rated power."""
    return np.maximum(0.0, RATED_HOURS / hours - factor)


_pulse_hours, _pulse_loss_share = compiled(pulse_hours), compiled(pulse_loss_share)


class Pulse(NamedTuple):
    """What a pulse depends on, beside the storage law."""

    rated_kw: float
    step_h: float
    drained_per_lost_kw: float
    """kWh lost in one step per kW of the pulse's extra loss."""
    used: Array
    """The state: the share of its duration that each lane's pulse has used up."""
    would_use: Array
    """The same after each step, had the setpoint been followed, for the audit."""


@compiled
def after_step(law: StorageLaw, pulse: Pulse, energy_kwh: float, used: float, p_kw: float) -> tuple[float, float]:
    """The energy, and the share of the pulse duration used up. A step at or under the rating ends a pulse."""
    energy_kwh = storage_law.next_energy_kwh(law, energy_kwh, p_kw)
    if p_kw <= pulse.rated_kw * PULSE_FROM:
        return energy_kwh, 0.0
    factor = p_kw / pulse.rated_kw
    hours = _pulse_hours(factor)
    lost_kw = pulse.rated_kw * _pulse_loss_share(factor, hours)
    return energy_kwh - pulse.drained_per_lost_kw * lost_kw, used + pulse.step_h / hours


@compiled
def pulse_window_kw(
    law: StorageLaw, pulse: Pulse, limits: StepLimits, energy_kwh: float, used: float, respite_kw: float
) -> tuple[float, float]:
    """The plain window, with its top lowered by bisection until the pulse's loss and duration fit too."""
    low_kw, high_kw = storage_law.power_window_kw(law, limits, energy_kwh, respite_kw)
    fits_kw, trial_kw = min(high_kw, pulse.rated_kw), high_kw
    while high_kw - fits_kw > BISECTED_SHARE * pulse.rated_kw:
        left_kwh, spent = after_step(law, pulse, energy_kwh, used, trial_kw)
        if left_kwh >= limits.floor_kwh and spent <= 1:
            fits_kw = trial_kw
        else:
            high_kw = trial_kw
        trial_kw = (fits_kw + high_kw) / 2
    return min(low_kw, fits_kw), fits_kw


@compiled
def obey(
    begin: int, end: int, law: StorageLaw, pulse: Pulse, limits: Limits, energy_kwh: Array, traces: StoreTraces
) -> None:
    for step in range(begin, end):
        for lane in range(energy_kwh.size):
            start_kwh, used = energy_kwh[lane], pulse.used[lane]
            ordered_kw = storage_law.within_rates_kw(limits[step], traces.asked_kw[step, lane])
            low_kw, high_kw = pulse_window_kw(law, pulse, limits[step], start_kwh, used, 0.0)
            p_kw = traces.p_kw[step, lane] = storage_law.obeyed_kw(law, ordered_kw, low_kw, high_kw)
            energy_kwh[lane], pulse.used[lane] = after_step(law, pulse, start_kwh, used, p_kw)
            traces.energy_kwh[step, lane] = energy_kwh[lane]
            would = after_step(law, pulse, start_kwh, used, ordered_kw)
            traces.would_kwh[step, lane], pulse.would_use[step, lane] = would


@compiled
def follow_wishes(
    begin: int, end: int, law: StorageLaw, pulse: Pulse, limits: Limits, energy_kwh: Array, traces: StoreTraces
) -> None:
    for step in range(begin, end):
        for lane in range(energy_kwh.size):
            start_kwh, used, respite_kw = energy_kwh[lane], pulse.used[lane], traces.respite_kw[step, lane]
            low_kw, high_kw = pulse_window_kw(law, pulse, limits[step], start_kwh, used, respite_kw)
            p_kw = traces.p_kw[step, lane] = storage_law.fitted_kw(law, traces.asked_kw[step, lane], low_kw, high_kw)
            energy_kwh[lane], pulse.used[lane] = after_step(law, pulse, start_kwh, used, p_kw)
            traces.energy_kwh[step, lane] = traces.would_kwh[step, lane] = energy_kwh[lane]


@compiled
def offer_pulse(
    step: int, law: StorageLaw, pulse: Pulse, limits: Limits, energy_kwh: Array, respite_kw: Array, lever: Lever
) -> None:
    for lane in range(energy_kwh.size):
        window_kw = pulse_window_kw(
            law, pulse, limits[step], energy_kwh[lane], pulse.used[lane], respite_kw[step, lane]
        )
        lever.low[step, lane], lever.high[step, lane] = window_kw


@register_device
class NasBattery(Battery[NasBatteryParams]):
    type_name = "nas_battery"
    Params = NasBatteryParams
    drains_unevenly = True

    def setup(self) -> None:
        super().setup()
        self.state["pulse_used"] = np.zeros(self.host.lanes)
        self._pulse = Pulse(
            rated_kw=float(self.params.max_discharge_kw),
            step_h=float(self.host.clock.step_h),
            drained_per_lost_kw=self.law.drained_per_kw * self.params.discharge_efficiency,
            used=self.state["pulse_used"],
            would_use=np.zeros_like(self.traces.would_kwh),
        )

    def step(self) -> None:
        obey(self.span.start, self.span.stop, self.law, self._pulse, self.limits, self.state["energy_kwh"], self.traces)

    def step_within_limits(self) -> None:
        follow_wishes(
            self.span.start,
            self.span.stop,
            self.law,
            self._pulse,
            self.kept_within,
            self.state["energy_kwh"],
            self.traces,
        )

    def audit_setpoints(self) -> None:
        super().audit_setpoints()
        sentence = "would hold its pulse for {value} times as long as it can. Drop to the rated power for a step"
        self.check("pulse_duration", self._pulse.would_use[self.span], "max", 1.0, sentence, rating=1, unit="")

    def offer_within(self, step: int, limits: Limits) -> None:
        energy_kwh, respite_kw = self.state["energy_kwh"], self.traces.respite_kw
        offer_pulse(step, self.law, self._pulse, limits, energy_kwh, respite_kw, self.port.lever)

    def formulate_discharge(self, model: Formulation) -> tuple[Expr, Expr]:
        (rated_kw, step_h, drained_per_lost_kw, _, _), top = self._pulse, self.params.max_pulse_factor
        if np.max(self.port.reach[1]) <= rated_kw:
            # It would be empty before it could pulse.
            return super().formulate_discharge(model)
        pulsing, plain_kw, factor = model.switch(), model.variable(0.0, rated_kw), model.variable(0.0, top)
        model.require(plain_kw <= rated_kw * (1 - pulsing))
        # The loss sets in where a pulse first delivers less than the rated energy.
        roots = np.roots([*DURATION_FIT, -RATED_HOURS])
        kinks = [float(root.real) for root in roots if abs(root.imag) < FLOAT_SLACK]
        functions = [lambda n, _: pulse_loss_share(n, pulse_hours(n)), lambda n, _: step_h / pulse_hours(n)]
        loss, use = model.curves(factor, 1.0, top, pulsing, functions, kinks=kinks)
        used = model.variable(0.0, 1.0)
        model.require(used >= model.previous(used, float(self.state["pulse_used"][0])) + use - (1 - pulsing))
        discharge_kw = plain_kw + rated_kw * factor
        return discharge_kw, self.law.drained_per_kw * discharge_kw + drained_per_lost_kw * rated_kw * loss
