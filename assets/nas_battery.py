"""A sodium-sulphur battery, which can discharge in pulses above its rating."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hearthgrid.assets import storage_law
from hearthgrid.assets.arrays import Array, compiled
from hearthgrid.assets.battery import Battery, BatteryParams
from hearthgrid.assets.clock import Clock
from hearthgrid.assets.formulation import Expr, Formulation
from hearthgrid.assets.registry import register_device
from hearthgrid.assets.storage_law import CHARGE_KW, DISCHARGE_KW, FLOOR_KWH, Law

# The hours for which the rated power can be held; a pulse delivers less energy than that in all.
RATED_HOURS = 7.0
# A cubic in the pulse factor, highest power first: factors 1, 1.5, 1.9 and 2.6 last 7, 3, 2 and 1 hours.
DURATION_FIT = (-3.4497, 21.5962, -45.7961, 34.7117)
# Up to here the output counts as rated, so that rounding cannot start a pulse.
PULSE_FROM = 1 + 1e-6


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
Pulse = tuple[float, float, float]
"""The rating in kW, the step in hours, and the kWh drained per kW of loss."""


@compiled
def after_step(law: Law, pulse: Pulse, energy_kwh: float, used: float, p_kw: float) -> tuple[float, float]:
    """The energy, and the share of the pulse duration used up. A step at or under the rating ends a pulse."""
    rated_kw, step_h, drain_h = pulse
    energy_kwh = storage_law.next_energy(law, energy_kwh, p_kw)
    if p_kw <= rated_kw * PULSE_FROM:
        return energy_kwh, 0.0
    hours = _pulse_hours(p_kw / rated_kw)
    return energy_kwh - drain_h * rated_kw * _pulse_loss_share(p_kw / rated_kw, hours), used + step_h / hours


@compiled
def pulse_window(
    law: Law, pulse: Pulse, limits: Array, step: int, energy_kwh: float, used: float, respite_kw: float
) -> tuple[float, float]:
    """The plain window, with its top lowered by bisection until the pulse's loss and duration fit too."""
    low_kw, high_kw = storage_law.power_window(law, limits, step, energy_kwh, respite_kw)
    fits_kw, trial_kw = min(high_kw, pulse[0]), high_kw
    while high_kw - fits_kw > 1e-10 * pulse[0]:
        left_kwh, spent = after_step(law, pulse, energy_kwh, used, trial_kw)
        if left_kwh >= limits[step, FLOOR_KWH] and spent <= 1:
            fits_kw = trial_kw
        else:
            high_kw = trial_kw
        trial_kw = (fits_kw + high_kw) / 2
    return min(low_kw, fits_kw), fits_kw


@compiled
def offer_pulse(
    step: int, law: Law, pulse: Pulse, limits: Array, state: Array, respite_kw: Array, low: Array, high: Array
) -> None:
    for lane in range(state.shape[1]):
        energy_kwh, used, respite = state[0, lane], state[1, lane], respite_kw[step, lane]
        low[step, lane], high[step, lane] = pulse_window(law, pulse, limits, step, energy_kwh, used, respite)


@compiled
def advance_pulse(
    begin: int,
    end: int,
    steered: bool,
    law: Law,
    pulse: Pulse,
    limits: Array,
    state: Array,
    respite_kw: Array,
    asked_kw: Array,
    p_kw: Array,
    levels_kwh: Array,
    would_kwh: Array,
    would_use: Array,
) -> None:
    for step in range(begin, end):
        for lane in range(state.shape[1]):
            energy_kwh, used = state[0, lane], state[1, lane]
            wanted_kw = min(max(asked_kw[step, lane], -limits[step, CHARGE_KW]), limits[step, DISCHARGE_KW])
            low_kw, high_kw = pulse_window(law, pulse, limits, step, energy_kwh, used, respite_kw[step, lane])
            p_kw[step, lane] = applied_kw = storage_law.fit_power(law, steered, wanted_kw, low_kw, high_kw)
            state[0, lane], state[1, lane] = after_step(law, pulse, energy_kwh, used, applied_kw)
            levels_kwh[step, lane] = state[0, lane]
            judged_kw = applied_kw if steered else wanted_kw
            would_kwh[step, lane], would_use[step, lane] = after_step(law, pulse, energy_kwh, used, judged_kw)


@register_device
class NasBattery(Battery[NasBatteryParams]):
    type_name = "nas_battery"
    Params = NasBatteryParams
    drains_unevenly = True

    def setup(self) -> None:
        super().setup()
        drain_h = self.law.drained_per_kw * self.params.discharge_efficiency
        self._pulse: Pulse = (float(self.params.max_discharge_kw), float(self.host.clock.step_h), drain_h)
        self._state = np.array([self.state["energy_kwh"], np.zeros(self.host.lanes)])
        self.state["energy_kwh"], self.state["pulse_used"] = self._state
        self._would_use = np.zeros_like(self._would_kwh)

    def step(self) -> None:
        span, trace = self.span, self.trace
        advance_pulse(
            span.start,
            span.stop,
            self.host.steered,
            self._law,
            self._pulse,
            self._binding_limits(),
            self._state,
            self.respite_kw,
            self.asked["p_kw"],
            trace["p_kw"],
            trace["energy_kwh"],
            self._would_kwh,
            self._would_use,
        )

    def audit(self) -> None:
        super().audit()
        sentence = "would hold its pulse for {value} times as long as it can. Drop to the rated power for a step"
        self.check("pulse_duration", self._would_use[self.span], "max", 1.0, sentence, rating=1, unit="")

    def offer_window(self, step: int, limits: Array) -> None:
        lever = self.port.lever
        offer_pulse(step, self._law, self._pulse, limits, self._state, self.respite_kw, lever.low, lever.high)

    def formulate_discharge(self, model: Formulation) -> tuple[Expr, Expr]:
        (rated_kw, step_h, drain_h), top = self._pulse, self.params.max_pulse_factor
        if np.max(self.port.reach[1]) <= rated_kw:
            # It would be empty before it could pulse.
            return super().formulate_discharge(model)
        pulsing, plain_kw, factor = model.switch(), model.variable(0.0, rated_kw), model.variable(0.0, top)
        model.require(plain_kw <= rated_kw * (1 - pulsing))
        # The loss sets in where a pulse first delivers less than the rated energy.
        roots = np.roots([*DURATION_FIT, -RATED_HOURS])
        kinks = [float(root.real) for root in roots if abs(root.imag) < 1e-9]
        functions = [lambda n, _: pulse_loss_share(n, pulse_hours(n)), lambda n, _: step_h / pulse_hours(n)]
        loss, use = model.curves(factor, 1.0, top, pulsing, functions, kinks=kinks)
        used = model.variable(0.0, 1.0)
        model.require(used >= model.previous(used, float(self.state["pulse_used"][0])) + use - (1 - pulsing))
        discharge_kw = plain_kw + rated_kw * factor
        return discharge_kw, self.law.drained_per_kw * discharge_kw + drain_h * rated_kw * loss
