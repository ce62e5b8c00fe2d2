"""Users' policies: finding them by name, naming them, and checking that they can travel to a worker."""

import copy
import hashlib
import importlib
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from typing import Any, TypeAlias

from hearthgrid.sim.errors import InputError, did_you_mean

PolicyFunction: TypeAlias = Callable[[Any], Any]
PolicyLike: TypeAlias = PolicyFunction | str


@dataclass(frozen=True)
class Policy:
    name: str
    source: "PolicyFunction | _InFile"

    @property
    def function(self) -> PolicyFunction:
        return self.source.find() if isinstance(self.source, _InFile) else self.source

    def fresh(self) -> PolicyFunction:
        """An object is copied, so that no block of samples finds it as another left it. A function is its own copy."""
        try:
            return copy.deepcopy(self.function)
        except Exception:
            return self.function

    def why_it_cannot_travel(self) -> str | None:
        import cloudpickle

        try:
            cloudpickle.dumps(self)
        except Exception as error:
            return str(error)
        return None


@dataclass(frozen=True)
class _InFile:
    """It travels as the file's text, so a worker runs the same code without having the file."""

    path: Path
    text: bytes
    attribute: str

    def find(self) -> PolicyFunction:
        return _attribute(_module_of(self.path, self.text), self.attribute)


@cache
def _module_of(path: Path, text: bytes) -> ModuleType:
    """Under a name of its own, since a file such as `random.py` must not take a library's place."""
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path) + text).hexdigest()[:8]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    _search_also(path.parent)
    exec(compile(text, path, "exec"), vars(module))
    return module


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _attribute(module: ModuleType, name: str) -> PolicyFunction:
    try:
        found: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"there is no {name} in it. {did_you_mean(name, functions)}") from None
    if not callable(found):
        raise InputError(f"{name} is no function, but a {type(found).__name__}")
    function: PolicyFunction = found
    return function


def _located(reference: str) -> "PolicyFunction | _InFile":
    """`module:function` or `file.py:function`. The working folder is searched first."""
    place, _, attribute = reference.rpartition(":")
    if not (place and all(part.isidentifier() for part in attribute.split("."))):
        raise InputError("write module:function or file.py:function")
    is_path = place.endswith(".py") or Path(place).name != place
    path = Path(place if place.endswith(".py") else f"{place}.py").expanduser()
    if path.is_file():
        found = _InFile(path.resolve(), path.read_bytes(), attribute)
        found.find()
        return found
    if is_path:
        raise InputError(f"there is no file {path}")
    _search_also(Path.cwd())
    try:
        return _attribute(importlib.import_module(place), attribute)
    except ModuleNotFoundError as error:
        if not f"{place}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {place}, in the working folder or installed") from None


def described(error: BaseException) -> str:
    """What a user's code raised, and its last line that is no library's."""
    frames = extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_library(frame.filename)]
    where = f" ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}".removesuffix(": ") + where


def is_library(filename: str) -> bool:
    """Whether a source file is Python's, Hearthgrid's or an installed package's."""
    path = Path(filename)
    return filename.startswith("<frozen") or "site-packages" in path.parts or any(map(path.is_relative_to, _homes()))


@cache
def _homes() -> list[Path]:
    ours = [
        importlib.import_module(name).__file__
        for name in ("hearthgrid", "hearthgrid.controllers", "hearthgrid.sim", "copy")
    ]
    return [Path(str(file)).parent for file in ours]


def as_policy(given: PolicyLike) -> Policy:
    if callable(given):
        named: Any = given.func if isinstance(given, partial) else given
        name = getattr(named, "__name__", type(named).__name__)
        return Policy("policy" if name == "<lambda>" else name, given)
    if not isinstance(given, str):
        raise InputError(f"policy is {given!r:.60}, but must be a function, or its name as module:function")
    try:
        return Policy(given, _located(given))
    except InputError as error:
        raise InputError(f"policy {given}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"policy {given}: loading it raised {described(error)}") from error


def as_policies(
    given: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] | None, taken: Collection[str]
) -> list[Policy]:
    """Functions that share a name, with each other or with a plan in `taken`, are numbered."""
    if isinstance(given, Mapping):
        return [replace(as_policy(each), name=str(name)) for name, each in given.items()]
    listed = [] if given is None else given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    policies: dict[str, Policy] = {}
    for policy in map(as_policy, listed):
        name, number = policy.name, 1
        while name in taken or name in policies:
            name, number = f"{policy.name} {number + 1}", number + 1
        policies[name] = replace(policy, name=name)
    return list(policies.values())
