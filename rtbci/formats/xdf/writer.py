"""Appending to an XDF 1.0 file, so that it is valid after every whole chunk."""

import os
import struct
from enum import IntEnum
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from rtbci.core.markers import Marker
from rtbci.core.stream import Chunk, StreamInfo
from rtbci.core.text import printable

MAGIC = b"XDF:"
CHANNEL_FORMATS = {
    "float64": "double64",
    **{name: name for name in ("float32", "int8", "int16", "int32", "int64")},
}
_BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


def sample_layout(sample_type: str, n_channels: int) -> np.dtype[Any]:
    """One stored sample: the byte 8, its stamp, then its values."""
    values = np.dtype(sample_type).newbyteorder("<")
    return np.dtype([("stamp_size", "u1"), ("stamp", "<f8"), ("values", values, (n_channels,))])


class XdfWriter:
    """Makes a new file, and refuses one that exists."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._layouts: dict[int, np.dtype[Any]] = {}
        self._offsets: dict[int, float] = {}
        self._extents: dict[int, tuple[float, float, int]] = {}
        self._file.write(MAGIC)
        self._write(Tag.FILE_HEADER, tostring(_element("info", version="1.0")))

    def add_signal(self, info: StreamInfo, stream_type: str) -> int:
        """Declare a numeric stream, and return its id."""
        sample_format = CHANNEL_FORMATS[info.sample_type]
        header = _header(info.name, stream_type, len(info.ch_names), info.sfreq, sample_format)
        desc = _element("desc", **({"simulated": "true"} if info.simulated else {}))
        header.append(desc)
        SubElement(desc, "channels").extend(
            _element("channel", label=name, type=kind.upper(), unit=unit)
            for name, kind, unit in zip(info.ch_names, info.ch_kinds, info.units, strict=True)
        )
        stream = self._add(header)
        self._layouts[stream] = sample_layout(info.sample_type, len(info.ch_names))
        return stream

    def add_text(self, name: str, stream_type: str) -> int:
        """Declare a stream of text stamped on the session's clock, and return its id."""
        return self._add(_header(name, stream_type, 1, 0, "string"))

    def write_signal(self, stream: int, chunk: Chunk) -> None:
        samples = np.empty(len(chunk), self._layouts[stream])
        samples["stamp_size"], samples["stamp"], samples["values"] = 8, chunk.stamps, chunk.data.T
        self._write_offset(stream, chunk.stamps[0], chunk.clock_offset)
        self._write_samples(
            stream, chunk.stamps[0], chunk.stamps[-1], len(chunk), samples.tobytes()
        )

    def write_text(self, stream: int, marker: Marker) -> None:
        text = marker.text.encode("utf-8", "replace")
        self._write_offset(stream, marker.time, 0.0)
        sample = struct.pack("<Bd", 8, marker.time) + _varint(len(text)) + text
        self._write_samples(stream, marker.time, marker.time, 1, sample)

    def write_boundary(self) -> None:
        """A landmark from which a reader can go on after damage."""
        self._write(Tag.BOUNDARY, _BOUNDARY)

    def sync(self) -> None:
        """Put all that was written on the disk."""
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        try:
            for stream, (first, last, count) in self._extents.items():
                self._write_offset(stream, first, self._offsets.get(stream, 0.0))
                footer = _element(
                    "info", first_timestamp=first, last_timestamp=last, sample_count=count
                )
                self._write(Tag.FOOTER, struct.pack("<I", stream) + tostring(footer))
            self.sync()
        finally:
            self._file.close()

    def _add(self, header: Element) -> int:
        stream = len(self._extents) + 1
        self._extents[stream] = (0.0, 0.0, 0)
        self._write(Tag.STREAM_HEADER, struct.pack("<I", stream) + tostring(header))
        return stream

    def _write_offset(self, stream: int, time: float, offset: float) -> None:
        if self._offsets.get(stream) != offset:
            self._offsets[stream] = offset
            self._write(Tag.CLOCK_OFFSET, struct.pack("<Idd", stream, time, offset))

    def _write_samples(self, stream: int, first: float, last: float, n: int, data: bytes) -> None:
        start, _, count = self._extents[stream]
        self._extents[stream] = (start if count else float(first), float(last), count + n)
        self._write(Tag.SAMPLES, struct.pack("<I", stream) + _varint(n) + data)

    def _write(self, tag: Tag, content: bytes) -> None:
        self._file.write(_varint(2 + len(content)) + struct.pack("<H", tag) + content)


def _varint(number: int) -> bytes:
    width = 1 if number < 1 << 8 else 4 if number < 1 << 32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def _element(tag: str, /, **children: object) -> Element:
    element = Element(tag)
    for name, value in children.items():
        SubElement(element, name).text = printable(str(value))  # XML cannot hold control codes.
    return element


def _header(name: str, stream_type: str, n_channels: int, sfreq: float, values: str) -> Element:
    return _element(
        "info",
        name=name,
        type=stream_type,
        channel_count=n_channels,
        nominal_srate=sfreq,
        channel_format=values,
    )
