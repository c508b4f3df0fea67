"""Checking a MATLAB 5 file for the damage on which SciPy's reader ends the whole process."""

import math
import struct

_FILE_HEADER, _TAG = 128, 8
_MATRIX = 14
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # Classes.
_CHARACTERS, _COMPLEX = 4, 0x800
_DEEPEST = 32


def require_sound(content: bytes) -> None:
    """`content` is a whole file, little-endian and not compressed. Raises a ValueError."""
    start = _FILE_HEADER
    try:
        while start < len(content):
            _Walk(content, start).variable(0)
            start += _TAG + struct.unpack_from("<I", content, start + 4)[0]
    except struct.error as error:
        raise ValueError("a variable is cut short or damaged") from error


class _Walk:
    """Goes from element to element as SciPy will, which ignores the sizes of inner variables."""

    def __init__(self, content: bytes, position: int) -> None:
        self._content, self._position = content, position

    def variable(self, depth: int) -> None:
        kind, size = self._numbers("<II")
        if kind != _MATRIX or depth > _DEEPEST:
            raise ValueError("a variable is damaged, or is nested too deeply")
        if size:
            for _ in range(self._own_elements()):
                self.variable(depth + 1)

    def _own_elements(self) -> int:
        """Pass them, and give the number of variables that follow inside this one."""
        (flags,) = self._numbers("<8xI4x")
        kind = flags & 0xFF
        if kind == _OPAQUE:
            self._skip(3)
            return 1
        shape = [n for (n,) in struct.iter_unpack("<I", self._values())]
        count = math.prod(shape)
        if len(shape) < 2 or (kind != _SPARSE and count > len(self._content)):
            raise ValueError("a variable has an impossible shape")
        self._skip(1 + (kind == _OBJECT))  # Its name, and its class's.
        if kind in (_STRUCT, _OBJECT):
            (length,) = struct.unpack("<I", self._values())
            return count * (len(self._values()) // max(1, length))
        if kind in (_CELL, _FUNCTION):
            return count if kind == _CELL else 1
        is_complex = kind != _CHARACTERS and bool(flags & _COMPLEX)
        self._skip(1 + is_complex + 2 * (kind == _SPARSE))
        return 0

    def _skip(self, n_elements: int) -> None:
        for _ in range(n_elements):
            self._values()

    def _values(self) -> bytes:
        kind, size = self._numbers("<II")
        start = self._position
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self._position += size + -size % 8
        if kind not in _VALUE_TYPES or start + size > len(self._content):
            raise ValueError("a variable holds damaged values")
        return self._content[start : start + size]

    def _numbers(self, layout: str) -> tuple[int, ...]:
        numbers = struct.unpack_from(layout, self._content, self._position)
        self._position += struct.calcsize(layout)
        return numbers
