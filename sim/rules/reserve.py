"""Spinning reserve.

    Σ units (max_kw·on − P) + Σ batteries (steady − P) ≥ share_of_load·load + up_kw

`steady` is what a battery could give for the whole step: its rated discharge, or all that it holds above its floor.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.demand.load import Load
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.storage.battery import Battery
from hearthgrid.sim.books import Books
from hearthgrid.sim.site import RESERVE_KW, Site

RESERVE = "reserve"


def steady_kw(battery: Battery[Any], step: int | slice, energy_kwh: Array) -> Array:
    """From the energy that a step begins with. A battery that is under its floor has nothing to give."""
    floor_kwh = np.minimum(battery.series("floor_kwh")[step], energy_kwh)
    spare_kw = (battery.law.keep * energy_kwh - floor_kwh) / battery.law.drained_per_kw
    return np.asarray(np.minimum(spare_kw, battery.params.max_discharge_kw))


class Reserve:
    owner = RESERVE

    def __init__(self, site: Site, devices: Iterable[AnyDevice], feeder_load_kw: Values, lanes: int) -> None:
        assert site.reserve
        devices = list(devices)
        self.units: list[Unit[Any]] = [device for device in devices if isinstance(device, Unit)]
        self.batteries: list[Battery[Any]] = [device for device in devices if isinstance(device, Battery)]
        loads_kw = (np.maximum(device.series("p_kw"), 0.0) for device in devices if isinstance(device, Load))
        load_kw = sum(loads_kw, feeder_load_kw)
        self.required_kw: Array = site.reserve.share_of_load * load_kw + site.series[RESERVE_KW][:, None]
        self.trace = {"required_kw": self.required_kw, "held_kw": np.zeros((site.clock.steps, lanes))}

    def audit(self, span: slice, books: Books, size_kw: Values) -> None:
        held_kw = self.trace["held_kw"][span]
        held_kw[:] = sum(unit.max_kw * unit.trace["on"][span] - unit.trace["p_kw"][span] for unit in self.units)
        for battery in self.batteries:
            after_kwh = battery.trace["energy_kwh"]
            first_kwh = after_kwh[span.start - 1] if span.start else battery.initial_state["energy_kwh"]
            before_kwh = np.vstack([first_kwh, after_kwh[span][:-1]])
            held_kw += steady_kw(battery, span, before_kwh) - battery.trace["p_kw"][span]
        sentence = "is {value} kW, {excess} kW short of the {limit} that running units and batteries must hold"
        check = partial(books.check, span, RESERVE, RESERVE, rating=size_kw, unit="kW", of_rule=True)
        check(held_kw, "min", self.required_kw[span], sentence=sentence)
