"""Devices whose flows come from an FMU. Each extends its stand-in, whose limits, prices and connections it keeps."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from hearthgrid.assets.bases.demand import Demand
from hearthgrid.assets.bases.producer import Producer
from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array, Mask, clip
from hearthgrid.assets.kit.device import AnyDevice, Device, Host
from hearthgrid.assets.kit.params import Params, Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.assets.kit.registry import device_types
from hearthgrid.sim.plants.course import Course
from hearthgrid.sim.violations import readable

DEVIATION = "plant_deviation"
_CLASS_PREFIX = "fmu_for_"
# A rating past this many times the site's size may stand for "no limit", and widens the tolerance no further.
MOST_RATED_SIZES = 10.0
# A plant without a rating is left uncurtailed by a cap of this many times its forecast's peak.
UNRATED_PEAKS = 10.0


class PlantDevice(Device[Any]):
    """The stand-in applies the setpoints as far as its limits allow. The FMU is told the result, and has the last word.

    It takes orders only: a steered model has the stand-in.
    """

    stand_in: type[AnyDevice]

    def __init__(self, model: Host, name: str, params: Params, course: Course) -> None:
        self.course, self.plant = course, course.plant
        super().__init__(model, name, params)

    def setup(self) -> None:
        super().setup()
        self._ordered = [port for port in self.ports if port.column in self.asked and port.column in self.plant.outputs]
        self.told = {column: np.zeros_like(values) for column, values in self.asked.items()}
        """The setpoints that the FMU got."""
        for column in self.plant.outputs:
            if column not in self.trace:
                self.add_trace(column)

    @classmethod
    def is_built_in(cls) -> bool:
        return True

    def step(self) -> None:
        super().step()
        self.record(self.exchange({column: self.trace[column][self.span] for column in self.told}))

    # The stand-in's own would move the device on without its FMU.
    step_within_limits = Device.step_within_limits

    def exchange(self, setpoints: Mapping[str, Array]) -> dict[str, Array]:
        """Run the FMU through `span`."""
        span = self.span
        for column, values in setpoints.items():
            self.told[column][span] = values
        inputs = [(self.told[key] if key in self.told else self.series(key))[span] for key in self.plant.inputs]
        return self.course.run(self.host.clock.first + span.start, span.stop - span.start, inputs)

    def applied(self, column: str) -> Array:
        return self.told[column] if column in self.plant.outputs else self.trace[column]

    def record(self, measured: Mapping[str, Array]) -> None:
        for column, values in measured.items():
            self.trace[column][self.span] = values

    def is_ordered(self, span: slice) -> Mask | bool:
        """Where a setpoint is something to deliver."""
        return True

    def _rating_kw(self, port: Port) -> float:
        return min(float(port.rating.max()), max(self.host.size_kw, 1.0) * MOST_RATED_SIZES)

    def audit(self) -> None:
        super().audit()
        for port in self._ordered:
            done_kw, told_kw = self.trace[port.column][self.span], self.told[port.column][self.span]
            rating = self._rating_kw(port)
            missed = self.is_ordered(self.span) & (np.abs(done_kw - told_kw) > self.plant.tolerance * rating)
            sentence = f"is set to {port.column} = {{limit}} kW, but its FMU gives {{value}} kW"
            self.check(DEVIATION, done_kw, "min", told_kw, sentence, rating=rating, when=missed)
            self.check(DEVIATION, done_kw, "max", told_kw, sentence, rating=rating, when=missed)

    def notes(self) -> list[str]:
        """How far the first lane was from its setpoints, be it within the tolerance."""
        notes, horizon = [], slice(0, self.host.clock.steps)
        for port in self._ordered:
            apart_kw = (np.abs(self.trace[port.column] - self.told[port.column]) * self.is_ordered(horizon))[:, 0]
            if apart_kw.max() > self.host.allowance(self._rating_kw(port)):
                most, total = readable(apart_kw.max()), readable(apart_kw.sum() * self.host.clock.step_h)
                notes.append(f"The FMU missed {port.name} by up to {most} kW, and by {total} kWh in all.")
        return notes


class PlantStore(PlantDevice, Store[Any]):
    """Only the FMU knows when it is full or empty, so the stand-in's level cuts no order."""

    def step(self) -> None:
        span, column = self.span, self.port.column
        asked_kw, (low_kw, high_kw) = self.asked[column][span].copy(), self.port.column_range
        measured = self.exchange({column: clip(asked_kw, low_kw[span], high_kw[span])})
        # Where the FMU gives no level, the stand-in's follows what was delivered.
        self.asked[column][span] = measured[column]
        self.stand_in.step(self)
        self.asked[column][span] = asked_kw
        self.record(measured)
        if "energy_kwh" in measured:
            self.traces.would_kwh[span], self.state["energy_kwh"][:] = (
                measured["energy_kwh"],
                measured["energy_kwh"][-1],
            )

    def notes(self) -> list[str]:
        planned_kwh = float(self.initial_state["energy_kwh"][0])
        first_kwh = self.course.first_outputs.get("energy_kwh", planned_kwh)
        if abs(first_kwh - planned_kwh) <= self.host.allowance(self.size_kwh):
            return super().notes()
        levels = f"{readable(first_kwh)} kWh, but its stand-in with {readable(planned_kwh)}"
        return [f"The FMU of {self.name} starts with {levels}. Set its parameters to match.", *super().notes()]


class PlantProducer(PlantDevice, Producer[Any]):
    def account_output(self, p_kw: Values, heat_kw: Values, on: Values, starts: Values = 0.0) -> None:
        if "fuel_kw" not in self.plant.outputs:
            super().account_output(p_kw, heat_kw, on, starts)
            return
        fuel_kw = self.trace["fuel_kw"][self.span]
        for kind, cost_per_h in self.costs(p_kw, heat_kw, on, fuel_kw).items():
            self.pay(kind, cost_per_h)
        for species, kg_per_h in self.emissions(p_kw, heat_kw, on, fuel_kw):
            self.emit(species, kg_per_h)


class PlantDiesel(PlantProducer, Diesel):
    def step(self) -> None:
        """Its litres follow the power that was delivered."""
        tank = {key: values.copy() for key, values in self.state.items() if key == "tank_l"}
        super().step()
        for key, values in tank.items():
            self.state[key][:] = values
        self.trace_by_products()


class PlantRenewable(PlantDevice, Renewable[Any]):
    """The stand-in's available power is only a prediction. A setpoint caps the FMU, unless it asks for all of that."""

    def is_ordered(self, span: slice) -> Mask:
        apart_kw = np.abs(self.asked["p_kw"][span] - self.power.high[span])
        return np.asarray(apart_kw > self.host.allowance(self._rating_kw(self.power)))

    def step(self) -> None:
        most_kw = min(self.params.rated_kw or UNRATED_PEAKS * self._rating_kw(self.power), self.params.most_active_kw)
        cap_kw = np.where(self.is_ordered(self.span), clip(self.asked["p_kw"][self.span], 0.0, most_kw), most_kw)
        self.record(self.exchange({"p_kw": cap_kw}))

    def applied(self, column: str) -> Array:
        uncapped = column == "p_kw" and ~self.is_ordered(slice(None))
        return np.where(uncapped, self.power.high, super().applied(column))

    def audit_setpoints(self) -> None:
        sentence = "is set to {value} kW, but cannot consume"
        self.check("min_power", self.asked["p_kw"][self.span], "min", 0.0, sentence, rating=self._rating_kw(self.power))


class PlantDemand(PlantDevice, Demand[Any]):
    """The balances add up fixed demand before the first step, so what the FMU draws beyond it has its own port."""

    def setup(self) -> None:
        super().setup()
        (forecast,) = self.ports
        forecast.column, self.trace["stand_in_kw"] = "stand_in_kw", self.trace["demand_kw"]
        self.add_trace("demand_kw")
        self.add_port(forecast.balance, "extra_kw", 0.0, 0.0, role="tied", draws=True)

    def record(self, measured: Mapping[str, Array]) -> None:
        super().record({**measured, "extra_kw": measured["demand_kw"] - self.trace["stand_in_kw"][self.span]})


_KINDS: dict[type[AnyDevice], type[PlantDevice]] = {
    Store: PlantStore,
    Diesel: PlantDiesel,
    Producer: PlantProducer,
    Renewable: PlantRenewable,
    Demand: PlantDemand,
}


@cache
def plant_type(type_name: str) -> type[PlantDevice]:
    stand_in = device_types()[type_name]
    kind = next((kind for base, kind in _KINDS.items() if issubclass(stand_in, base)), PlantDevice)
    bases = (kind,) if issubclass(kind, stand_in) else (kind, stand_in)
    return type(_CLASS_PREFIX + type_name, bases, {"stand_in": stand_in, "__module__": __name__})


def __getattr__(name: str) -> type[PlantDevice]:
    """Pickle looks a class up by its name."""
    if not name.startswith(_CLASS_PREFIX):
        raise AttributeError(name)
    return plant_type(name.removeprefix(_CLASS_PREFIX))
