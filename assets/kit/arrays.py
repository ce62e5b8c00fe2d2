"""Array aliases and the compiler decorator shared by the device equations."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Of floats. NumPy cannot yet carry that through arithmetic in its own annotations."""
Mask = NDArray[np.bool_]

# Hours, shares and sizes that should be equal may differ by this much after arithmetic.
FLOAT_SLACK = 1e-9
# Stands in for zero in a divisor.
TINY = 1e-12

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with Numba on first use, and keep the machine code on disk for later runs if there is a place."""
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # Numba found no writable folder.
        dispatcher = numba.njit(error_model="numpy")(function)
    return cast(Callable[P, R], dispatcher)


def clip(value: Array | float, low: Array | float, high: Array | float) -> Array:
    """`np.clip` without its overhead, which dominates on arrays the size of a population."""
    return np.minimum(np.maximum(value, low), high)


def in_any_lane(values: NDArray[Any]) -> Mask:
    """The steps in which some lane is not zero."""
    return np.asarray(values.any(axis=1))
