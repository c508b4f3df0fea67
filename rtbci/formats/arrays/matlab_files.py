"""The variables of a .mat file. A structure's fields are `EEG.data`, and a cell's parts `runs.1`.

SciPy's reader of version 5 trusts the sizes and types that a file states, which is why a damaged
file is taken apart here, within limits.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core import limits
from rtbci.core.errors import DataError
from rtbci.formats.arrays.numpy_files import Variables
from rtbci.formats.files.matlab import VALUE_TYPES, VariableBytes, variables_in

_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x08
_TYPES = VALUE_TYPES | {13: "u8", 17: "u2", 18: "u4"}
_UTF8 = 16
_DEEPEST = 12

Value = NDArray[Any] | dict[str, "Value"] | list["Value"] | None


class _Budget:
    """What a file may unpack to."""

    def __init__(self, path: Path) -> None:
        self._path, self._bytes, self._parts = path, 0, 0
        packed = max(limits.ALWAYS_UNPACKED, limits.MOST_PACKING * path.stat().st_size)
        self._most = min(limits.LARGEST_ARRAYS, packed)

    def spend(self, size: int, depth: int) -> None:
        self._bytes, self._parts = self._bytes + size, self._parts + 1
        limits.require_at_most(self._bytes, self._most, "bytes of arrays", self._path)
        limits.require_at_most(self._parts, limits.MOST_VARIABLES, "variables", self._path)
        limits.require_at_most(depth, _DEEPEST, "levels of structures", self._path)


def read_mat(path: Path) -> Variables:
    budget = _Budget(path)
    with path.open("rb") as file:
        header = file.read(128)
        if header.startswith(b"MATLAB 7.3"):
            import h5py

            with h5py.File(path) as root:
                return dict(_flattened("", _from_hdf5(root, budget, 0)))
        if not header.endswith(b"\x00\x01IM"):
            raise DataError(
                f'"{path}" is not a MATLAB file of version 5 to 7.3 from a PC. Load it in MATLAB '
                "or Octave, and save it again with the option -v7."
            )
        return dict(_flattened("", dict(_matrix(each, budget, 0) for each in variables_in(file))))


def _matrix(source: VariableBytes, budget: _Budget, depth: int) -> tuple[str, Value]:
    """One variable and its name. What is no array of real numbers or text gives None."""
    _, size = struct.unpack("<II", source.read(8))
    budget.spend(0 if depth else size, depth)
    end, name = source.position + size, ""
    value: Value = None
    flags = source.element()[1] if size else b"\0"
    if flags[0] in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        shape = tuple(np.frombuffer(source.element()[1], "<i4").tolist())
        name, count = source.element()[1].decode("latin-1"), math.prod(shape)
        if flags[0] == _CELL:
            value = [_matrix(source, budget, depth + 1)[1] for _ in range(count)]
        elif flags[0] == _STRUCT:
            (length,), names = struct.unpack("<i", source.element()[1]), source.element()[1]
            starts = range(0, len(names), max(1, length))
            keys = [names[at : at + length].split(b"\0")[0].decode("latin-1") for at in starts]
            value = [
                {key: _matrix(source, budget, depth + 1)[1] for key in keys}
                for _ in range(count if keys else 0)
            ]
        elif count and not flags[1] & _COMPLEX:
            values = _values(source, end).reshape(shape, order="F")
            value = _text(values) if flags[0] == _CHAR else values
    if depth:
        source.skip_to(end)
    return name, value


def _values(source: VariableBytes, end: int) -> NDArray[Any]:
    kind, size = struct.unpack("<II", tag := source.read(8))
    content = bytearray(tag[4 : 4 + (kind >> 16)])  # Up to four bytes lie in the tag itself.
    if not kind >> 16:
        if size > end - source.position:
            raise ValueError("an array is longer than its variable")
        for block in source.blocks(size):
            content += block
    if (kind := kind & 0xFFFF) == _UTF8:
        return np.array(list(map(ord, content.decode("utf-8", "replace"))))
    if kind not in _TYPES:
        raise ValueError("an array has values of no known type")
    return np.frombuffer(content, f"<{_TYPES[kind]}")


def _text(codes: NDArray[Any]) -> NDArray[np.str_]:
    """A text for each row."""
    rows = codes.reshape(len(codes), -1).astype("<u4")
    return np.array([row.tobytes().decode("utf-32-le", "replace").strip(" \0") for row in rows])


def _from_hdf5(node: Any, budget: _Budget, depth: int) -> Value:
    import h5py

    budget.spend(getattr(node, "nbytes", 0), depth)
    if isinstance(node, h5py.Group):
        own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        return {key: _from_hdf5(node[key], budget, depth + 1) for key in own if key[0] != "#"}
    if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
        return None
    values = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        return [_from_hdf5(node.file[each], budget, depth + 1) for each in values.ravel("F")]
    return _text(values) if node.attrs.get("MATLAB_class") == b"char" else values


def _flattened(name: str, value: Value) -> Iterator[tuple[str, NDArray[Any]]]:
    """Cells that hold a text each, or arrays of one shape, are one array."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}".lstrip("."), item) if key else ()
    elif isinstance(value, list):
        arrays = [item for item in value if isinstance(item, np.ndarray)]
        if len(value) == 1:
            yield from _flattened(name, value[0])
        elif (
            len(arrays) == len(value) and len({(a.shape, a.dtype.kind == "U") for a in arrays}) == 1
        ):
            yield name, np.stack(arrays)
        else:
            yield from _flattened(name, {str(at): item for at, item in enumerate(value, 1)})
    elif value is not None:
        yield name, value
