"""The Mesa model: it steps the devices, closes the balances, and keeps the books."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

import mesa
import numpy as np

from hearthgrid.assets.arrays import Array, Mask, compiled
from hearthgrid.assets.device import AnyDevice
from hearthgrid.assets.params import Values
from hearthgrid.assets.ports import POWER, Balance, Port
from hearthgrid.sim.closing import Closers
from hearthgrid.sim.feeder_flow import Engine, FeederFlow, fastest_engine
from hearthgrid.sim.served_demand import served_demands
from hearthgrid.sim.site import Site
from hearthgrid.sim.violations import Finding, balance_sentences

TOLERANCE = 1e-5
LEAST_ALLOWANCE = 1e-4
# A rating past this many times the site's size widens the tolerance no further: it may stand for "no limit".
MOST_TOLERATED_SIZES = 100.0
MOST_LOSS_ROUNDS = 20


def _add_flows(total: Array, ports: list[Port], span: slice, side: int) -> None:
    for port in ports:
        (np.add if side * port.sign > 0 else np.subtract)(total, port.device.trace[port.column][span], out=total)


@compiled
def _any_beyond(values: Array, limits: Array, sign: float, allowance: float) -> bool:
    """Whether any value is past its step's limit. `limits` is a column, or one number as (1, 1)."""
    found = False
    for step in range(values.shape[0]):
        edge = sign * limits[min(step, len(limits) - 1), 0] + allowance
        for lane in range(values.shape[1]):
            found |= sign * values[step, lane] > edge
    return found


class SiteModel(mesa.Model):  # type: ignore[misc]
    """A site in `lanes` parallel lanes.

    `actual` replaces series by arrays with one column per lane. A `steered` model takes setpoints as wishes.
    A `detailed` one keeps bus voltages and each cost on its own.
    """

    def __init__(
        self,
        site: Site,
        lanes: int = 1,
        *,
        actual: Mapping[str, Array] | None = None,
        engine: Engine | None = None,
        tolerance: float = TOLERANCE,
        steered: bool = False,
        detailed: bool = False,
    ) -> None:
        super().__init__(rng=0)
        self.site, self.clock, self.lanes = site, site.clock, lanes
        self.steered, self.detailed, self.tolerance = steered, detailed, tolerance
        self.emission_price_per_kg = site.emission_price_per_kg
        self.horizon = self.span = slice(0, site.clock.steps)
        self._series = {key: values[:, None] for key, values in site.series.items()} | dict(actual or {})
        self.size_kw = np.inf  # until the devices are set up
        self.devices: list[AnyDevice] = [asset.device(self, name, asset.params) for name, asset in site.assets.items()]
        # Mesa 3.3 keeps a counter per model in a class attribute, which would keep every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

        self.columns = {f"{device.name}.{key}": (device, key) for device in self.devices for key in device.asked}
        self.ports: dict[Balance, list[Port]] = {POWER: []} if site.feeder else {}
        for device in self.devices:
            for port in device.ports:
                self.ports.setdefault(port.balance, []).append(port)
            for key, value in site.state.get(device.name, {}).items():
                device.initial_state[key][:] = value
            if device.name in site.targets:
                device.aim_for(site.targets[device.name])
        self.closing = [device for device in self.devices if any(port.role == "closing" for port in device.ports)]
        self.moving = [device for device in self.devices if device not in self.closing]
        self.feeder = site.feeder and FeederFlow(self, site.feeder, self.ports[POWER], engine or fastest_engine(site))
        self.fixed_need = {
            balance: np.zeros((self.clock.steps, 1)) - sum(port.low for port in ports if port.role == "fixed")
            for balance, ports in self.ports.items()
        }
        self.surplus = {balance: np.zeros((self.clock.steps, lanes)) for balance in self.ports}
        """What each balance was left with: negative for a shortfall."""
        self.peak = {balance: self._peak_demand(balance) for balance in self.ports}
        self.size_kw = self._size_kw()
        self.closers = {
            balance: Closers(
                [port for port in ports if port.role == "closing"],
                float(np.min(self.allowance(self.peak[balance]))) / 10,
            )
            for balance, ports in self.ports.items()
        }
        feeder_load_kw = self.feeder.load_scale * self.feeder.feeder.network.load_kw if self.feeder else 0.0
        self.served = served_demands(self.ports.get(POWER, []), feeder_load_kw)
        self.reset()

    def _size_kw(self) -> float:
        """The greatest demand or renewable supply. Ratings may be fanciful, so without either it is the least one."""
        energy = [balance for balance in self.ports if balance.unit == "kW"]
        ports = [port for balance in energy for port in self.ports[balance]]
        given = [
            *(self.peak[balance] for balance in energy),
            *(port.high for port in ports if port.kind == "renewable"),
        ]
        if size_kw := max((float(np.max(values)) for values in given), default=0.0):
            return size_kw
        ratings = (float(np.abs(port.reach).max()) for port in ports)
        return min((rating for rating in ratings if 0 < rating < np.inf), default=1.0)

    def _peak_demand(self, balance: Balance) -> Values:
        fixed = [np.abs(port.low) for port in self.ports[balance] if port.role == "fixed"]
        if balance == POWER and self.feeder:
            fixed.append(np.abs(self.feeder.nominal_kw))
        peaks: Array = sum(fixed, np.zeros((1, 1))).max(axis=0)
        return float(peaks[0]) if np.all(peaks == peaks[0]) else peaks

    def reset(self) -> None:
        """Return to the state before the first step, with the optional columns left out."""
        shape = self.clock.steps, self.lanes
        for device in self.devices:
            for key, values in device.state.items():
                values[:] = device.initial_state[key]
            for key in device.optional:
                device.asked[key].fill(np.nan)
        self.span = self.horizon
        self.cost_per_h, self.emitted_kg_per_h = np.zeros(shape), np.zeros(shape)
        self.severity = np.zeros(self.lanes)
        """The sum of all excesses, each relative to its rating."""
        self.findings: list[Finding] = []
        self.costs: dict[str, float] = defaultdict(float)
        self.emissions_kg: dict[str, float] = defaultdict(float)

    def release(self) -> None:
        """Free the arrays now. Agents and model refer to each other, so the collector would be slow to."""
        for holder in (*self.devices, *(port for ports in self.ports.values() for port in ports), self.feeder, self):
            if holder is not None:
                vars(holder).clear()

    # Stepping

    def step(self) -> None:
        """Simulate the steps in `span`."""
        for device in self.moving:
            device.step()
        self.settle()

    def settle(self) -> None:
        """Once the other devices have moved through `span`: close the balances, judge, and pay."""
        span, feeder = self.span, self.feeder
        needs = {}
        for balance, closers in self.closers.items():
            closers.begin(span, self.lanes)
            need = needs[balance] = np.empty_like(self.cost_per_h[span])
            need[:] = self.fixed_need[balance][span]
            _add_flows(need, [port for port in self.ports[balance] if port.role in ("set", "tied")], span, -1)
            for demand in self.served if balance == POWER else ():
                demand.limit_shedding(closers, span, self.steered)
            if feeder and balance == POWER:
                need += self._close_with_losses(feeder, need)
                feeder.audit(span)
            else:
                closers.close(need, self.steered)
        for device in self.closing:
            device.step()
        for balance, need in needs.items():
            _add_flows(np.negative(need, out=self.surplus[balance][span]), self.closers[balance].ports, span, 1)
            self._audit_balance(balance)
        for device in self.devices:
            device.audit()
            device.account()
        for demand in self.served:
            demand.audit(span)

    def _close_with_losses(self, feeder: FeederFlow, need_kw: Array) -> Array:
        """Shedding load out on the feeder changes the losses that it must cover, so repeat until they rest.

        Returns what the feeder itself draws.
        """
        span, closers = self.span, self.closers[POWER]
        remote = [port.device for port in closers.ports if port in feeder.ports]
        drawn_kw = feeder.nominal_kw[span]
        if remote:
            closers.close(need_kw + drawn_kw, self.steered)
        for _ in range(MOST_LOSS_ROUNDS):
            for device in remote:
                device.step()
            before = [device.trace[key][span].copy() for device in remote for key in device.asked]
            drawn_kw = feeder.solve(span)
            closers.close(need_kw + drawn_kw, self.steered)
            after = [values[span] for device in remote for values in device.asked.values()]
            if not remote or np.abs(np.subtract(before, after)).max() < 1e-7:
                break
        return drawn_kw

    def _audit_balance(self, balance: Balance) -> None:
        surplus, unit = self.surplus[balance][self.span], balance.unit
        zone = "" if balance.zone == "main" else balance.zone
        check = partial(
            self.check,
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

    # What devices call

    def series(self, key: str) -> Array:
        return self._series[key]

    def allowance(self, rating: Values, floor: float = LEAST_ALLOWANCE) -> Values:
        """How far past a limit still counts as within it."""
        # On a site of a few watts, the floor shrinks too.
        least = floor * min(1.0, self.tolerance / TOLERANCE) * min(1.0, 10 * self.size_kw)
        most_rating = MOST_TOLERATED_SIZES * max(self.size_kw, 1.0)
        if isinstance(rating, np.ndarray):
            return np.maximum(self.tolerance * np.minimum(rating, most_rating), least)
        return max(self.tolerance * min(rating, most_rating), least)

    def pay(self, asset: str, kind: str, cost_per_h: Values) -> None:
        self.cost_per_h[self.span] += cost_per_h
        if self.detailed:
            self.costs[f"{asset}.{kind}"] += self._integral(cost_per_h)

    def emit(self, asset: str, species: str, kg_per_h: Values) -> None:
        self.emitted_kg_per_h[self.span] += kg_per_h
        if price := self.emission_price_per_kg.get(species):
            self.pay(asset, "emissions", price * kg_per_h)
        if self.detailed:
            self.emissions_kg[species] += self._integral(kg_per_h)

    def _integral(self, rate: Values) -> float:
        return float(np.broadcast_to(rate, self.cost_per_h[self.span].shape)[:, 0].sum() * self.clock.step_h)

    def check(
        self,
        asset: str,
        constraint: str,
        value: Values,
        side: Literal["max", "min"],
        limit: Values,
        *,
        rating: Values,
        unit: str,
        sentence: str,
        when: Mask | None = None,
        floor: float = LEAST_ALLOWANCE,
        place: Callable[[int, int], str] | None = None,
    ) -> None:
        # A search passes nearly every check, so that case is made quick.
        if self.steered and isinstance(rating, float) and isinstance(value, np.ndarray):
            limits = np.array(limit, dtype=float, ndmin=2)
            if limits.shape[1] == 1 and not _any_beyond(
                value, limits, 1.0 if side == "max" else -1.0, float(self.allowance(rating, floor))
            ):
                return
        excess = np.subtract(value, limit) if side == "max" else np.subtract(limit, value)
        broken = excess > self.allowance(rating, floor)
        if when is not None:
            broken = broken & when
        if not broken.any():
            return
        broken = np.broadcast_to(broken, self.cost_per_h[self.span].shape)
        self.severity += np.where(broken, excess / np.maximum(rating, 0.01), 0.0).sum(axis=0)
        self.findings.append(
            Finding(asset, constraint, self.span.start, broken, np.copy(value), limit, unit, sentence, place)
        )

    # Results

    def objectives(self, span: slice = slice(None)) -> dict[str, Array]:
        """The four objectives, one value per lane."""
        nothing = np.broadcast_to(0.0, self.cost_per_h.shape)
        rates = {
            "cost": self.cost_per_h,
            "loss_kwh": self.feeder.trace["loss_kw"] if self.feeder else nothing,
            "voltage_deviation": self.feeder.trace["deviation_pu"] if self.feeder else nothing,
            "emissions_kg": self.emitted_kg_per_h,
        }
        return {name: rate[span].sum(axis=0) * self.clock.step_h for name, rate in rates.items()}

    def unserved_kw(self, carrier: str) -> Array:
        """Demand that went unmet, by shortfall or by priced shedding: (steps, lanes)."""
        unserved_kw = np.zeros_like(self.cost_per_h)
        for balance, surplus in self.surplus.items():
            if balance.carrier == carrier:
                unserved_kw -= np.where(-surplus > self.allowance(self.peak[balance]), surplus, 0.0)
                unserved_kw += sum(
                    port.delivered(self.horizon) for port in self.ports[balance] if port.kind == "last_resort"
                )
        return unserved_kw

    def state_of(self, lane: int = 0) -> dict[str, dict[str, float]]:
        """The state of each device that has one."""
        return {
            device.name: {key: float(values[lane]) for key, values in device.state.items()}
            for device in self.devices
            if device.state
        }
