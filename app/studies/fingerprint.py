"""A hash of a user's function and of all that it refers to, which is the same in every process.

A pickle will not do: it holds an importable function by its name alone, whatever the file now says.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from hearthgrid.controllers.policies import is_library

_PICKLE_PROTOCOL = 4


def fingerprint(root: object) -> str:
    digest, waiting = hashlib.sha256(), [root]
    met: dict[int, object] = {}
    while waiting:
        value = waiting.pop()
        if value is None or isinstance(value, str | int | float | complex):
            digest.update(f"{value!r},".encode(errors="backslashreplace"))
        elif isinstance(value, bytes):
            digest.update(value)
        elif isinstance(value, tuple) or id(value) not in met:
            # It is held, so that no other object takes its id. Equal tuples are one object only by chance.
            met[id(value)] = value
            waiting += [type(value).__qualname__, *_parts(value)]
    return digest.hexdigest()


def _parts(value: Any) -> list[Any]:
    if type(value) in (list, tuple):
        return [len(value), *value]
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value.tobytes()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, FunctionType):
        return list(_parts_of_function(value))
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, ModuleType):
        return _parts_of_module(value)
    if isinstance(value, type):
        members = (member for base in value.__mro__ for member in vars(base).items())
        return [value.__qualname__, *(own for own in members if _is_users_member(*own))]
    if isinstance(value, property):
        return [value.fget]
    with suppress(Exception):
        if not isinstance(reduced := value.__reduce_ex__(_PICKLE_PROTOCOL), str):
            # After the maker, its arguments and the state come iterators over any items.
            return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]
    return [getattr(value, "__name__", None), getattr(value, "__wrapped__", None)]


def _parts_of_function(function: FunctionType) -> Iterator[Any]:
    yield function.__qualname__
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    if not is_library(function.__code__.co_filename):
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        yield [function.__globals__.get(name) for name in _names_in(function.__code__)]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, CodeType) else ()


def _parts_of_module(module: ModuleType) -> list[Any]:
    file = getattr(module, "__file__", None)
    with suppress(OSError):
        if file and not is_library(file):
            return [Path(file).read_bytes()]
    return [module.__name__]


def _is_users_member(name: str, member: Any) -> bool:
    """A method that the user wrote, or a plain setting."""
    function = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
    if isinstance(function, FunctionType):
        return not is_library(function.__code__.co_filename)
    return not name.startswith("_") and isinstance(member, str | int | float | tuple | list | dict | np.ndarray)
