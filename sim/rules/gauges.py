"""What a column would come to in the step that is being shared out, as a function of the levers' flows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.producer import Producer
from hearthgrid.assets.bases.storage_law import Limits, StorageLaw, energy_at_start_kwh, next_energy_kwh
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.tie import Tie
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.kit.arrays import Array, compiled
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port
from hearthgrid.assets.storage.battery import Battery
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.rules.columns import EMISSIONS, DeviceColumn
from hearthgrid.sim.rules.reserve import Reserve, steady_kw

MOST_REMEMBERED = 64


class Gauge(NamedTuple):
    ports: Sequence[Port]
    """Those whose flows it depends on."""
    read: Callable[[int], Values]
    """Its value in a step, in each lane."""


def column_gauges(model: SiteModel, column: str) -> list[Gauge] | None:
    """They add up to the column. None if it is known only once the step has been taken."""
    columns = model.result_columns
    if column == EMISSIONS:
        emitters = [device for device in model.devices if isinstance(device, Producer | Tie)]
        return [_remembering(device, _emitted_kg) for device in emitters]
    if column in columns.unserved:
        return [Gauge([port], partial(_flow, port)) for port in columns.sheds(column)]
    gauge = _device_gauge(columns.of_devices[column]) if column in columns.of_devices else None
    return [gauge] if gauge else None


def reserve_gauges(reserve: Reserve) -> list[Gauge]:
    return [
        *(Gauge([unit.power], partial(_headroom_kw, unit)) for unit in reserve.units),
        *(Gauge([battery.port], partial(_battery_room_kw, battery)) for battery in reserve.batteries),
    ]


def _device_gauge(column: DeviceColumn) -> Gauge | None:
    """A tied port is read from the one that it follows, since only that one can be held."""
    (device, key), port = column, column.port
    if key == "available_kw" or (port and port.role == "fixed"):
        return Gauge([], lambda step: device.trace[key][step])
    if isinstance(device, Converter) and port is device.input:
        return Gauge([device.output], lambda step: device.output.lever.flow[step] / device.ratio[step])
    if isinstance(device, Producer) and key in _PRODUCER_COLUMNS:
        return Gauge(_free_ports(device), partial(_PRODUCER_COLUMNS[key], device))
    if isinstance(device, Store) and key == "energy_kwh":
        return Gauge([device.port], partial(_energy_kwh, device))
    if key == "on" and key in device.asked:
        return Gauge([], lambda step: np.nan_to_num(device.asked[key][step]))
    return Gauge([port], partial(_flow, port)) if port else None


def _remembering(device: AnyDevice, read: Callable[[Any, int], Values]) -> Gauge:
    """Mending reads a device again and again at the same few points, and its curves are slow to work out."""
    ports, known = _free_ports(device), dict[bytes, Values]()

    def recall(step: int) -> Values:
        switch = [device.asked["on"][step], device.state["on"]] if isinstance(device, Unit) else []
        point = b"".join(
            [str(step).encode(), *(own.tobytes() for own in (*switch, *(p.lever.flow[step] for p in ports)))]
        )
        if point not in known:
            if len(known) >= MOST_REMEMBERED:
                known.clear()
            known[point] = read(device, step)
        return known[point]

    return Gauge(ports, recall)


def _free_ports(device: AnyDevice) -> list[Port]:
    return [port for port in device.ports if port.role in ("set", "closing")]


def _flow(port: Port, step: int) -> Array:
    return np.asarray(port.sign * port.lever.flow[step])


def _headroom_kw(unit: Unit[Any], step: int) -> Array:
    return np.asarray(unit.max_kw * unit.asked["on"][step] - unit.power.lever.flow[step])


def _battery_room_kw(battery: Battery[Any], step: int) -> Array:
    return np.asarray(steady_kw(battery, step, battery.state["energy_kwh"]) - battery.port.lever.flow[step])


def _energy_kwh(store: Store[Any], step: int) -> Array:
    return _next_energies_kwh(store.law, store.limits, step, store.state["energy_kwh"], store.port.lever.flow[step])


@compiled
def _next_energies_kwh(law: StorageLaw, limits: Limits, step: int, energy_kwh: Array, p_kw: Array) -> Array:
    after_kwh = np.empty_like(energy_kwh)
    for lane in range(energy_kwh.size):
        after_kwh[lane] = next_energy_kwh(law, energy_at_start_kwh(limits[step], energy_kwh[lane]), p_kw[lane])
    return after_kwh


def _operating_point(producer: Producer[Any], step: int) -> tuple[Values, Values, Values]:
    """Power, heat, and whether it is on."""
    flows = {port.column: port.lever.flow[step] for port in _free_ports(producer)}
    if isinstance(producer, Unit):
        p_kw = flows["p_kw"]
        return p_kw, flows["heat_kw"] if "heat_kw" in flows else producer.heat_at(p_kw), producer.asked["on"][step]
    heat_kw = flows["heat_kw"]
    return 0.0, heat_kw, producer.series("available")[step] if producer.params.must_run else 1.0 * (heat_kw > 0)


def _starting(producer: Producer[Any], step: int) -> Values:
    return 1.0 * (producer.asked["on"][step] > producer.state["on"]) if isinstance(producer, Unit) else 0.0


def _fuel_kw(producer: Producer[Any], step: int) -> Values:
    if not producer.params.fuel:
        return 0.0
    return producer.fuel_kw(*_operating_point(producer, step)) + producer.start_fuel_kw * _starting(producer, step)


def _litres_per_h(diesel: Diesel, step: int) -> Values:
    p_kw, _, on = _operating_point(diesel, step)
    return diesel.litres_per_h(p_kw, on, _starting(diesel, step))


def _tank_l(diesel: Diesel, step: int) -> Values:
    delivered_l = _flow(diesel.delivery, step) if diesel.delivery else 0.0
    return np.asarray(diesel.state["tank_l"] + delivered_l - _litres_per_h(diesel, step) * diesel.host.clock.step_h)


_PRODUCER_COLUMNS: dict[str, Callable[[Any, int], Values]] = {
    "heat_kw": lambda producer, step: _operating_point(producer, step)[1],
    "on": lambda producer, step: _operating_point(producer, step)[2],
    "fuel_kw": _fuel_kw,
    "fuel_l_per_h": _litres_per_h,
    "tank_l": _tank_l,
}


def _emitted_kg(device: Producer[Any] | Tie[Any], step: int) -> Values:
    device.host.span = slice(step, step + 1)
    if isinstance(device, Tie):
        import_kw = np.maximum(device.power.lever.flow[step], 0.0)
        rates = [factor[step] * import_kw for factor in device.emission_factors(device.name).values()]
    else:
        rates = [
            np.ravel(rate) for _, rate in device.emissions(*_operating_point(device, step), _fuel_kw(device, step))
        ]
    return sum(rates, 0.0) * device.host.clock.step_h
