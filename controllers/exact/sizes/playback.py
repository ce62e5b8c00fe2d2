"""Carrying out a device's tapes as one statement, in which its sizes are decisions."""

from collections.abc import Callable, Sequence

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.formulation import Expr, Function
from hearthgrid.controllers.exact.modelling.linear import Linear, as_linear, stack
from hearthgrid.controllers.exact.modelling.site_statement import SiteStatement
from hearthgrid.controllers.exact.sizes.blend import ON_LINE, Blend, NotLinear
from hearthgrid.controllers.exact.sizes.tape import Call

# Where in its range a curve is compared between sizes.
SHARES = np.array([0.013, 0.17, 0.36, 0.52, 0.71, 0.86, 0.99])
ByProbe = Sequence[Linear]


class Playback:
    """The first tape is that of the greatest sizes."""

    def __init__(self, statement: SiteStatement, device: AnyDevice, blend: Blend) -> None:
        self._statement, self._program, self._device, self._blend = statement, statement.program, device, blend
        self._results: list[Linear] = []

    def play(self, tapes: Sequence[Sequence[Call]]) -> None:
        if any([call[:2] for call in tape] != [call[:2] for call in tapes[0]] for tape in tapes):
            raise NotLinear
        for calls in zip(*tapes, strict=True):
            results = stack(self._results)
            values = [[_in_terms_of(results, value) for value in call.values] for call in calls]
            self._results += map(as_linear, self._carry_out(calls, *zip(*values, strict=True)))

    def _carry_out(self, calls: Sequence[Call], *values: ByProbe) -> Sequence[Expr]:
        """Returns the call's results."""
        statement, blend, (name, label, *_) = self._statement, self._blend, calls[0]
        match name:
            case "variable":
                return [self._variable(*values)]
            case "unbounded":
                return [self._program.variable(np.array(label[0]), np.array(label[1]), len(label[0]), scale=1.0)]
            case "whole_number":
                return [self._whole_number(*values)]
            case "opening":
                return [statement.opening(label, blend(values[0]))]
            case "square":
                low, high = blend.span(values[1])[0], blend.span(values[2])[1]
                return [statement.square(blend(values[0]), float(low[0]), float(high[0]), blend(values[3]))]
            case "curves":
                return self._curves(calls, *values)
            case "require":
                statement.require(blend(values[0]) == 0 if label else blend(values[0]) <= 0)
            case "deliver":
                statement.deliver(self._device.ports[label], blend(values[0]))
            case "pay":
                statement.pay(blend(values[0]))
            case "either":
                first, first_max, second, second_max = values
                statement.either(blend(first), blend.span(first_max)[1], blend(second), blend.span(second_max)[1])
            case "cone":
                a, b, *xs = map(blend, values)
                statement.cone(xs, a, b)
            case _:
                getattr(statement, name)(label, blend(values[0]))
        return []

    def _variable(self, lows: ByProbe, highs: ByProbe) -> Linear:
        room = self._blend([high - low for low, high in zip(lows, highs, strict=True)])
        above = self._program.variable(0.0, self._program.most(room), room.size)
        sized = np.unique(room.entries)
        self._program.require(above[sized] <= room[sized])
        return self._blend(lows) + above

    def _whole_number(self, lows: ByProbe, highs: ByProbe) -> Linear:
        low, high = self._blend(lows), self._blend(highs)
        least, most = np.ceil(self._blend.span(lows)[0] - ON_LINE), np.floor(self._program.most(high) + ON_LINE)
        number = self._statement.whole_number(least, most, low.size)
        raised, lowered = np.unique(low.entries), np.unique(high.entries)
        self._program.require(number[raised] >= low[raised], number[lowered] <= high[lowered])
        return number

    def _curves(
        self, calls: Sequence[Call], values: ByProbe, lows: ByProbe, highs: ByProbe, ons: ByProbe
    ) -> list[Expr]:
        """A curve either grows with one of the sizes on both its axes, or only moves up and down with them."""
        blend, (functions, kinks), convex = self._blend, calls[0].extras, calls[0].label[1]
        low, high = (np.array([own.constant for own in end])[:, :, None] for end in (lows, highs))
        inputs, outputs = low + SHARES * (high - low), dict[int, Expr]()
        sampled = [
            np.array([_sampled(call.extras[0][index], own) for call, own in zip(calls, inputs, strict=True)])
            for index in range(len(functions))
        ]

        def state(fits: Callable[[int], bool], ends: tuple[Array, Array], on: Linear, *, whole: bool) -> list[int]:
            if chosen := [index for index in range(len(functions)) if index not in outputs and fits(index)]:
                own = [functions[index] for index in chosen]
                stated = self._statement.curves(blend(values), *ends, on, own, kinks=kinks, convex=convex, whole=whole)
                outputs.update(zip(chosen, stated, strict=True))
            return chosen

        for shares in blend.probes.T[1:]:
            grows = [_close(own, shares[:, None, None] * own[0]) for own in (*sampled, inputs)]
            if grows[-1] and any(grows[:-1]):
                on = blend([share * own for share, own in zip(shares, ons, strict=True)])
                state(grows.__getitem__, (lows[0].constant, highs[0].constant), on, whole=False)
        greatest = [np.array([_sampled(function, own) for own in inputs]) for function in functions]
        lifts = [own[:, :, :1] - same[:, :, :1] for own, same in zip(sampled, greatest, strict=True)]
        moves = [_close(own, same + lift) for own, same, lift in zip(sampled, greatest, lifts, strict=True)]
        for index in state(moves.__getitem__, (blend.span(lows)[0], blend.span(highs)[1]), blend(ons), whole=True):
            outputs[index] += blend([on * lift for on, lift in zip(ons, lifts[index], strict=True)])
        if len(outputs) < len(functions):
            raise NotLinear
        return [outputs[index] for index in range(len(functions))]


def _in_terms_of(results: Linear, value: Linear) -> Linear:
    return value if value.is_constant else results.mapped(value.matrix(results.size)) + value.constant


def _sampled(function: Function, inputs: Array) -> Array:
    return np.asarray(function(inputs, np.arange(len(inputs))[:, None]) + 0 * inputs)


def _close(values: Array, expected: Array) -> bool:
    return bool(np.abs(values - expected).max() <= ON_LINE * np.abs(values).max())
