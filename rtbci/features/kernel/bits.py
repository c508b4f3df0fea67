"""`Bits`: a set of the numbers 0 to 511, which compiled code holds in one vector.

An array of sets has the shape `(length, WIDTH)`. It is only memory, so it shares the type of an
array of lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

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
    shuffle,
)

CAPACITY = 64 * WIDTH


class Bits(Protocol):
    def __and__(self, other: "Bits") -> "Bits": ...
    def __xor__(self, other: "Bits") -> "Bits": ...


only: Callable[[int], Bits] = compiled_only()
"""The set of this one number, or the empty set if the number is out of range."""
advanced: Callable[[Bits], Bits] = compiled_only()
"""The set with 1 added to each member. What leaves the range is dropped."""
count: Callable[[Bits], int] = compiled_only()
load_bits: Callable[[Array, int], Bits] = compiled_only()
store_bits: Callable[[Array, int, Bits], None] = compiled_only()

_WORD = ir.IntType(64)
_BITS = VectorType("Bits", _WORD)


def _words(value: int) -> Any:
    return _BITS.llvm([value] * WIDTH)


def _only(builder: Any, number: Any) -> Any:
    word = broadcast(builder, builder.ashr(number, _WORD(6)))
    bit = broadcast(builder, builder.shl(_WORD(1), builder.and_(number, _WORD(63))))
    here = builder.icmp_signed("==", word, _BITS.llvm(list(range(WIDTH))))
    return builder.select(here, bit, _words(0))


def _advanced(builder: Any, bits: Any) -> Any:
    below = shuffle(builder, _words(0), bits, range(WIDTH - 1, 2 * WIDTH - 1))
    return builder.or_(builder.shl(bits, _words(1)), builder.lshr(below, _words(63)))


def _count(builder: Any, bits: Any) -> Any:
    counts = call_llvm(builder, f"llvm.ctpop.v{WIDTH}i64", _BITS.llvm, bits)
    return call_llvm(builder, f"llvm.vector.reduce.add.v{WIDTH}i64", _WORD, counts)


define(operator.and_, _BITS(_BITS, _BITS), ir.IRBuilder.and_)
define(operator.xor, _BITS(_BITS, _BITS), ir.IRBuilder.xor)
define(only, _BITS(types.int64), _only)
define(advanced, _BITS(_BITS), _advanced)
define(count, types.int64(_BITS), _count)
define_access(load_bits, store_bits, _BITS, types.float64[:, ::1])
