"""A Numba type that holds one float per lane and computes on all of them at once.

It is an LLVM vector, which compiles to the widest SIMD instructions that the processor has. Plain
loops over lanes do not get there: the compiler cannot tell that a node's row and its parent's are
distinct. Each operation is the IEEE one, lane by lane, and is never fused or reordered.

Numba's cache does not watch this file. After a change here, touch `sweep.py`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vectors(builder: Any, values: Any) -> list[Any]:
    """Vectors as they are, and floats repeated in every lane."""

    def repeat(value: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return [value if value.type == _VECTOR else repeat(value) for value in values]


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    operands = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
    type_callable(function)(lambda _: lambda a, b: _lanes if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(function, *pair)(
            lambda _, builder, __, values: getattr(builder, instruction)(*_vectors(builder, values))
        )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _llvm_function(name: str) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values)

    return intrinsic(lambda _, value: (_lanes(_lanes), generate))


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [values[1]])


def _load(_: Any, array: Any, row: Any) -> Any:
    """A row of a C-ordered float array of shape (rows, LANES). The row is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return _lanes(types.float64[:, ::1], types.intp), generate


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write lanes, or one float, to such a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _vectors(builder, values[2:])
        builder.store(vector, _row_pointer(context, builder, signature, values), align=8)

    return types.none(types.float64[:, ::1], types.intp, value), generate


def _if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then if a > b else otherwise`."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        a, b, then, otherwise = _vectors(builder, values)
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), generate


def _repeat(_: Any, value: Any) -> Any:
    """The same float in every lane."""
    return _lanes(types.float64), lambda _, builder, __, values: _vectors(builder, values)[0]


load = intrinsic(_load)
store = intrinsic(_store)
if_greater = intrinsic(_if_greater)
repeat = intrinsic(_repeat)
sqrt = _llvm_function("sqrt")
magnitude = _llvm_function("fabs")
