"""`lsl` and `lsl:NAME`: EEG and markers from Lab Streaming Layer."""

import math
from collections import deque
from contextlib import suppress

from rtbci.core.errors import Notice, StreamError
from rtbci.core.markers import Marker, marker_text
from rtbci.core.stream import Chunk
from rtbci.formats.xdf.header import describe_stream
from rtbci.formats.xdf.markers import marker_row
from rtbci.sources.base import Batch, SourceOptions
from rtbci.sources.live import LiveSource, require_same
from rtbci.sources.lsl import devices
from rtbci.sources.lsl.discovery import Discovery
from rtbci.sources.lsl.inlet import PULL_SAMPLES, Link
from rtbci.sources.lsl.library import load_pylsl

_EARLY_SECONDS, _LATE_SECONDS = 10.0, 30.0  # How far from the signal a marker is believed.
_DOUBT_SECONDS = 1.0


class LslSource(LiveSource):
    stamps_are_ours = True

    def __init__(self, name: str, options: SourceOptions) -> None:
        super().__init__(options)
        self._local_clock = load_pylsl().local_clock
        self._discovery = discovery = Discovery()
        found = discovery.eeg(name)
        if not devices.is_signal(found):
            raise StreamError(
                f'The LSL stream "{found.name()}" is not a signal: it has no regular rate, or it '
                f"sends text. Give --source lsl:NAME another of: {discovery.seen()}."
            )
        self._eeg = Link(found, discovery, lambda new: require_same(sent, describe_stream(new)))
        self.info = sent = describe_stream(self._eeg.header)
        quality = devices.quality_of(sent.name)
        self.companions = [quality] if quality and discovery.named(quality, 0) else []
        self._markers: Link | None = None
        if options.follow and options.markers:
            self._markers = Link(discovery.required(options.markers, "--markers"), discovery)
        elif options.follow and (found := discovery.named(devices.markers_of(sent.name))):
            self._markers = Link(found, discovery)
        self.has_markers = self._markers is not None
        self.uses_triggers = not self.has_markers
        self._unplaced: deque[tuple[Marker, float, float]] = deque()
        self._marker_shift: float | None = None  # None while they share the EEG's clock.
        self._drained, self._looked = True, -math.inf

    def start(self) -> None:
        # Markers first, for a sender that starts as soon as its EEG has a listener.
        for link in filter(None, (self._markers, self._eeg)):
            link.open()

    def close(self) -> None:
        for link in filter(None, (self._markers, self._eeg)):
            link.close()
        self._discovery.close()

    def instant(self) -> float:
        return float(self._local_clock())

    def read(self, until: float) -> Batch:
        batch = super().read(until)
        if self._options.follow and not self._markers and self._latest > -math.inf:
            self._look_for_markers(self._discovery, batch)
        if self._markers and (cues := self._markers.pull(0.0)):
            values = cues.data[marker_row(self._markers.header)]
            for time, value in zip(cues.times.tolist(), values, strict=True):
                self._unplaced.append(
                    (Marker(time, marker_text(value)), self.now(), self.instant())
                )
        if self._markers and self._markers.away:
            message = f'The marker stream "{self._markers.name}" went away. Markers may be missing.'
            batch.notices.append(Notice("markers-lost", message))
        while self._unplaced and self._latest > -math.inf and self._place(batch):
            self._unplaced.popleft()
        return batch

    def _look_for_markers(self, discovery: Discovery, batch: Batch) -> None:
        """A cue program may be started after the recording."""
        name = devices.markers_of(self.info.name)
        if self._looked == -math.inf and "stim" not in self.info.ch_kinds:
            message = f'No marker stream "{name}" was there at the start. --markers names another.'
            batch.notices.append(Notice("no-markers", message))
        if self.instant() - self._looked > _DOUBT_SECONDS / 4:
            self._looked = self.instant()
            with suppress(StreamError):
                if found := next((s for s in discovery.streams() if s.name() == name), None):
                    self._markers = Link(found, discovery)
                    self._markers.open()
                    self.has_markers = True

    def _pull(self, wait: float, batch: Batch) -> Chunk | None:
        chunk = self._eeg.pull(wait)
        self._drained = len(chunk or ()) < PULL_SAMPLES
        return chunk

    def _place(self, batch: Batch) -> bool:
        """Find which clock the oldest marker is on: the EEG's, ours, or one of its own."""
        marker, arrived, instant = self._unplaced[0]
        # A stream that is faster than life can get far ahead of its markers.
        earliest = min(self._latest, self.instant()) - _LATE_SECONDS
        for shift in (self._marker_shift, None, 0.0):
            time = marker.time + (self._shift if shift is None else shift)
            if earliest < time < max(self._latest, self.now()) + _EARLY_SECONDS:
                break
        else:
            if self.instant() - instant < _DOUBT_SECONDS or not self._drained:
                return False
            shift, time = arrived - marker.time, arrived
            message = (
                f"The markers' stamps are {abs(shift - self._shift):.1f} s from the EEG's. "
                "They were aligned by arrival, which adds the link's delay."
            )
            batch.notices.append(Notice("clock-differs", message))
        self._marker_shift, self._keep_shift = shift, shift is None
        batch.markers.append(Marker(time, marker.text))
        return True
