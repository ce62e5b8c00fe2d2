"""Optimisers by name: the built-in ones, those registered in code, and those of installed packages."""

import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from typing import TypeVar

from hearthgrid.controllers.search.annealing import Annealing
from hearthgrid.controllers.search.evolutionary_programming import EvolutionaryProgramming
from hearthgrid.controllers.search.firefly import Firefly
from hearthgrid.controllers.search.horse_herd import HorseHerd
from hearthgrid.controllers.search.krill_herd import KrillHerd
from hearthgrid.controllers.search.manta_ray import MantaRay
from hearthgrid.controllers.search.optimiser import Optimiser
from hearthgrid.controllers.search.particle_swarm import (
    ChaoticSwarm,
    CombinedSwarm,
    CrossoverSwarm,
    HierarchicalSwarm,
    ParticleSwarm,
)
from hearthgrid.controllers.search.quantum import QuantumInspired
from hearthgrid.controllers.search.random_search import RandomSearch
from hearthgrid.controllers.search.stock import DifferentialEvolution, Genetic
from hearthgrid.controllers.search.teaching import TeachingLearning
from hearthgrid.sim.errors import InputError

ENTRY_POINT_GROUP = "hearthgrid.optimisers"

_BUILT_IN: tuple[type[Optimiser], ...] = (
    Firefly,
    MantaRay,
    HorseHerd,
    QuantumInspired,
    ParticleSwarm,
    ChaoticSwarm,
    CrossoverSwarm,
    CombinedSwarm,
    HierarchicalSwarm,
    TeachingLearning,
    KrillHerd,
    Annealing,
    EvolutionaryProgramming,
    Genetic,
    DifferentialEvolution,
    RandomSearch,
)
_types = {cls.name: cls for cls in _BUILT_IN}
_borrowed: ContextVar[Sequence[type[Optimiser]]] = ContextVar("borrowed", default=())

OptimiserType = TypeVar("OptimiserType", bound=type[Optimiser])


def register_optimiser(cls: OptimiserType) -> OptimiserType:
    """Make `cls` available under its `name`. Usable as a decorator."""
    if not (inspect.isclass(cls) and issubclass(cls, Optimiser)):
        raise InputError(f"{cls!r} must be a subclass of Optimiser")
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and name):
        raise InputError(f'{_path(cls)} must have a name, such as name = "my-search"')
    if inspect.isabstract(cls):
        raise InputError(f"{_path(cls)} must define run(self, search, rng)")
    if _types.setdefault(name, cls) is not cls:
        raise InputError(f"{_path(cls)} is named {name}, but {_path(_types[name])} already has that name")
    return cls


def optimiser_types() -> dict[str, type[Optimiser]]:
    """Every optimiser by name, with those of the entry-point group `hearthgrid.optimisers`."""
    for entry in _installed(tuple(sys.path)):
        try:
            register_optimiser(entry.load())
        except Exception as error:  # A plug-in's import can raise anything.
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{ENTRY_POINT_GROUP} plug-in {entry.name} = {entry.value}: {cause}") from error
    return _types | {cls.name: cls for cls in _borrowed.get()}


@lru_cache(maxsize=1)
def _installed(search_path: tuple[str, ...]) -> EntryPoints:
    """Finding them reads every package's metadata, so that is done again only if the search path has changed."""
    return entry_points(group=ENTRY_POINT_GROUP)


@contextmanager
def borrowing(optimisers: Sequence[type[Optimiser]]) -> Iterator[None]:
    """Know these for one task only: a cluster's worker serves other studies too, whose names may mean other code."""
    token = _borrowed.set(optimisers)
    try:
        yield
    finally:
        _borrowed.reset(token)


def _path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
