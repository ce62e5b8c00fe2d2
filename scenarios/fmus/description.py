"""What an FMU says of itself. Nothing of it is run here."""

import io
import zipfile
from dataclasses import dataclass
from typing import Any

from hearthgrid.scenarios.limits import check_unpacked_size
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.plants.plant import Archive, Variable


@dataclass(frozen=True)
class Description:
    archive: Archive
    variables: dict[str, Any]
    """FMPy's records, by name and alias."""
    units: dict[str, Any]
    start_s: float

    def variable(self, name: str) -> Variable:
        """Raises `ValueError`, with a cause that follows the name."""
        found = self.variables.get(name)
        if found is None:
            raise ValueError(f"{self.archive.name} has no such variable. {did_you_mean(name, self.variables)}")
        if found.dimensions or found.type in ("Binary", "Clock"):
            raise ValueError(f"that is {'an array' if found.dimensions else f'a {found.type}'}, not a single value")
        enumeration = "Integer" if self.archive.version == 2 else "Int64"
        return Variable(name, found.valueReference, enumeration if found.type == "Enumeration" else found.type)

    def stated(self, name: str, attribute: str) -> Any:
        """An attribute of a variable, or else of its declared type."""
        found = self.variables[name]
        return getattr(found, attribute, None) or getattr(found.declaredType, attribute, None)


def read_description(name: str, content: bytes) -> Description:
    try:
        import fmpy
    except ImportError:
        raise InputError(f"{name}: an FMU needs FMPy. Install hearthgrid with the extra fmi.") from None
    members = _members(name, content)
    try:
        # Many exporters break the standard's schema in ways that do not matter.
        model = fmpy.read_model_description(io.BytesIO(content), validate=False)
        start_s = float(getattr(model.defaultExperiment, "startTime", None) or 0)
    except Exception as error:
        raise InputError(f"{name}: its modelDescription.xml is not valid ({error}).") from None
    if model.fmiVersion == "1.0":
        raise InputError(f"{name}: is of FMI 1. Export it for FMI 2 or 3.")
    if model.coSimulation is None:
        kind = "model exchange" if model.modelExchange else "scheduled execution"
        raise InputError(f"{name}: is for {kind} only. Export it for co-simulation, with its solver.")
    version, identifier = int(model.fmiVersion[0]), model.coSimulation.modelIdentifier
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    library = f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}"
    if library not in members:
        others = sorted({parts[1] for own in members if len(parts := own.split("/")) > 2 and parts[0] == "binaries"})
        has = f"It has binaries for {', '.join(others)}" if others else "It has none"
        raise InputError(f"{name}: has no binary for this platform, {library}. {has}.")
    has_one_instance = model.coSimulation.canBeInstantiatedOnlyOncePerProcess in (True, "true", "1")
    archive = Archive(name, content, version, identifier, model.guid or "", library, has_one_instance)
    variables = {own.name: found for found in model.modelVariables for own in (found, *getattr(found, "aliases", ()))}
    return Description(archive, variables, {unit.name: unit.baseUnit for unit in model.unitDefinitions}, start_s)


def _members(name: str, content: bytes) -> list[str]:
    try:
        entries = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{name}: is no FMU, since it is not a whole ZIP archive.") from None
    check_unpacked_size(name, sum(entry.file_size for entry in entries))
    members = [entry.filename for entry in entries]
    if "modelDescription.xml" not in members:
        raise InputError(f"{name}: is no FMU, since it has no modelDescription.xml at its top.")
    return members
