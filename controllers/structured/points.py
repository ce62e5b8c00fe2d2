"""Where each kind of device can run: the corners of its range, and sample points with their cost."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.heat.boiler import Boiler
from hearthgrid.assets.kit.arrays import Array, clip
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.tariff_sense import marginal_prices
from hearthgrid.sim.model import SiteModel

# How finely a curved range is sampled. A CHP unit's heat is, at each of its powers.
SAMPLES, HEAT_SAMPLES = 7, 4
# A straight cost needs only its ends, or this many points where a feeder's losses bend it.
FEEDER_SAMPLES = 4
# A rating of more than this many times the site's size stands for "no limit".
MOST_SIZES = 100.0
# Valve points beyond this many are too close together to matter.
MOST_VALVE_POINTS = 50


class Points(NamedTuple):
    """Operating points of a running device. Each array is (steps, points)."""

    flows: dict[Port, Array]
    """What each port delivers."""
    cost_per_h: Array

    @property
    def device(self) -> Any:
        return next(iter(self.flows)).device

    @property
    def mean_price(self) -> float:
        """Per kWh of all that flows, whether paid or earned."""
        flowing_kw = sum(float(np.abs(flows).sum()) for flows in self.flows.values())
        return float(np.abs(self.cost_per_h).sum()) / (flowing_kw or 1.0)


def port_corners(port: Port, size_kw: float) -> Array:
    """The ends of a port's range, and zero if that lies between them."""
    low_kw, high_kw = (clip(end, -MOST_SIZES * size_kw, MOST_SIZES * size_kw) for end in (port.low, port.high))
    through_zero = [clip(0.0, low_kw, high_kw)] if ((low_kw < 0) & (high_kw > 0)).any() else []
    return np.hstack([low_kw, *through_zero, high_kw])


@singledispatch
def points_of(device: AnyDevice, samples: int) -> Points | None:
    """Its corners and kinks, and `samples` even points of its range. None if it is no unit, boiler or converter."""
    return None


def _spread_kw(device: AnyDevice, low_kw: float, high_kw: float, samples: int, kinks_kw: list[float]) -> Array:
    high_kw = min(high_kw, low_kw + MOST_SIZES * device.host.size_kw)
    return np.unique(np.clip([*np.linspace(low_kw, high_kw, samples), *kinks_kw], low_kw, high_kw))


def _kinks_kw(producer: Unit[Any] | Boiler) -> list[float]:
    params = producer.params
    kinks_kw = [output_kw for output_kw, _ in params.cost.points or ()]
    if (valve := getattr(params, "valve_point", None)) and valve.frequency_per_kw:
        kinks_kw += list(getattr(params, "min_kw", 0.0) + np.pi / valve.frequency_per_kw * np.arange(MOST_VALVE_POINTS))
    return kinks_kw


def _producer_points(producer: Unit[Any] | Boiler, p_kw: Array, heat_kw: Array) -> Points:
    by_column, available = {"p_kw": p_kw[None], "heat_kw": heat_kw[None]}, producer.series("available")
    flows = {port: available * by_column[port.column] for port in producer.ports if port.column in by_column}
    return Points(flows, available * producer.running_cost_per_h(by_column["p_kw"], by_column["heat_kw"]))


@points_of.register(Unit)
def _unit(unit: Unit[Any], samples: int) -> Points:
    p_kw = _spread_kw(unit, unit.min_kw, unit.max_kw, samples, _kinks_kw(unit))
    return _producer_points(unit, p_kw, unit.heat_at(p_kw))


@points_of.register
def _chp(chp: Chp, samples: int) -> Points:
    points = chp.params.corners
    if samples > 2:
        powers_kw = _spread_kw(chp, chp.min_kw, chp.max_kw, samples, _kinks_kw(chp))
        p_kw, heat_kw = np.meshgrid(powers_kw, np.linspace(*chp.heat_range, HEAT_SAMPLES))
        points = np.vstack([points, np.column_stack([p_kw.ravel(), chp.heat_near(p_kw, heat_kw).ravel()])])
    return _producer_points(chp, *np.unique(points, axis=0).T)


@points_of.register
def _boiler(boiler: Boiler, samples: int) -> Points:
    params = boiler.params
    heat_kw = _spread_kw(boiler, params.min_heat_kw, params.max_heat_kw, samples, _kinks_kw(boiler))
    if samples > 2:
        # A boiler is often far larger than its zone's demand, where its curve matters.
        heat_kw = np.union1d(
            heat_kw, _spread_kw(boiler, heat_kw[0], min(heat_kw[-1], boiler.host.size_kw), samples, [])
        )
    points = _producer_points(boiler, 0 * heat_kw, heat_kw)
    if params.must_run:
        return points
    off = np.zeros((boiler.host.clock.steps, 1))
    return Points({boiler.heat: np.hstack([off, points.flows[boiler.heat]])}, np.hstack([off, points.cost_per_h]))


@points_of.register(Converter)
def _converter(converter: Converter[Any], samples: int) -> Points:
    least_kw = converter.least_kw if isinstance(converter, Compressor) else 0.0
    most_kw = np.maximum(port_corners(converter.output, converter.host.size_kw)[:, -1:], least_kw)
    output_kw = least_kw + np.linspace(0.0, 1.0, samples) * (most_kw - least_kw)
    flows = {converter.output: output_kw, converter.input: -output_kw / converter.ratio}
    return Points(flows, converter.params.om_per_kwh * output_kw)


def _is_straight(points: Points) -> bool:
    """Whether, in every step, the cost and any by-product are linear in what can be set."""
    free = [flows for port, flows in points.flows.items() if port.role != "tied"]
    follow = np.stack([points.cost_per_h, *points.flows.values()], axis=2)
    basis = np.stack(
        [np.ones_like(points.cost_per_h), *(flows / (np.abs(flows).max() or 1.0) for flows in free)], axis=2
    )
    fitted = basis @ np.linalg.pinv(basis, 1e-10) @ follow
    return bool(np.all(np.abs(fitted - follow) <= 1e-9 * np.abs(follow).max(axis=(0, 1))))


def _goes_by_price(device: AnyDevice, moving: list[Port]) -> bool:
    """Any other may have a state that its price does not tell of."""
    return len(moving) == 1 and (moving[0].role == "closing" or isinstance(device, Renewable))


def all_points(model: SiteModel) -> Iterator[Points]:
    """Of each unit, boiler and converter, and of each closer and renewable plant."""
    on_feeder = set(model.feeder.ports if model.feeder else ())
    for device in model.devices:
        moving = [port for port in device.ports if port.role != "fixed"]
        if points := points_of(device, SAMPLES):
            fewer = points_of(device, 2 if on_feeder.isdisjoint(moving) else FEEDER_SAMPLES)
            yield fewer if fewer and _is_straight(points) else points
        elif _goes_by_price(device, moving) and (prices := marginal_prices(model, moving[0])):
            flow_kw = port_corners(moving[0], model.size_kw)
            yield Points({moving[0]: flow_kw}, flow_kw * np.where(flow_kw > 0, prices.above, prices.below))
