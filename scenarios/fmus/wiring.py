"""Joining an FMU's variables to the columns and series of its stand-in."""

from collections.abc import Iterator
from dataclasses import replace

from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.connections.fmu import FmuParams, FmuVariable
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.scenarios.faults import Faults
from hearthgrid.scenarios.fmus.conversion import link
from hearthgrid.scenarios.fmus.description import Description
from hearthgrid.scenarios.yaml_reader import Fault
from hearthgrid.sim.errors import did_you_mean
from hearthgrid.sim.plants.plant import Link, Plant, Reading

# An FMU that stands for a load adds these to the step results.
DEMAND_COLUMNS = ("stand_in_kw", "extra_kw")


def wired(plant: Plant, keys: FmuParams, description: Description, stand_in: AnyDevice, series: list[str]) -> Plant:
    """`series` are those that the asset has. Raises `Faults`."""
    flows = [port.column for port in stand_in.ports if port.balance.unit == "kW"]
    readings: dict[str, Reading] = dict.fromkeys(flows, "mean")
    readings |= {"fuel_kw": "mean"} if "fuel_kw" in stand_in.trace else {}
    readings |= {"energy_kwh": "end"} if isinstance(stand_in, Store) else {}
    settable = [*(column for column in stand_in.asked if column != Q_KVAR), *series]
    faults = list(_name_faults(keys, stand_in, flows, settable, list(readings)))
    links: dict[str, dict[str, Link]] = {"inputs": {}, "outputs": {}, "records": {}}
    for section, own in links.items():
        for key, entry in getattr(keys, section).items():
            given = FmuVariable(variable=entry) if isinstance(entry, str) else entry
            is_level = (section, key) == ("outputs", "energy_kwh") and isinstance(stand_in, Store)
            reading = readings.get(key, "end") if section == "outputs" else "end"
            try:
                own[key] = link(description, given, key, reading, stand_in.size_kwh if is_level else 0.0)
                if section == "inputs":
                    _check_input(description, key, own, plant)
            except ValueError as error:
                if all(path != (section, key) for path, _ in faults):
                    faults.append(((section, key), f"is {given.variable}, but {error}"))
    if faults:
        raise Faults(faults)
    return replace(plant, inputs=links["inputs"], outputs=links["outputs"] | links["records"])


def _check_input(description: Description, key: str, inputs: dict[str, Link], plant: Plant) -> None:
    variable = inputs[key].variable
    if (causality := description.variables[variable.name].causality) != "input":
        names = [name for name, found in description.variables.items() if found.causality == "input"]
        raise ValueError(f"its causality is {causality}, not input. {did_you_mean('', names)}")
    others = [*(own.variable for other, own in inputs.items() if other != key), *plant.parameters]
    if any((other.reference, other.kind) == (variable.reference, variable.kind) for other in others):
        raise ValueError("another key sets that already")


def _name_faults(
    keys: FmuParams, stand_in: AnyDevice, flows: list[str], settable: list[str], readable: list[str]
) -> Iterator[Fault]:
    kind = stand_in.type_name
    for key in keys.inputs:
        if key not in settable:
            yield ("inputs", key), f"is no setpoint or series of this {kind}. {did_you_mean(key, settable)}"
    for key in keys.outputs:
        if key not in readable:
            yield ("outputs", key), f"is no flow or level of this {kind}. {did_you_mean(key, readable)}"
    if missing := [column for column in flows if column not in keys.outputs]:
        yield (
            ("outputs",),
            f"needs a variable for {' and '.join(missing)}, since the FMU gives every flow of the {kind}",
        )
    ordered = [column for column in flows if column in stand_in.asked and column not in stand_in.optional]
    if ordered and not keys.inputs.keys() & stand_in.asked.keys():
        yield ("inputs",), f"needs a variable for {ordered[0]}, or no setpoint would reach the FMU"
    taken = {*stand_in.trace, *stand_in.state, *DEMAND_COLUMNS}
    for section in ("records", "input_series"):
        for key in getattr(keys, section):
            if key in taken or (section == "records" and key in settable):
                yield (section, key), f"is a name that the {kind} has already. Choose another"
            elif not key.isidentifier():
                yield (section, key), "must be a name of letters, digits and underscores"
            elif section == "input_series" and key not in keys.inputs:
                yield (section, key), "has no effect, since it is not under inputs"
