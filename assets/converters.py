"""Devices that turn one carrier into another at a ratio: heat pump, electric boiler, absorption chiller."""

from typing import TypeVar

import numpy as np

from hearthgrid.assets.arrays import Array
from hearthgrid.assets.availability import Interruptible
from hearthgrid.assets.device import Device
from hearthgrid.assets.formulation import Formulation
from hearthgrid.assets.params import Efficiency, InZone, OnBus, Positive, PositiveSeries, Size, Values
from hearthgrid.assets.ports import POWER, Balance, Points, Port
from hearthgrid.assets.registry import register_device


class ConverterParams(Interruptible, InZone):
    om_per_kwh: Size = 0.0
    """Operation and maintenance per kWh of output."""


class HeatPumpParams(ConverterParams, OnBus):
    """A heat pump. Its column is `heat_kw`."""

    max_heat_kw: Size
    """The rating."""
    cop: PositiveSeries
    """Heat per unit of power."""


class ElectricBoilerParams(ConverterParams, OnBus):
    """An electric boiler. Its column is `heat_kw`."""

    max_heat_kw: Size
    """The rating."""
    efficiency: Efficiency = 1.0
    """Heat per unit of power."""


class AbsorptionChillerParams(ConverterParams):
    """A chiller driven by heat: cooling = efficiency·cop·heat. Its column is `cooling_kw`."""

    max_cooling_kw: Size
    """The rating."""
    cop: Positive
    """Cooling per unit of heat that reaches the machine."""
    efficiency: Efficiency = 1.0
    """The share of the heat drawn that reaches the machine."""
    cooling_zone: str = "main"
    """The zone that it cools."""


ConverterT = TypeVar("ConverterT", bound=ConverterParams)


class Converter(Device[ConverterT]):
    def connect(self, source: Balance, product: Balance, max_kw: float, ratio: Values) -> None:
        most_kw = max_kw * self.series("available")
        self._ratio: Array = ratio + np.zeros((self.host.clock.steps, 1))
        self.output = self.add_port(product, f"{product.carrier}_kw", 0.0, most_kw)
        self.input = self.add_port(source, "input_kw", 0.0, most_kw / self._ratio, role="tied", draws=True)

    def step(self) -> None:
        super().step()
        self.trace["input_kw"][self.span] = self.trace[self.output.column][self.span] / self._ratio[self.span]

    def account(self) -> None:
        if self.params.om_per_kwh:
            self.pay("maintenance", self.params.om_per_kwh * self.trace[self.output.column][self.span])

    def offer(self, step: int) -> None:
        self.input.lever.wish[step] = -self.output.lever.wish[step] / self._ratio[step]

    def revise(self, step: int, shared: Port) -> None:
        source, product = self.input.lever, self.output.lever
        if shared is self.output:
            source.low[step] = source.high[step] = -product.flow[step] / self._ratio[step]
        else:
            product.wish[step] = -source.flow[step] * self._ratio[step]

    def points(self) -> Points:
        output_kw = np.linspace(0.0, 1.0, 17) * self.output.high
        flows = {self.output: output_kw, self.input: -output_kw / self._ratio}
        return Points(flows, self.params.om_per_kwh * output_kw)

    def formulate(self, model: Formulation) -> None:
        output_kw = model.flow(self.output)
        model.deliver(self.input, model.times(1 / self._ratio, output_kw))
        model.pay(self.params.om_per_kwh * output_kw)


@register_device
class HeatPump(Converter[HeatPumpParams]):
    type_name = "heat_pump"
    Params = HeatPumpParams

    def setup(self) -> None:
        self.connect(POWER, Balance("heat", self.params.heat_zone), self.params.max_heat_kw, self.series("cop"))


@register_device
class ElectricBoiler(Converter[ElectricBoilerParams]):
    type_name = "electric_boiler"
    Params = ElectricBoilerParams

    def setup(self) -> None:
        params = self.params
        self.connect(POWER, Balance("heat", params.heat_zone), params.max_heat_kw, params.efficiency)


@register_device
class AbsorptionChiller(Converter[AbsorptionChillerParams]):
    type_name = "absorption_chiller"
    Params = AbsorptionChillerParams

    def setup(self) -> None:
        params = self.params
        zones = Balance("heat", params.heat_zone), Balance("cooling", params.cooling_zone)
        self.connect(*zones, params.max_cooling_kw, params.efficiency * params.cop)
