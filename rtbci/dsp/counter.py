"""What a device's sample counter shows: samples that came twice, and samples that were lost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.stream import Chunk, StreamInfo
from rtbci.dsp.packages import PackageCounter, numberings_of

_LAST_ROWS_OF_A_BOARD = ("Timestamp", "Marker")  # As BrainFlow has them.
_NEAR = 60  # Samples. Less than half of the shortest cycle, 128.
_MEMORY = 1024
_REGULAR_RUN = 32


class SampleCounter:
    """Trusts the counter only so far: a duplicate must repeat the EEG too, and a loss must break
    a run of even steps. So a counter that wraps, stands still, jumps about or gives several
    samples one number costs no sample.
    """

    def __init__(self, counter_row: int, eeg_rows: list[int]) -> None:
        self._rows = [counter_row, *eeg_rows]
        self._seen: dict[bytes, int] = {}  # The number of each recent sample, oldest first.
        self._last = self._step = self._top = 0.0
        self._bottom = np.inf
        self._run = self._taken = 0
        self._periodic = False
        self._eeg = b""
        self._ambiguous = False  # Whether a sample could equal the last and yet be a new one.

    @property
    def trusted(self) -> bool:
        return self._run >= _REGULAR_RUN

    def process(self, chunk: NDArray[Any]) -> tuple[list[int], dict[int, int]]:
        """The columns to keep, and how many samples were lost before each kept one, if any."""
        kept: list[int] = []
        lost = {}
        samples = np.ascontiguousarray(chunk[self._rows].T)
        for column, (count, sample) in enumerate(zip(samples[:, 0].tolist(), samples, strict=True)):
            key, step = sample.tobytes(), count - self._last
            regular = step == self._step > 0
            sure = self.trusted or (self._run and not self._ambiguous)
            if not regular and sure and self._is_repeat(key, count):
                continue
            if not regular and self.trusted and (missing := self._missing(count)):
                lost[len(kept)] = missing
            if step > 0 and not regular and (not self.trusted or step % self._step):
                self._step, self._run = step, 0
            self._run = self._run + regular if step else 0
            eeg = sample[1:].tobytes()
            self._ambiguous |= self._taken > 0 and (step == 0) != (eeg == self._eeg)
            self._eeg = eeg
            self._remember(key, count)
            kept.append(column)
        return kept, lost

    def _is_repeat(self, key: bytes, count: float) -> bool:
        """A flat or a test signal comes round again with the counter, and is no duplicate."""
        wraps = self._last >= self._top and count <= self._bottom
        reach = _NEAR if wraps or self._periodic else _MEMORY
        return key in self._seen and self._taken - self._seen[key] <= reach

    def _remember(self, key: bytes, count: float) -> None:
        self._periodic |= self._seen.pop(key, None) is not None
        self._seen[key], self._taken, self._last = self._taken, self._taken + 1, count
        self._top, self._bottom = max(self._top, count), min(self._bottom, count)
        if len(self._seen) > 2 * _MEMORY:
            self._seen = dict(list(self._seen.items())[-_MEMORY:])

    def _missing(self, count: float) -> int:
        """Around a wrap, it counts only the values that the counter is known to take."""
        if count > self._last:
            skipped = count - self._last - self._step
        elif self._last - count > _NEAR:
            skipped = self._top - self._last + max(0.0, count - self._bottom)
        else:
            return 0
        return round(skipped / self._step) if skipped % self._step == 0 else 0


class DeviceCounter:
    """A stream's counter, read by its board's own numbering where that is known."""

    def __init__(self, info: StreamInfo, row: int) -> None:
        self._row, self._sfreq = row, info.sfreq
        self._is_board = info.ch_names[-2:] == _LAST_ROWS_OF_A_BOARD
        numberings = numberings_of(info.name) if self._is_board else ()
        self._packages = PackageCounter(numberings, info.sfreq) if numberings else None
        shared = any(numbering.size > 1 for numbering in numberings)
        self._samples = None if shared else SampleCounter(row, info.eeg_rows)
        self._stamp = np.nan
        self.whole = False
        """Whether the counter vouches that the last chunk lacks nothing."""

    def process(self, chunk: Chunk) -> tuple[Chunk, dict[int, int]]:
        """The chunk without duplicates, and how many samples were lost before which of it."""
        lost: dict[int, int] = {}
        if self._samples:
            kept, lost = self._samples.process(chunk.data)
            chunk = Chunk(chunk.data[:, kept], chunk.stamps[kept], chunk.clock_offset)
            self.whole = self._samples.trusted and not lost
        if self._packages:
            lost = self._packages.process(chunk.data[self._row], chunk.stamps)
            self.whole = self._packages.trusted and not lost
        elif self._is_board and chunk:
            # A skip may be part of an unknown numbering, so the stamps must leave room for it.
            room = np.diff(chunk.stamps, prepend=self._stamp) * self._sfreq - 1
            lost = {at: count for at, count in lost.items() if room[at] > count / 2}
            self._stamp = float(chunk.stamps[-1])
        return chunk, lost
