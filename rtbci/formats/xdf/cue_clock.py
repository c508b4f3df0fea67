"""Stamps for cues that put them on the right sample in other XDF readers.

Those fit one line through a stream's clock offsets, and another through its stamps. A session
follows an offset that moves, and the last sample of each burst. So a cue is stored on the EEG's
own clock, on the line through the EEG's stamps, and both streams get the same offsets.
"""

import numpy as np

from rtbci.core.markers import Marker
from rtbci.core.stream import Array, Chunk
from rtbci.dsp.ring import RingBuffer
from rtbci.dsp.timeline import Timeline

_MEMORY_SECONDS = 60
_NEGLIGIBLE = 0.1  # Of a sampling period.


class CueClock:
    """Follows the EEG as it is written."""

    def __init__(self, sfreq: float) -> None:
        self._period, capacity = 1 / sfreq, round(_MEMORY_SECONDS * sfreq)
        self._timeline, self._recent = Timeline(sfreq, capacity), RingBuffer(3, capacity)

    def has_reached(self, time: float) -> bool:
        return time <= self._timeline.latest

    def add(self, chunk: Chunk) -> float:
        """Take the next samples, and return the offset that suits the line through their stamps."""
        late = dict.fromkeys(self._timeline.hold_ups(chunk.stamps, counted=False), 0)
        self._timeline.process(chunk.stamps, chunk.clock_offset, late)
        times = self._timeline.newest
        self._recent.append(
            np.array([chunk.stamps, times, np.full(len(chunk), chunk.clock_offset)])
        )
        return chunk.clock_offset + float(np.mean(times - chunk.times))

    def stamp(self, marker: Marker) -> float:
        oldest, total = self._recent.oldest, self._recent.total
        if not total:
            return marker.time
        stamps, times, offsets = self._recent.read(oldest, total)
        at = min(self._timeline.place([marker])[0].sample, total - 1) - oldest
        edges = [gap.sample - oldest for gap in self._timeline.gaps if gap.sample > oldest]
        start = max((edge for edge in edges if edge <= at), default=0)
        stop = min((edge for edge in edges if edge > at), default=len(stamps))
        shift = self._on_line(stamps[start:stop], at - start) - (times[at] - offsets[at])
        matters = abs(shift) > _NEGLIGIBLE * self._period
        return float(marker.time - offsets[at] + (shift if matters else 0.0))

    def _on_line(self, stamps: Array, at: int) -> float:
        """The slope is that of the bursts' ends, and the level that of whole bursts."""
        ends = np.flatnonzero(np.diff(stamps) > self._period / 2)
        if len(ends) < 2:
            return float(stamps[at])
        since, spread = stamps - stamps[0], ends - ends.mean()
        slope = np.sum(spread * since[ends]) / np.sum(spread**2)
        level = since[ends[0] + 1 : ends[-1] + 1].mean()
        return float(stamps[0] + level + slope * (at - (ends[0] + 1 + ends[-1]) / 2))
