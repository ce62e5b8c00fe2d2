"""`network.profiles`, and the profiles in a network's own file, to one series for each element."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.networks import Network, NetworkError
from hearthgrid.networks.elements import PROFILED_COLUMNS
from hearthgrid.networks.simbench import has_saved_profiles
from hearthgrid.scenarios.element_columns import ElementFinder, element_columns
from hearthgrid.scenarios.faults import Faults, unreadable, validated, wrong_kind
from hearthgrid.scenarios.file_series import FileSeries, column_values
from hearthgrid.scenarios.formats.catalogue import read_table
from hearthgrid.scenarios.limits import MAX_ASSET_STEPS
from hearthgrid.scenarios.saved_profiles import saved_profiles
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.series import SeriesReader
from hearthgrid.scenarios.text import listed
from hearthgrid.scenarios.yaml_reader import Fault
from hearthgrid.sim.building import collector_paused
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.profiles import PROFILES, Profile
from hearthgrid.sim.site import Feeder

GROUPS = [f"{table}.{column}" for table, columns in PROFILED_COLUMNS.items() for column in columns]


class ProfileFile(FileSeries):
    """A table with a column for each element, headed by its index or name."""

    column: str | int | None = None
    """The one column to read. Left out, all are."""
    partial: bool = False
    """Whether elements may lack a column. They then keep their saved value."""


def with_profiles(
    feeder: Feeder, section: NetworkSection, clock: Clock, reader: SeriesReader
) -> tuple[Feeder, dict[str, Array]]:
    """The feeder with its profiles, and their series. `Faults` have paths from the section."""
    network = feeder.network
    found = {profile.key: (profile, values) for profile, values in _saved(network, section, clock, reader).items()}
    faults: list[Fault] = []
    for group, raw in (section.profiles or {}).items():
        try:
            given = _Group(group, network, clock, reader).read(raw, covered=set(found))
            found |= {profile.key: (profile, values) for profile, values in given}
        except Faults as error:
            faults += error.under("profiles", group)
        except InputError as error:
            faults.append((("profiles", group), unreadable(error)))
    if faults:
        raise Faults(faults)
    # Each worker of a study is sent the site, and has no use for the file's whole year.
    network = replace(network, saved_profiles={}) if network.saved_profiles else network
    feeder = replace(feeder, network=network, profiles={key: profile for key, (profile, _) in found.items()})
    return feeder, {key: values for key, (_, values) in found.items()}


def _saved(network: Network, section: NetworkSection, clock: Clock, reader: SeriesReader) -> dict[Profile, Array]:
    if not has_saved_profiles(network):
        if section.saved_profiles:
            raise Faults([(("saved_profiles",), "is true, but the network holds no profiles in SimBench's form")])
        return {}
    if section.saved_profiles is False:
        return {}
    if section.saved_profiles is None and (section.profiles or "load_scale" in section.model_fields_set):
        cause = f"since {'profiles' if section.profiles else 'load_scale'} is given"
        reader.sources.note(
            f"network: The file's own profiles are left aside, {cause}. Set saved_profiles to true to use them too."
        )
        return {}
    _check_size(sum(map(len, network.elements.values())), clock, ("file",))
    try:
        with collector_paused():
            return saved_profiles(network, clock, reader.sources)
    except NetworkError as error:
        cause = f"{section.file}: {error}. To do without its profiles, set saved_profiles to false"
        raise Faults([(("file",), f"cannot be read: {cause}")]) from None


def _check_size(elements: int, clock: Clock, path: tuple[str, ...]) -> None:
    if (cells := elements * clock.steps) > MAX_ASSET_STEPS:
        raise Faults([(path, f"has elements times steps that come to {cells:,}, but the limit is {MAX_ASSET_STEPS:,}")])


class _Group:
    """One key of `network.profiles`."""

    def __init__(self, group: str, network: Network, clock: Clock, reader: SeriesReader) -> None:
        if group not in GROUPS:
            raise Faults([((), f"is not a known key. {did_you_mean(group, GROUPS)}")])
        self.group, self.clock, self.reader = group, clock, reader
        self.table, self.column = group.split(".")
        self.finder = ElementFinder(self.table, network.elements.get(self.table, {}))

    def read(self, raw: Any, covered: set[str]) -> Iterator[tuple[Profile, Array]]:
        """`covered` has the keys of the profiles that there are already."""
        elements, sources = self.finder.elements, self.reader.sources
        if not isinstance(raw, dict) or not raw:
            expected = f"{{file: NAME}}, or a series under the index or name of each {self.table}"
            raise Faults([((), "is empty" if raw == {} else wrong_kind(raw, expected))])
        is_file = any(key in ProfileFile.model_fields and not self.finder.matches(key) for key in raw)
        spec = validated(ProfileFile, raw) if is_file or isinstance(raw.get("file"), str) else None
        series = self._from_file(spec) if spec else self._from_mapping(raw)

        live = [index for index, element in elements.items() if element.bus is not None]
        others = [index for index in live if index not in series and elements[index].is_stated]
        lacking = [index for index in others if self._profile(index).key not in covered]
        if lacking and spec and spec.column is None and not spec.partial:
            advice = "If what has none is to keep its saved value, set partial to true"
            raise InputError(f"{spec.file}: has no column for {self._titles(lacking)}. {advice}.")
        if lacking:
            sources.note(f"{PROFILES}.{self.group}: the saved value stays for {self._titles(lacking)}.")
        if idle := [index for index in series if elements[index].bus is None]:
            cause = "out of service, cut off or a slack"
            sources.note(f"{PROFILES}.{self.group}: has no effect on what is {cause}: {self._titles(idle)}.")
        for index in filter(series.__contains__, live):
            if (wrong := np.flatnonzero(~np.isfinite(series[index]))).size:
                value = f"{series[index][wrong[0]]} for {self.finder.title(index)} in step {wrong[0]}"
                raise Faults([((), f"is {value}, but must be a finite number")])
            yield self._profile(index), series[index]

    def _profile(self, index: str) -> Profile:
        return Profile(self.table, self.column, index, self.finder.elements[index])

    def _titles(self, indices: list[str]) -> str:
        return listed([self.finder.title(index) for index in indices], 5)

    def _from_file(self, spec: ProfileFile) -> dict[str, Array]:
        table, headers = element_columns(read_table(spec.file, self.reader.sources, spec), spec, self.finder)
        _check_size(len(headers), self.clock, ())
        series = {}
        for index, header in headers.items():
            series[index], record = column_values(table, header, spec, self.column, self.clock, False)
            self.reader.records[self._profile(index).key] = record
        return series

    def _from_mapping(self, raw: dict[str, Any]) -> dict[str, Array]:
        _check_size(len(raw), self.clock, ())
        series: dict[str, Array] = {}
        faults: list[Fault] = []
        for label, given in raw.items():
            try:
                if (index := self.finder.find(label)) in series:
                    raise ValueError(f"is {self.finder.title(index)}, which has a series already")
                self.reader.owner = ("network", "profiles", self.group, index)
                series[index] = np.full(self.clock.steps, self.reader(given, self.column), dtype=float)
            except Faults as error:
                faults += error.under(label)
            except InputError as error:
                faults.append(((label,), unreadable(error)))
            except ValueError as error:
                faults.append(((label,), str(error)))
        if faults:
            raise Faults(faults)
        return series
