"""Taking a MATLAB 5 file apart, so that a large matrix need not be loaded with the rest.

SciPy, and MNE through it, can only load a variable whole, and EEGLAB keeps all in one.
"""

import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtbci.core import limits
from rtbci.core.stream import Array
from rtbci.formats.spool import Spool, bytes_of, row_loader

_FILE_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _FIRST_NUMERIC_CLASS = 2, 6
VALUE_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Matrix:
    """`load(start, stop)` gives those of its columns."""

    shape: tuple[int, ...]
    load: Callable[[int, int], Array]


class VariableBytes:
    """The bytes of one variable, inflated as they are asked for."""

    def __init__(self, file: BinaryIO, packed: int | None) -> None:
        self.file, self.position = file, 0
        self.is_packed, self._left = packed is not None, packed or 0
        self._inflater = zlib.decompressobj()

    def read(self, size: int) -> bytes:
        limits.require_at_most(size, limits.LARGEST_HEADER, "bytes in a field", self.file.name)
        content = self._inflate(size) if self.is_packed else self.file.read(size)
        if len(content) < size:
            raise EOFError("it ends in the middle of a variable")
        self.position += size
        return content

    def blocks(self, size: int) -> Iterator[bytes]:
        return (self.read(min(_BLOCK, size - done)) for done in range(0, size, _BLOCK))

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("a field is longer than it says")
        if self.is_packed:
            for _ in self.blocks(position - self.position):
                pass
        else:
            self.file.seek(position - self.position, 1)
            self.position = position

    def element(self) -> tuple[bytes, bytes]:
        """The next small element: as it is stored, and its content."""
        tag = self.read(8)
        kind, size = struct.unpack("<II", tag)
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            return tag, tag[4 : 4 + (kind >> 16)]
        content = self.read(size + -size % 8)
        return tag + content, content[:size]

    def _inflate(self, size: int) -> bytes:
        parts = []
        while size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self.file.read(min(_BLOCK >> 4, self._left))
                self._left -= len(packed)
            parts.append(self._inflater.decompress(packed, size))
            size -= len(parts[-1])
            if not packed and not parts[-1]:
                break
        return b"".join(parts)


def variables_in(file: BinaryIO) -> Iterator[VariableBytes]:
    """Each variable of an open file."""
    size = file.seek(0, 2)
    file.seek(_FILE_HEADER)
    while (start := file.tell()) + 8 <= size:
        kind, length = struct.unpack("<II", file.read(8))
        if kind != _COMPRESSED:
            file.seek(start)
        yield VariableBytes(file, length if kind == _COMPRESSED else None)
        file.seek(start + 8 + length)


class SplitFile:
    """`small` is a MATLAB file of the `wanted` variables, and `matrix` is the one called `large`.

    The fields of the structure `within` count as variables.
    """

    def __init__(self, path: Path, wanted: Collection[str], large: str, within: str) -> None:
        self.matrix: Matrix | None = None
        self._path, self._wanted, self._large, self._within = path, wanted, large, within
        size = path.stat().st_size
        self._largest = max(limits.ALWAYS_UNPACKED, limits.MOST_PACKING * size)
        with path.open("rb") as file:
            self.small = file.read(_FILE_HEADER)
            if not self.small.endswith(b"\x00\x01IM"):
                raise ValueError("it does not begin as a MATLAB file from a PC does")
            for source in variables_in(file):
                self._take(source)

    def _take(self, source: VariableBytes, field: str | None = None) -> None:
        kind, size = struct.unpack("<II", source.read(8))
        if kind != _MATRIX:
            raise ValueError("it holds something other than a variable")
        limits.require_at_most(size, self._largest, "bytes in a variable", self._path)
        end = source.position + size
        if size:
            (flags, stated), (dims, shape), (_, own) = (source.element() for _ in range(3))
            name = field or own.decode("latin-1")
            if name == self._within and stated[0] == _STRUCT_CLASS and not field:
                self._take_fields(source)
            elif name == self._large and stated[0] >= _FIRST_NUMERIC_CLASS:
                self._take_matrix(source, tuple(np.frombuffer(shape, "<i4").tolist()))
            elif name in (*self._wanted, self._large):
                label = struct.pack("<II", 1, len(name)) + name.encode() + bytes(-len(name) % 8)
                body = flags + dims + label + source.read(max(0, end - source.position))
                self.small += struct.pack("<II", _MATRIX, len(body)) + body
        if field:
            source.skip_to(end)

    def _take_fields(self, source: VariableBytes) -> None:
        (length,), names = struct.unpack("<i", source.element()[1]), source.element()[1]
        for at in range(0, len(names), length):
            self._take(source, names[at : at + length].split(b"\0")[0].decode("latin-1") or "?")

    def _take_matrix(self, source: VariableBytes, shape: tuple[int, ...]) -> None:
        kind, size = struct.unpack("<II", source.read(8))
        dtype = np.dtype(f"<{VALUE_TYPES.get(kind, 'V1')}")
        if kind not in VALUE_TYPES or not size or size != dtype.itemsize * np.prod(shape):
            raise ValueError(f"its {self._large} is empty or damaged")
        read, position = bytes_of(self._path), source.file.tell()
        if source.is_packed:
            spool = Spool()
            for block in source.blocks(size):
                spool.append(block)
            read, position = spool.read, 0
        self.matrix = Matrix(shape, row_loader(read, position, dtype, shape[0]))
