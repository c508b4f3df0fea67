"""CyKit's bytes as the packets of an EPOC+. Which flags it was started with shows in the values."""

import struct
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from rtbci.core.channels import EPOC_FEIS_ORDER

Format = Literal["float", "integer", "text"]
Packet = tuple[float, ...]

EEG_PACKET, MOTION_PACKET = 16, 32
_VALUES = {"float": "f", "integer": "h"}
_STATUS = b"CyKITv2:::"
_TEXT_FRAME, _LONG_FRAME = 0x81, 126  # WebSocket's.
_LONGEST_MESSAGE = 4096
_MOTION_BYTES = 28
_BYTES = frozenset(range(256))
# In microvolts: all that 16 bits can say, the offset, and a step that only noise takes often.
_LOWEST, _HIGHEST = -1, 8403
_OFFSETS = (2000, 6500)
_LEAP, _MOST_LEAPS = 2000, 0.05


@dataclass(frozen=True)
class Layout:
    format: Format
    counter: bool
    battery: bool

    @property
    def ch_names(self) -> tuple[str, ...]:
        counter, battery = ("Counter", "Packet kind"), ("Battery", "Quality")
        return (*counter * self.counter, *EPOC_FEIS_ORDER, *battery * self.battery)

    @property
    def eeg(self) -> slice:
        return slice(2 * self.counter, 2 * self.counter + len(EPOC_FEIS_ORDER))

    def kind(self, packet: Packet) -> float:
        return packet[1] if self.counter and len(packet) > 1 else EEG_PACKET

    def width(self, kind: float) -> int:
        """A motion packet has two raw bytes where the others have a value."""
        n_values = _MOTION_BYTES if kind == MOTION_PACKET else len(EPOC_FEIS_ORDER)
        return n_values + 2 * (self.counter + self.battery)

    def check(self, packet: Packet) -> None:
        kind = self.kind(packet)
        eeg = slice(0, 0) if kind == MOTION_PACKET else self.eeg
        if len(packet) != self.width(kind):
            raise ValueError(f"a sample has {len(packet)} fields, not {self.width(kind)}")
        if not _BYTES.issuperset(packet[: eeg.start] + packet[eeg.stop :]) or not all(
            _LOWEST <= value <= _HIGHEST for value in packet[eeg]
        ):
            raise ValueError("a sample has values that an EPOC+ cannot give")


# Those with the most to check come first, as their samples may pass for the later ones too.
_FORMATS: tuple[Format, ...] = ("text", "float", "integer")
LAYOUTS = tuple(
    Layout(form, counter, battery)
    for counter, battery, form in product((True, False), (True, False), _FORMATS)
)


class PacketReader:
    """Reads the bytes in one layout, up to the first that do not fit it, which `problem` names.

    Status messages may come before any packet: as lines, or as WebSocket frames.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.packets: list[Packet] = []
        self.model: str | None = None
        self.problem: str | None = None
        self._held = bytearray()

    def feed(self, data: bytes) -> None:
        if self.problem:
            return
        self._held += data
        try:
            while size := self._read_next():
                del self._held[:size]
        except ValueError as error:
            self.problem = str(error)

    def _read_next(self) -> int:
        """The size of what was read, or 0 while that is not whole."""
        if len(self._held) < len(_STATUS):
            return 0
        if self._held[0] == _TEXT_FRAME:
            return self._read_frame()
        if self.layout.format == "text" or self._held.startswith(_STATUS):
            return self._read_line()
        value = _VALUES[self.layout.format]
        width = self.layout.width(self.layout.kind(struct.unpack_from(f">2{value}", self._held)))
        if len(self._held) < (size := struct.calcsize(f">{width}{value}")):
            return 0
        self._add(struct.unpack_from(f">{width}{value}", self._held))
        return size

    def _read_frame(self) -> int:
        start, length = 2, self._held[1]
        if length == _LONG_FRAME:
            start, length = 4, int.from_bytes(self._held[2:4], "big")
        if length > _LONGEST_MESSAGE:
            raise ValueError("a status message does not end")
        if len(self._held) < start + length:
            return 0
        message = bytes(self._held[start : start + length]).rpartition(b"<split>")[2]
        if not message.startswith(_STATUS):
            raise ValueError("a WebSocket frame holds no status message")
        self._note(message)
        return start + length

    def _read_line(self) -> int:
        size = self._held.find(b"\n", 0, _LONGEST_MESSAGE) + 1
        line = bytes(self._held[: size or _LONGEST_MESSAGE]).strip()
        if not size and (len(self._held) >= _LONGEST_MESSAGE or not line.isascii() or 0 in line):
            raise ValueError("a line does not end")
        if size and line.startswith(_STATUS):
            self._note(line)
        elif size and line:
            try:
                packet = tuple(map(float, line.rstrip(b",").split(b",")))
            except ValueError:
                raise ValueError(f"a line begins with {line[:20]!r}") from None
            self._add(packet)
        return size

    def _note(self, message: bytes) -> None:
        if model := message.partition(b":::keymodel:::")[2]:
            self.model = model[:8].decode("ascii", "replace")

    def _add(self, packet: Packet) -> None:
        self.layout.check(packet)
        self.packets.append(packet)

    def is_convincing(self, n_packets: int) -> bool:
        """Whether the first packets are an EPOC+'s, and not something else that only fits.

        Without the counter, a wrong width or a wrong key shows only in the signal.
        """
        packets = self.packets[:n_packets]
        kinds = {self.layout.kind(packet) for packet in packets}
        if self.layout.counter:
            return EEG_PACKET in kinds and kinds <= {EEG_PACKET, MOTION_PACKET}
        if len(packets) < 2 or self.model not in (None, "5", "6"):
            return False
        eeg = np.array(packets)[:, self.layout.eeg]
        leaps = np.mean(np.abs(np.diff(eeg, axis=0)) > _LEAP)
        return bool(_OFFSETS[0] < np.median(eeg) < _OFFSETS[1] and leaps < _MOST_LEAPS)
