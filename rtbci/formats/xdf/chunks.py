"""The framing of XDF's chunks, and finding it again after damage."""

import re
import struct
import zlib
from collections.abc import Container
from enum import IntEnum
from typing import Any, BinaryIO, NamedTuple

import numpy as np

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
CHANNEL_FORMATS = {
    "float64": "double64",
    **{name: name for name in ("float32", "int8", "int16", "int32", "int64")},
}
_LONGEST_HEAD = 16  # A length, a tag, a stream's id and one byte more.
_SCAN_BYTES = 1 << 16
_SEAL = struct.Struct("<IQd")
_HEAD = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{4}\0{4})(?:[\x02-\x06]\0|rt))", re.DOTALL)


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6
    SEAL = int.from_bytes(b"rt", "little")  # Our own, which other readers pass over.


class Frame(NamedTuple):
    """A chunk whose content runs from byte `start` up to `end`, and begins with `stream`."""

    tag: int
    start: int
    end: int
    stream: int


class Seal(NamedTuple):
    """What a session writes, with a checksum, before each chunk of samples.

    `first` is the number of the chunk's first sample. `clock` is exactly what the session went
    by: the clock offset of a signal, or the time of a text.
    """

    stream: int
    first: int
    clock: float

    def over(self, content: bytes) -> bytes:
        fields = _SEAL.pack(*self)
        return fields + struct.pack("<I", zlib.crc32(content, zlib.crc32(fields)))

    @classmethod
    def checked(cls, sealing: bytes, content: bytes) -> "Seal":
        seal = cls(*_SEAL.unpack(sealing[: _SEAL.size]))
        if seal.over(content) != sealing:
            raise ValueError("a chunk does not match its checksum")
        return seal


def sample_layout(sample_type: str, n_channels: int) -> np.dtype[Any]:
    """One stored sample: the byte 8, its stamp, then its values."""
    values = np.dtype(sample_type).newbyteorder("<")
    return np.dtype([("stamp_size", "u1"), ("stamp", "<f8"), ("values", values, (n_channels,))])


def varint(number: int) -> bytes:
    width = 1 if number < 1 << 8 else 4 if number < 1 << 32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def read_varint(file: BinaryIO) -> int:
    width = exactly(file, 1)[0]
    if width not in (1, 4, 8):
        raise ValueError(f"no number is {width} bytes wide")
    return int.from_bytes(exactly(file, width), "little")


def exactly(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise EOFError
    return data


def frame_at(file: BinaryIO, position: int) -> Frame | None:
    """The chunk that begins here, if one can. It may end beyond the end of the file."""
    file.seek(position)
    head = file.read(_LONGEST_HEAD)
    width = head[0] if head else 1
    if width not in (1, 4, 8):
        return None
    start = position + width + 3
    if len(head) < width + 3:
        return Frame(0, start, start, 0)
    length, tag, stream = (
        int.from_bytes(head[at : at + size], "little")
        for at, size in ((1, width), (width + 1, 2), (width + 3, 4))
    )
    return Frame(tag, start, start + length - 2, stream) if tag and length >= 2 else None


def find_chunk(file: BinaryIO, position: int, size: int, streams: Container[int]) -> int:
    """Where the next chunk begins, or else `size`. No boundary chunk is needed for that."""
    for block in range(position, size, _SCAN_BYTES):
        file.seek(block)
        for found in _HEAD.finditer(file.read(_SCAN_BYTES + _LONGEST_HEAD)):
            frame = frame_at(file, at := block + found.start())
            if frame and frame.end <= size and _is_likely(file, frame, streams):
                return at
    return size


def _is_likely(file: BinaryIO, frame: Frame, streams: Container[int]) -> bool:
    file.seek(frame.start)
    content, length = file.read(len(BOUNDARY)), frame.end - frame.start
    if frame.tag == Tag.BOUNDARY:
        return content == BOUNDARY and length == len(BOUNDARY)
    if frame.tag in (Tag.STREAM_HEADER, Tag.FOOTER):
        fits = content.startswith((b"<?xml", b"<info"), 4)
    elif frame.tag == Tag.SAMPLES:
        fits = frame.stream in streams and content.startswith((b"\x01", b"\x04", b"\x08"), 4)
    else:
        fits = frame.stream in streams and length == (24 if frame.tag == Tag.SEAL else 20)
    return fits and frame_at(file, frame.end) is not None
