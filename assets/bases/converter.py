"""The base of devices that turn one carrier into another: input = output / ratio."""

from typing import TypeVar

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.availability import Interruptible
from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Expr, Formulation
from hearthgrid.assets.kit.params import Size, Values
from hearthgrid.assets.kit.ports import Balance, Port


class ConverterParams(Interruptible):
    om_per_kwh: Size = 0.0
    """Operation and maintenance per kWh of output."""


ConverterT = TypeVar("ConverterT", bound=ConverterParams)


class Converter(Device[ConverterT]):
    def connect(self, source: Balance, product: Balance, max_kw: Values, ratio: Values) -> None:
        most_kw = max_kw * self.series("available")
        self.ratio: Array = ratio + np.zeros((self.host.clock.steps, 1))
        self.output = self.add_port(product, f"{product.carrier}_kw", 0.0, most_kw)
        self.input = self.add_port(source, "input_kw", 0.0, most_kw / self.ratio, role="tied", draws=True)

    def step(self) -> None:
        super().step()
        self.trace_input()

    def trace_input(self) -> None:
        self.trace["input_kw"][self.span] = self.trace[self.output.column][self.span] / self.ratio[self.span]

    def account(self) -> None:
        if self.params.om_per_kwh:
            self.pay("maintenance", self.params.om_per_kwh * self.trace[self.output.column][self.span])

    def offer(self, step: int) -> None:
        self.input.lever.wish[step] = -self.output.lever.wish[step] / self.ratio[step]

    def narrow(self, step: int, low_kw: Array, high_kw: Array) -> None:
        """Offer only this range of output, and the input that goes with it."""
        source, product = self.input.lever, self.output.lever
        product.low[step], product.high[step] = low_kw, high_kw
        source.low[step], source.high[step] = -high_kw / self.ratio[step], -low_kw / self.ratio[step]

    def revise(self, step: int, shared: Port) -> None:
        source, product = self.input.lever, self.output.lever
        if shared is self.output:
            source.low[step] = source.high[step] = -product.flow[step] / self.ratio[step]
        else:
            product.wish[step] = -source.flow[step] * self.ratio[step]

    def formulate(self, model: Formulation) -> None:
        self.formulate_conversion(model)

    def formulate_conversion(self, model: Formulation) -> Expr:
        """Returns the output."""
        output_kw = model.flow(self.output)
        model.deliver(self.input, model.times(1 / self.ratio, output_kw))
        model.pay(self.params.om_per_kwh * output_kw)
        return output_kw
