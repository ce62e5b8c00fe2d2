"""An `fmu` asset's keys, to a stand-in's keys and a plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearthgrid.assets.bases.converter import Converter
from hearthgrid.assets.bases.demand import Demand
from hearthgrid.assets.bases.producer import Producer
from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.connections.fmu import FmuParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.params import KeyFault, Section, Series
from hearthgrid.assets.kit.registry import device_types
from hearthgrid.scenarios.faults import Faults, shown, unreadable, validated
from hearthgrid.scenarios.fmus.description import Description, read_description
from hearthgrid.scenarios.fmus.wiring import wired
from hearthgrid.scenarios.series import SeriesReader
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.yaml_reader import Fault
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.model import SiteModel
from hearthgrid.sim.plants.plant import Plant, Variable
from hearthgrid.sim.site import Site

LONGEST_COMMUNICATION_S = 60
# The other stores are contracts on demand, and no machines.
_STORES = ("battery", "nas_battery", "ev", "thermal_storage", "cold_storage")


class _OneSeries(Section):
    values: Series


class _Number(Section):
    value: float


class _Switch(_Number):
    value: bool


def stand_in_types() -> dict[str, type[AnyDevice]]:
    return {
        name: device
        for name, device in device_types().items()
        if device.is_built_in() and (name in _STORES or issubclass(device, Producer | Converter | Renewable | Demand))
    }


@dataclass(frozen=True)
class FmuAsset:
    stand_in: type[AnyDevice]
    stand_in_keys: dict[str, Any]
    keys: FmuParams
    description: Description
    plant: Plant
    """Not yet wired, which takes the whole site."""
    series: dict[str, Array]


def read_fmu(name: str, data: dict[str, Any], reader: SeriesReader) -> FmuAsset:
    """Raises `Faults`."""
    reader.owner, sources, clock = ("assets", name), reader.sources, reader.clock or Clock(1, 1.0)
    stand_in = _stand_in(data)
    known = [*FmuParams.model_fields, *stand_in.Params.model_fields]
    if unknown := [key for key in data if key not in ("type", *known)]:
        raise Faults(((key,), f"is not a known key. {did_you_mean(key, known)}") for key in unknown)
    own = {key: value for key, value in data.items() if key in FmuParams.model_fields}
    # Each of its series is read under its own name, which says the unit.
    keys = validated(FmuParams, own, {"read_series": lambda *_: 0.0})
    description = _description(keys.file, sources)
    faults: list[Fault] = []
    series = dict(_series(own.get("input_series", {}), stand_in, reader, faults))
    parameters = dict(_parameters(keys, description, faults))
    if issubclass(stand_in, Demand) and data.get("unserved_price_per_kwh") is not None:
        faults.append((("unserved_price_per_kwh",), "cannot go with an FMU, which draws what it draws"))
    if faults:
        raise Faults(faults)
    step_s = clock.step.total_seconds()
    plant = Plant(
        description.archive,
        parameters,
        tuple(series),
        start_s=description.start_s if keys.start_s is None else keys.start_s,
        step_s=step_s,
        substeps=_substeps(step_s, keys.communication_step_s if reader.clock else None),
        tolerance=keys.tolerance,
        time_limit_s=keys.time_limit_s,
    )
    planned = f"Plans are made on its stand-in, of type {stand_in.type_name}, so no bound holds for the FMU"
    sources.note(f"{name} is the FMU {keys.file}. {planned}.", "An FMU is used")
    rest = {key: value for key, value in data.items() if key != "type" and key not in own}
    return FmuAsset(stand_in, rest, keys, description, plant, series)


def _stand_in(data: dict[str, Any]) -> type[AnyDevice]:
    types, given = stand_in_types(), data.get("stand_in")
    if found := types.get(str(given).strip().lower()):
        return found
    if given is None:
        raise KeyFault("stand_in", f"is missing. It is the type that controllers plan with. {did_you_mean('', types)}")
    hint = did_you_mean(given, types) if isinstance(given, str) else "Name the type, and put its keys beside file."
    raise KeyFault("stand_in", f"is {shown(given)}, which is no type that can stand in for an FMU. {hint}")


def _description(file: str, sources: Sources) -> Description:
    if not sources.allow_code:
        allow = "If you trust it, pass --allow-code, or allow_code=True to load_scenario"
        raise KeyFault("file", f"is {file}, an FMU, which is native code that can do anything you can. {allow}")
    try:
        return sources.once(("fmu", file), lambda: read_description(file, sources.read(file)))
    except InputError as error:
        raise KeyFault("file", unreadable(error)) from None


def _series(
    written: dict[str, Any], stand_in: type[AnyDevice], reader: SeriesReader, faults: list[Fault]
) -> Iterator[tuple[str, Array]]:
    for key, raw in written.items():
        if key in stand_in.Params.model_fields:
            faults.append((("input_series", key), f"is a key of the {stand_in.type_name}. Choose another name"))
            continue
        try:
            read = validated(_OneSeries, {"values": raw}, {"read_series": lambda raw, _, key=key: reader(raw, key)})
        except Faults as error:
            faults += [(("input_series", key, *path[1:]), cause) for path, cause in error.faults]
        else:
            yield key, np.full(reader.clock.steps if reader.clock else 1, read.values, dtype=float)


def _parameters(keys: FmuParams, description: Description, faults: list[Fault]) -> Iterator[tuple[Variable, Any]]:
    for name, value in keys.parameters.items():
        try:
            yield (variable := description.variable(name)), _parameter(description, variable, value)
        except ValueError as error:
            faults.append((("parameters", name), f"is {shown(value)}, but {error}"))


def _parameter(description: Description, variable: Variable, value: bool | float | str) -> float | str:
    found = description.variables[variable.name]
    has_start = found.causality == "input" or found.initial in ("exact", "approx")
    if not has_start or found.variability == "constant" or found.causality == "structuralParameter":
        raise ValueError("the FMU does not let that variable be set")
    if variable.kind == "String":
        if not isinstance(value, str):
            raise ValueError("must be text. Put it in quotes")
        return value
    if variable.kind == "Boolean" and value in (0, 1):
        return float(value)
    # As under any other key, `yes` is true and a quoted number is a number.
    is_switch = variable.kind == "Boolean"
    try:
        value = validated(_Switch if is_switch else _Number, {"value": value}).value
    except Faults:
        raise ValueError(f"must be {'true or false' if is_switch else 'a number'}") from None
    if "Int" in variable.kind and value % 1:
        raise ValueError("must be a whole number")
    least, most = (description.stated(variable.name, end) for end in ("min", "max"))
    if least is not None and value < float(least):
        raise ValueError(f"must be at least {least}")
    if most is not None and value > float(most):
        raise ValueError(f"must be at most {most}")
    return float(value)


def _substeps(step_s: float, communication_s: float | None) -> int:
    if communication_s is None:
        return math.ceil(step_s / LONGEST_COMMUNICATION_S)
    if not math.isclose(count := round(step_s / communication_s), step_s / communication_s):
        raise KeyFault(
            "communication_step_s", f"is {communication_s:g}, but must divide the site's step of {step_s:g} s"
        )
    return count


def with_wired_plants(site: Site, fmus: dict[str, FmuAsset], faults: list[Fault]) -> Site:
    """Which columns a stand-in has is known only of a site that is whole."""
    model = SiteModel(replace(site.window(0, 1, {}), limits={}, reserve=None))
    plants = dict(site.plants)
    for device in model.devices:
        if fmu := fmus.get(device.name):
            series = [
                key for key in (*device.params.series_kinds(), *fmu.series) if f"{device.name}.{key}" in site.series
            ]
            try:
                plants[device.name] = wired(fmu.plant, fmu.keys, fmu.description, device, series)
            except Faults as error:
                faults += error.under("assets", device.name)
    return replace(site, plants=plants)
