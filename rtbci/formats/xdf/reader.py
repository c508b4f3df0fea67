"""Reading XDF up to its last whole chunk, with the samples left on disk until they are wanted.

pyxdf loads everything at once, and on a cut file it raises or returns a wrong last value.
"""

import io
import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import DataError
from rtbci.core.limits import MOST_CHANNELS, require_at_most
from rtbci.core.stream import Array
from rtbci.formats.xdf.header import describe_stream
from rtbci.formats.xdf.writer import MAGIC, Tag, sample_layout

_STAMP_BLOCK = 1 << 14
_PIECE_BYTES = 1 << 20


@dataclass
class XdfStream:
    """One stream. `offsets` holds each clock offset as (samples before it, time, offset)."""

    path: Path
    header: Element
    text_rows: list[tuple[str, ...]] = field(default_factory=list)
    offsets: list[tuple[int, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # A file may have a chunk for every sample, so its index holds no object for each.
        self._stamps, self._starts = array("d"), array("q", [0])
        self._positions, self._sizes = array("q"), array("q")
        self.name = self.header.findtext("name", "")
        self.type = self.header.findtext("type", "")
        self.sfreq = float(self.header.findtext("nominal_srate", ""))
        self.n_channels = int(self.header.findtext("channel_count", ""))
        require_at_most(self.n_channels, MOST_CHANNELS, "channels", self.path)
        if self.n_channels < 1:
            raise ValueError("a stream has no channels")
        self.is_text = self.header.findtext("channel_format") == "string"
        if not self.is_text:
            self._layout = sample_layout(describe_stream(self.header).sample_type, self.n_channels)

    def __len__(self) -> int:
        return self._starts[-1]

    @property
    def texts(self) -> list[str]:
        """Each sample of a stream of text, with its channels in one."""
        return [" ".join(row) for row in self.text_rows]

    @property
    def stamps(self) -> Array:
        """As stored, on the sender's clock."""
        return np.array(self._stamps)

    def stamp_blocks(self) -> Iterator[tuple[Array, Array]]:
        """Stamps a block at a time, each with the last clock offset that was written before it."""
        starts = np.array([start for start, _, _ in self.offsets])
        offsets = np.array([0.0, *(offset for _, _, offset in self.offsets)])
        for first in range(0, len(self), _STAMP_BLOCK):
            stamps = np.array(self._stamps[first : first + _STAMP_BLOCK])
            yield stamps, offsets[np.searchsorted(starts, first + np.arange(len(stamps)), "right")]

    def load(self, start: int, stop: int) -> NDArray[Any]:
        """`(channels, samples)` as stored."""
        first, last = bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop - 1)
        parts = [np.empty(0, self._layout)]
        with self.path.open("rb") as file:
            for at in range(first, min(last, len(self._sizes))):
                file.seek(self._positions[at])
                count = self._starts[at + 1] - self._starts[at]
                parts.append(self._unpack(file.read(self._sizes[at]), count))
        skip = start - self._starts[first]
        return np.concatenate(parts)["values"][skip : skip + stop - start].T

    def add_samples(self, file: BinaryIO, end: int) -> None:
        """Index the chunk of samples from here to `end`. A large one is taken in pieces."""
        count = _varint(file)
        position, size = file.tell(), end - file.tell()
        if size < count:
            raise ValueError("a chunk is too short for its samples")
        if self.is_text:
            body = io.BytesIO(file.read(size))
            samples = [self._unpack_text(body) for _ in range(count)]
            self.text_rows += [row for _, row in samples]
            self._index(np.array([stamp for stamp, _ in samples]), position, size)
        elif size != count * self._layout.itemsize:
            self._index(self._unpack(file.read(size), count)["stamp"].copy(), position, size)
        else:
            piece = _PIECE_BYTES // self._layout.itemsize * self._layout.itemsize
            for at in range(position, end, piece):
                content = _exactly(file, min(piece, end - at))
                self._index(np.frombuffer(content, self._layout)["stamp"].copy(), at, len(content))

    def _index(self, stamps: Array, position: int, size: int) -> None:
        if not len(stamps):
            return
        for at in np.flatnonzero(np.isnan(stamps)):  # No stamp: one period after the last.
            before = stamps[at - 1] if at else self._stamps[-1] if self._stamps else 0.0
            stamps[at] = before + (1 / self.sfreq if self.sfreq else 0)
        self._stamps.frombytes(stamps.tobytes())
        self._starts.append(len(self) + len(stamps))
        self._positions.append(position)
        self._sizes.append(size)

    def _unpack(self, data: bytes, count: int) -> NDArray[Any]:
        if len(data) != count * self._layout.itemsize:  # Some samples have no stamp.
            body, size = io.BytesIO(data), self._layout["values"].itemsize
            data = b"".join(
                struct.pack("<Bd", 8, _stamp(body)) + _exactly(body, size) for _ in range(count)
            )
        return np.frombuffer(data, self._layout)

    def _unpack_text(self, body: BinaryIO) -> tuple[float, tuple[str, ...]]:
        stamp = _stamp(body)
        values = [_exactly(body, _varint(body)) for _ in range(self.n_channels)]
        return stamp, tuple(value.decode("utf-8", "replace") for value in values)


def read_xdf(path: Path) -> tuple[list[XdfStream], int]:
    """The streams, and the number of bytes at the end that are not whole chunks."""
    streams: dict[int, XdfStream] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise DataError(f'"{path}" does not begin as an XDF file does. Check the path.')
        while (whole := file.tell()) < size:
            try:
                length = _varint(file)
                if length > size - file.tell():
                    break
                end = file.tell() + length
                _take_chunk(path, streams, file, end)
                file.seek(end)
            except DataError:
                raise
            except (EOFError, KeyError, ValueError, OverflowError, ParseError, struct.error):
                break
    return list(streams.values()), size - whole


def _take_chunk(path: Path, streams: dict[int, XdfStream], file: BinaryIO, end: int) -> None:
    def take(size: int) -> bytes:
        if not 0 <= size <= end - file.tell():
            raise EOFError
        return file.read(size)

    (tag,) = struct.unpack("<H", take(2))
    if tag not in (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET):
        return
    (number,) = struct.unpack("<I", take(4))
    if tag == Tag.STREAM_HEADER:
        header = fromstring(take(end - file.tell()).decode("utf-8", "replace"))
        streams[number] = XdfStream(path.absolute(), header)
    elif tag == Tag.SAMPLES:
        streams[number].add_samples(file, end)
    else:
        time, offset = struct.unpack("<dd", take(end - file.tell()))
        streams[number].offsets.append((len(streams[number]), time, offset))


def _exactly(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _varint(file: BinaryIO) -> int:
    width = _exactly(file, 1)[0]
    if width not in (1, 4, 8):
        raise ValueError(f"no number is {width} bytes wide")
    return int.from_bytes(_exactly(file, width), "little")


def _stamp(file: BinaryIO) -> float:
    return float(struct.unpack("<d", _exactly(file, 8))[0]) if _exactly(file, 1)[0] else np.nan
