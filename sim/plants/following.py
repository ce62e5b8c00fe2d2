"""Carrying out on the FMUs what was decided on their stand-ins."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.building import plant_courses, stop_plants
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.plants.devices import PlantDevice
from hearthgrid.sim.site import Site, State


def plant_devices(model: SiteModel) -> list[PlantDevice]:
    return [device for device in model.devices if isinstance(device, PlantDevice)]


def follow(model: SiteModel) -> None:
    """Run setpoints that were planned on the stand-ins. The grid, boilers and dumps take up the difference."""
    for closers in model.balances.closers.values():
        closers.loosen()
        for port in closers.ports:
            if (on := port.device.asked.get("on")) is not None:
                on[on == 0] = np.nan
    model.step()


def lived_again(lived: SiteModel, actual: Mapping[str, Array]) -> SiteModel:
    """A steered model's setpoints in each of its lanes, on the FMUs."""
    site, engine = lived.site, lived.feeder.engine if lived.feeder else None
    model = SiteModel(site, lived.lanes, actual=actual, engine=engine, kept=plant_courses(site, lived.lanes))
    for column, (device, key) in lived.columns.items():
        model.columns[column][0].asked[key][:] = device.trace[key]
    lived.free_arrays()
    follow(model)
    return model


class Feedback:
    """The FMUs of a site's stores, run beside a rolling horizon, which plans from the levels that they reach."""

    def __init__(self, site: Site) -> None:
        self._model = SiteModel(site, kept=plant_courses(site))
        self._stores = [device for device in plant_devices(self._model) if "energy_kwh" in device.state]

    def __call__(self, begin: int, end: int, schedule: Mapping[str, Array], state: State) -> State:
        """`state` as it really is, once `schedule` has been carried out from step `begin` up to `end`."""
        self._model.span = span = slice(begin, end)
        for store in self._stores:
            for key, asked in store.asked.items():
                asked[span, 0] = schedule[f"{store.name}.{key}"]
            store.step()
        reached = self._model.state_of()
        return {**state, **{store.name: reached[store.name] for store in self._stores}}

    def close(self) -> None:
        stop_plants(self._model, self._model.site)


def plant_notes(model: SiteModel, is_plan: bool) -> list[str]:
    notes = [note for device in plant_devices(model) for note in device.notes()]
    if not is_plan and any(finding.constraint.endswith("_balance") for finding in model.books.findings):
        notes.append("A grid, boiler or dump makes up for an FMU only where the schedule leaves its column out.")
    return notes
