"""`Lanes`: eight floats that compiled code treats as one, usually a sample of eight channels.

Every operation works on each lane by itself and in the order written, so a channel's result owes
nothing to its neighbours or to its lane. An array of lanes has the shape `(length, WIDTH)`.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

from llvmlite import ir
from numba import types

from rtbci.core.stream import Array
from rtbci.features.kernel.vector import (
    WIDTH,
    VectorType,
    broadcast,
    call_llvm,
    compiled_only,
    define,
    define_access,
)

Operand: TypeAlias = "Lanes | float"


class Lanes(Protocol):
    """A comparison gives 1.0 in the lanes where it holds, and 0.0 in the others."""

    def __add__(self, other: Operand) -> "Lanes": ...
    def __sub__(self, other: Operand) -> "Lanes": ...
    def __mul__(self, other: Operand) -> "Lanes": ...
    def __truediv__(self, other: Operand) -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...
    def __gt__(self, other: Operand) -> "Lanes": ...
    def __le__(self, other: Operand) -> "Lanes": ...
    def __abs__(self) -> "Lanes": ...


filled: Callable[[float], Lanes] = compiled_only()
load: Callable[[Array, int], Lanes] = compiled_only()
"""A row of an array of lanes or, of a flat array, the eight values from this index on."""
store: Callable[[Array, int, Lanes], None] = compiled_only()
lesser: Callable[[Lanes, Operand], Lanes] = compiled_only()
greater: Callable[[Lanes, Operand], Lanes] = compiled_only()
sign: Callable[[Lanes], Lanes] = compiled_only()
"""1.0 or -1.0 by the sign bit, which a zero has too."""
sqrt: Callable[[Lanes], Lanes] = compiled_only()
log: Callable[[Lanes], Lanes] = compiled_only()

_LANES = VectorType("Lanes", ir.DoubleType())
_ONES, _ZEROS = _LANES.llvm([1.0] * WIDTH), _LANES.llvm([0.0] * WIDTH)


def _define_binary(functions: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def on_vectors(builder: Any, left: Any, right: Any) -> Any:
        return emit(builder, broadcast(builder, left), broadcast(builder, right))

    for function in functions:
        for pair in (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES):
            define(function, _LANES(*pair), on_vectors)


def _compare(how: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(how, left, right), _ONES, _ZEROS)


def _choose(how: str, builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(how, left, right), left, right)


def _intrinsic(name: str, builder: Any, *values: Any) -> Any:
    return call_llvm(builder, f"llvm.{name}.v{WIDTH}f64", _LANES.llvm, *values)


_define_binary([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define_binary([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define_binary([operator.mul], ir.IRBuilder.fmul)
_define_binary([operator.truediv], ir.IRBuilder.fdiv)
_define_binary([operator.gt], partial(_compare, ">"))
_define_binary([operator.le], partial(_compare, "<="))
_define_binary([lesser], partial(_choose, "<"))
_define_binary([greater], partial(_choose, ">"))
define(abs, _LANES(_LANES), partial(_intrinsic, "fabs"))
define(sqrt, _LANES(_LANES), partial(_intrinsic, "sqrt"))
define(log, _LANES(_LANES), partial(_intrinsic, "log"))
define(sign, _LANES(_LANES), lambda builder, x: _intrinsic("copysign", builder, _ONES, x))
define(filled, _LANES(types.float64), broadcast)
define_access(load, store, _LANES, types.float64[::1])
define_access(load, store, _LANES, types.float64[:, ::1])
