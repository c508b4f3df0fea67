"""The bytes of a continuous EDF+ file, a few records at a time. edfio writes only from memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtbci.core.markers import Event

LOWEST, STEPS = -32768, 65535


@dataclass(frozen=True)
class Signal:
    """`low` and `high` are the values that the lowest and the highest level stand for."""

    label: str
    unit: str
    low: int
    high: int


@dataclass(frozen=True)
class Records:
    """`n_records` records, each with `length` samples of every signal."""

    signals: Sequence[Signal]
    sfreq: float
    length: int
    n_records: int

    def content(
        self,
        levels: Callable[[int, int], NDArray[np.int16]],
        marks: Sequence[Event],
        remarks: Sequence[str],
        block_length: int,
    ) -> Iterator[bytes]:
        """`levels(start, stop)` gives `(signals, samples)`. `remarks` are words for the header."""
        notes = self._annotations(marks)
        width = -(-max(map(len, notes)) // 2)
        yield self._header(width, remarks)
        step = max(1, block_length // self.length)
        for first in range(0, self.n_records, step):
            own = notes[first : first + step]
            block = levels(first * self.length, (first + len(own)) * self.length)
            records = block.astype("<i2").reshape(-1, len(own), self.length).swapaxes(0, 1)
            for record, note in zip(records, own, strict=True):
                yield record.tobytes() + note.ljust(2 * width, b"\0")

    def _annotations(self, marks: Sequence[Event]) -> list[bytes]:
        """Each record's own time, and then the marks that begin in it."""
        notes = [[f"+{self._seconds(at * self.length)}\x14\x14\0"] for at in range(self.n_records)]
        for mark in sorted(marks, key=lambda mark: mark.sample):
            duration = f"\x15{self._seconds(mark.length)}" if mark.length else ""
            note = f"+{self._seconds(mark.sample)}{duration}\x14{mark.text}\x14\0"
            notes[min(mark.sample // self.length, self.n_records - 1)].append(note)
        return ["".join(each).encode() for each in notes]

    def _seconds(self, samples: int, digits: int = 12) -> str:
        return np.format_float_positional(samples / self.sfreq, digits, trim="-")

    def _header(self, annotation_width: int, remarks: Sequence[str]) -> bytes:
        """An X, and the first day of 1985, are how EDF+ withholds a name and a date."""
        signals = [*self.signals, Signal("EDF Annotations", "", LOWEST, LOWEST + STEPS)]
        n = len(signals)
        fields: list[tuple[int, Sequence[object]]] = [
            (8, [0]),
            (80, ["X X X X", " ".join(["Startdate X X X X", *remarks])]),
            (8, ["01.01.85", "00.00.00", 256 * (n + 1)]),
            (44, ["EDF+C"]),
            (8, [self.n_records, self._seconds(self.length, 6)]),
            (4, [n]),
            (16, [signal.label for signal in signals]),
            (80, [""] * n),
            (8, [signal.unit for signal in signals]),
            (8, [signal.low for signal in signals]),
            (8, [signal.high for signal in signals]),
            (8, [LOWEST] * n + [LOWEST + STEPS] * n),
            (80, [""] * n),
            (8, [self.length] * (n - 1) + [annotation_width]),
            (32, [""] * n),
        ]
        header = "".join(str(value).ljust(size) for size, values in fields for value in values)
        if len(header) != 256 * (n + 1):
            raise ValueError("A value is too long for its field in the EDF header.")
        return header.encode("ascii")
