"""A lighter way to compile the parts of a large kernel."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

from numba.extending import register_jitable

P = ParamSpec("P")
R = TypeVar("R")


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Compile as a part of its `compiled` callers. It gets no entry from Python, which is most of the compiler's work.

    Numba's cache watches only a caller's own file. After a change to a subroutine in another, touch the caller's.
    """
    return cast(Callable[P, R], register_jitable(error_model="numpy")(function))
