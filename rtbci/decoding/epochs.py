"""Cutting epochs from the filtered signal. Offline and live decoding both do it here."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtbci.core.errors import listing
from rtbci.core.markers import Span
from rtbci.core.stream import Array, StreamInfo
from rtbci.decoding.front_end import FrontEnd, Intake, channels_without_signal
from rtbci.dsp.ring import RingBuffer
from rtbci.formats.recording import Recording

LONGEST_CHUNK_SECONDS = 8.0
_FINGERPRINT_SAMPLES = 64
_LATE_SECONDS = 30.0  # How long after its samples a marker may arrive.


@dataclass(frozen=True)
class Fault:
    """Why there is no epoch: `gap`, `incomplete`, `late-marker` or `no-signal`."""

    code: str
    channels: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.code} on {listing(self.channels)}" if self.channels else self.code


@dataclass(frozen=True)
class Epoch:
    """`fingerprint` comes from the raw signal, and survives an export in single precision."""

    data: Array
    fingerprint: str


class EpochBuffer:
    """The recent filtered signal. Onsets are the stream's sample numbers; lengths, the model's."""

    def __init__(self, intake: Intake, info: StreamInfo) -> None:
        self._intake, self._front = intake, FrontEnd(intake, info)
        spare = round((LONGEST_CHUNK_SECONDS + _LATE_SECONDS) * intake.sfreq)
        n_rows = len(intake.ch_names) * len(intake.filter.bands)
        self._ring = RingBuffer(n_rows, intake.length + spare)
        self._first_row = intake.rows_in(info)[:1]
        self._raw = RingBuffer(1, math.ceil(self._ring.capacity * info.sfreq / intake.sfreq) + 1)
        self._breaks: list[int] = []
        self.taken = 0

    def process(self, chunk: Array, breaks: Sequence[int] = ()) -> None:
        """Take the stream's next samples, of which those numbered in `breaks` follow a gap."""
        first, self.taken = self.taken, self.taken + chunk.shape[1]
        self._raw.append(chunk[self._first_row])
        for start, stop in pairwise(sorted({first, *breaks, self.taken})):
            if start in breaks:
                self._front.reset()
                self._breaks.append(self._ring.total)
            self._ring.append(self._front.process(chunk[:, start - first : stop - first]))

    def available(self, onset: int) -> int:
        """How much of the epoch that starts at this sample has come."""
        return min(self._intake.length, self._ring.total - self._front.resampler.index(onset))

    def read(self, span: Span, length: int) -> Epoch | Fault:
        """The first `length` samples from the span's start."""
        start = self._front.resampler.index(span.start)
        stop = start + length
        if span.missed or bisect_left(self._breaks, stop) > bisect_right(self._breaks, start):
            return Fault("gap")
        if stop > self._ring.total:
            return Fault("incomplete")
        if start < self._ring.oldest or span.start < self._raw.oldest:
            return Fault("late-marker")
        epoch = self._ring.read(start, stop)
        if dead := channels_without_signal(epoch, self._intake.ch_names):
            return Fault("no-signal", tuple(dead))
        raw = self._raw.read(span.start, min(span.start + _FINGERPRINT_SAMPLES, self.taken))[0]
        return Epoch(epoch, np.packbits(raw[1:] > raw[:-1]).tobytes().hex())


def cut_epochs(
    recording: Recording, intake: Intake, spans: Sequence[Span]
) -> Iterator[Epoch | Fault]:
    """The epoch of each span, given in time order, from one pass through the recording."""
    buffer, waiting = EpochBuffer(intake, recording.info), deque(spans)
    breaks = recording.breaks
    for start, block in recording.blocks(round(LONGEST_CHUNK_SECONDS * recording.sfreq)):
        if not waiting:
            return
        stop = start + block.shape[1]
        buffer.process(block, breaks[bisect_left(breaks, start) : bisect_left(breaks, stop)])
        while waiting and buffer.available(waiting[0].start) == intake.length:
            yield buffer.read(waiting.popleft(), intake.length)
    for span in waiting:
        yield buffer.read(span, intake.length)
