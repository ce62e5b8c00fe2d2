"""Uncertainty on a network's profiles: an entry may name one element by index or name, or stand for all."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from hearthgrid.scenarios.element_columns import ElementFinder
from hearthgrid.scenarios.yaml_reader import Fault
from hearthgrid.sim.profiles import group_key
from hearthgrid.sim.site import Feeder
from hearthgrid.sim.uncertainty import JointError, Uncertainty

T = TypeVar("T")


class ProfileEntries:
    """Between the entries under `uncertainty`, as they were written, and the series of single elements."""

    def __init__(self, written: Uncertainty, feeder: Feeder) -> None:
        self._written, self._feeder = written, feeder
        self._members: dict[str, list[str]] = {}
        for key in feeder.profiles:
            self._members.setdefault(group_key(key), []).append(key)
        self._finders: dict[str, ElementFinder] = {}
        self.entry_of: dict[str, str] = {}
        """The entry behind each key of `uncertainty`."""
        self.faults: list[Fault] = []
        for key in written.series_keys:
            if (first := self.entry_of.setdefault(self._series_key(key), key)) != key:
                self.faults.append((("uncertainty", key), f"is for the same element as {first}"))
        self.uncertainty = self._spread()

    def _series_key(self, key: str) -> str:
        """With an index in place of a name."""
        group = group_key(key)
        if group == key or group not in self._members:
            return key
        table = group.split(".")[2]
        if table not in self._finders:
            self._finders[table] = ElementFinder(table, self._feeder.network.elements[table])
        found = self._finders[table].matches(key.removeprefix(f"{group}."))
        return f"{group}.{found[0]}" if len(found) == 1 else key

    def _spread(self) -> Uncertainty:
        errors = {
            self._series_key(key): error.model_copy(update={"correlation": self._by_series(error.correlation)})
            for key, error in self._written.errors.items()
        }
        histories = self._by_series(self._written.histories)
        joint = {key: tuple(self._followers(key)) for key in errors if key in self._members}
        for key, members in joint.items():
            errors |= dict.fromkeys(members, errors[key].model_copy(update={"correlation": {}}))
        for key in [key for key in histories if key in self._members]:
            histories |= dict.fromkeys(self._followers(key), histories.pop(key))
        return replace(
            self._written,
            errors={key: error for key, error in errors.items() if key not in joint},
            histories=histories,
            joint={key: JointError(errors[key], members) for key, members in joint.items()},
        )

    def _by_series(self, entries: Mapping[str, T]) -> dict[str, T]:
        return {self._series_key(key): entry for key, entry in entries.items()}

    def _followers(self, key: str) -> Iterator[str]:
        """The elements that have no entry of their own."""
        return (member for member in self._members[key] if self.entry_of.setdefault(member, key) == key)
