"""Many lanes that go one step at a time, on setpoints that were chosen from what each lane has seen."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.device import AnyDevice, Device
from hearthgrid.assets.kit.ports import POWER, Balance, Port
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.building import plant_courses
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.observation import Observer

Ranges = Mapping[str, tuple[Array, Array]]
"""By column: the least and the most in each step."""


class LaneModel(SiteModel):
    """Setpoints are orders, as in a schedule that is validated."""

    def __init__(
        self, observer: Observer, lanes: int, actual: Mapping[str, Array], engine: Engine, *, steered: bool = False
    ) -> None:
        site = observer.site
        kept = plant_courses(site, lanes)
        super().__init__(site, lanes, actual=actual, engine=engine, steered=steered, detailed=True, kept=kept)
        self.observer, self.next_step = observer, 0

    @property
    def done(self) -> bool:
        return self.next_step == self.clock.steps

    def rate_rules_by_lane(self, days: Sequence[Mapping[str, Array]]) -> None:
        """Have each lane's excesses over limits and the reserve be as severe as they would be in a model of its own."""
        if not self.site.has_rules:
            return
        sizes_kw, ratings = [], []
        for day in days:
            alone = SiteModel(self.site.with_series(day))
            sizes_kw.append(alone.size_kw)
            ratings.append([limit.rating for limit in alone.limits])
            alone.free_arrays()
        self._reserve_rating_kw = np.array(sizes_kw)
        for limit, by_lane in zip(self.limits, zip(*ratings, strict=True), strict=True):
            limit.rating = np.column_stack(by_lane)

    def seen(self) -> dict[str, Array]:
        """All that may be known now, as views with one entry for each lane or one for all."""
        observer, row = self.observer, min(self.next_step, self.clock.steps - 1)
        measured = observer.measured(self if self.next_step else None)
        return observer.basics(self, row) | observer.outlook(self, row) | measured

    def advance(self, setpoints: Mapping[str, Array]) -> None:
        """They have been checked, and have one entry for each lane or one for all."""
        for column, values in setpoints.items():
            device, key = self.columns[column]
            device.asked[key][self.next_step] = values
        self.span = slice(self.next_step, self.next_step + 1)
        self.simulate_span()
        self.next_step += 1


def column_ranges(model: SiteModel) -> Ranges:
    ports = (port for device in model.devices for port in device.ports if port.column in device.asked)
    return {port.name: port.column_range for port in ports}


class _Work(NamedTuple):
    """Balances to close, devices to audit and account for, and whether to audit the limits and the reserve."""

    balances: list[Balance]
    devices: list[AnyDevice]
    has_rules: bool


class SampledModel(LaneModel):
    """Each lane is a sample. Setpoints are audited as orders, but fare as a plan's do under the recourse `fixed`.

    So the closers follow the balances, and what only the sample's weather or outages forbid is cut with no violation.
    `expected` are the ranges on the forecast.
    """

    def __init__(
        self, observer: Observer, lanes: int, actual: Mapping[str, Array], engine: Engine, expected: Ranges
    ) -> None:
        super().__init__(observer, lanes, actual, engine, steered=True)
        # The balances stay steered. Devices are told otherwise, so that they audit their setpoints.
        self.steered, self._expected = False, expected
        # Each bus's voltage is observed, but a study reads no costs by kind, nor where a limit was passed.
        self.books.detailed = False
        self._closers = set(self.closing)
        self._uncertain_ports = {
            port: self.allowance(float(np.nan_to_num(expected[port.name][1], posinf=0.0).max()))
            for device in self.devices
            for port in device.ports
            if port.name in expected and not all(map(np.array_equal, port.column_range, expected[port.name]))
        }
        """Those whose ranges the samples change, each with its tolerance."""
        self._held_back: dict[AnyDevice, Mask] = {
            device: np.zeros(lanes, dtype=bool)
            for device in (self.columns[port.name][0] for port in self._uncertain_ports)
            if type(device).step_within_limits is not Device.step_within_limits and device not in self._closers
        }
        """Of each device with rules over time, the lanes in which it has had less room than was forecast."""
        self._at_once, self._at_the_end = self._share_out_work()

    def _share_out_work(self) -> tuple[_Work, _Work]:
        """What no observation depends on is left for one span over the horizon, which is far quicker."""
        if any(limit.summed for limit in self.limits) or not all(own.is_built_in() for own in self.devices):
            return _Work(list(self.ports), list(self.devices), has_rules=True), _Work([], [], has_rules=False)
        balances = [
            balance
            for balance, closers in self.balances.closers.items()
            if (balance == POWER and self.feeder) or any(self.columns[port.name][0].state for port in closers.ports)
        ]
        closers = {port.device for balance in balances for port in self.balances.closers[balance].ports}
        now = {own for own in self.devices if own in self._held_back or (own in closers and own.state)}
        return (
            _Work(balances, [own for own in self.devices if own in now], has_rules=False),
            _Work(
                [own for own in self.ports if own not in balances],
                [own for own in self.devices if own not in now],
                has_rules=True,
            ),
        )

    def simulate_span(self) -> None:
        for port in self._uncertain_ports:
            self._fit_to_sample(port)
        for device in self.moving:
            if device in self._held_back:
                self._step_after_outage(device, self._held_back[device])
            else:
                device.step()
        self._settle(self._at_once)
        if self.span.stop == self.clock.steps:
            self.span = self.horizon
            self._settle(self._at_the_end)

    def _settle(self, work: _Work) -> None:
        ports = (port for balance in work.balances for port in self.balances.closers[balance].ports)
        closers = list(dict.fromkeys(self.columns[port.name][0] for port in ports))
        for device in closers:
            Device.audit_setpoints(device)
        self.balances.close(self.span, lambda: [device.step_within_limits() for device in closers], work.balances)
        for device in work.devices:
            if device not in self._held_back:
                self.steered = device in self._closers
                device.audit()
        self.steered = False
        for device in work.devices:
            device.account()
        if work.has_rules:
            self._audit_rules()

    def _fit_to_sample(self, port: Port) -> None:
        step, device = self.span.start, self.columns[port.name][0]
        asked, slack = device.asked[port.column][step], self._uncertain_ports[port]
        if np.isnan(asked[0]):
            return
        low, high, least, most = (end[step] for end in (*port.column_range, *self._expected[port.name]))
        if isinstance(device, Renewable):
            # To ask for all that was forecast is not to curtail.
            asked[np.abs(asked - most) <= slack] = np.nan
        np.copyto(asked, clip(asked, low, high), where=(asked >= least - slack) & (asked <= most + slack))
        if device in self._held_back:
            self._held_back[device] |= high < most

    def _step_after_outage(self, device: AnyDevice, lanes: Mask) -> None:
        """In those lanes it keeps its ramps and minimum times, as under a plan. An order against them still counts."""
        step, known = self.span.start, len(self.books.findings)
        state = {key: values.copy() for key, values in device.state.items()}

        def rewind() -> None:
            for key, values in state.items():
                device.state[key][:] = values

        device.step()
        device.audit()
        if len(self.books.findings) == known or not lanes.any():
            return
        ordered = {column: values[step].copy() for column, values in device.asked.items()}
        rewind()
        device.step_within_limits()
        # The inverter's column is filled later, by the feeder.
        fitted = {port.column for port in device.ports} | {"on"}
        for column, values in device.asked.items():
            values[step] = np.where(lanes & (column in fitted), device.trace[column][step], ordered[column])
        rewind()
        device.step()
