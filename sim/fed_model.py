"""A stepped site whose series may be replaced as each step begins.

Devices work out their ranges for the whole horizon in `setup`, and to do that again in each step would take quadratic
time. So from the first input on, each step is run by a model of that step alone, entered in the state that the last
one left, as a rolling window is. That needs nothing of a device, a plug-in's included.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Balance, Port
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.site import Site
from hearthgrid.sim.stepping import Step, SteppedModel


class FedModel(SteppedModel):
    """Once fed, it keeps the state and the setpoints of the run, and no longer steps its own devices."""

    def __init__(self, forecast: Site, day: Mapping[str, Array], engine: Engine) -> None:
        super().__init__(forecast, day, engine)
        self.peaks = dict(self.balances.peak)
        """Like `size_kw` and the ports' ratings, they grow with the inputs."""
        self._latest: _OneStep | None = None

    def _measured(self) -> dict[str, Array]:
        return self._observer.measured(self._latest) if self._latest else super()._measured()

    def apply_on(self, known: Site, setpoints: Mapping[str, float], changed: Iterable[str]) -> Step:
        """Take the coming step with the series and keys of `known`. `changed` names the step's own inputs."""
        row, self.span = self.next_step, self.horizon
        alone = _OneStep(self, known.window(row, row + 1, self.state_of()), self._engine, changed)
        step = alone.advance_checked(setpoints)
        for device, stepped in zip(self.devices, alone.devices, strict=True):
            device.state = stepped.state
            for column, asked in device.asked.items():
                asked[row], device.trace[column][row] = stepped.asked[column][0], stepped.trace[column][0]
        for limit, audited in zip(self.limits, alone.limits, strict=True):
            limit.state = audited.state
        self.books.cost_per_h[row] = alone.books.cost_per_h[0]
        self.peaks, self.size_kw = dict(alone.balances.peak), alone.size_kw
        if self._latest:
            self._latest.free_arrays()
        self._latest, self.next_step = alone, row + 1
        self.site, self._series = known, {}
        return step


class _OneStep(SteppedModel):
    """It takes from the whole run all that depends on the horizon: ratings, tolerances and the closers' order."""

    def __init__(self, run: FedModel, window: Site, engine: Engine, changed: Iterable[str]) -> None:
        self._run, row = run, run.next_step
        self._changed_owners = {name.rpartition(".")[0] for name in changed}
        super().__init__(window, {}, engine, kept=run.kept)
        for limit, whole in zip(self.limits, run.limits, strict=True):
            limit.rating = whole.rating[row : row + 1]
            if not limit.period_steps[0]:
                # Unlike a planner's window, it leaves a period to be judged at its end.
                limit.low[:], limit.high[:] = -np.inf, np.inf

    def _measure(self) -> tuple[dict[Balance, Values], float]:
        run, (peaks, size_kw) = self._run, super()._measure()
        for balance, ports in self.ports.items():
            for port, whole in zip(ports, run.ports[balance], strict=True):
                if port.role in ("set", "closing"):
                    port.rating = whole.rating = np.maximum(port.rating, whole.rating)
                if port.role == "closing":
                    port.mean_prices = whole.mean_prices = self._mean_prices(port, whole)
        if not any(peaks.values()):
            # With nothing to serve, a step's size is a mere rating.
            size_kw = run.size_kw
        return {key: max(float(peak), float(run.peaks[key])) for key, peak in peaks.items()}, max(size_kw, run.size_kw)

    def _mean_prices(self, port: Port, whole: Port) -> tuple[float, float]:
        """Over the horizon as it is known now: the inputs so far, and the forecast from there."""
        run = self._run
        expected = run.lasting(f"{port.name} prices", lambda: whole.device.port_prices(whole))
        owners = port.device.name, f"fuels.{getattr(port.device.params, 'fuel', '')}"
        if expected is None or self._changed_owners.isdisjoint(owners):
            return whole.mean_prices
        below, above = (
            mean + (now - float(np.broadcast_to(prices, (run.clock.steps, 1))[run.next_step, 0])) / run.clock.steps
            for mean, now, prices in zip(whole.mean_prices, port.mean_prices, expected, strict=True)
        )
        return below, above
