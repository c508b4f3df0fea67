"""`lsl` and `lsl:NAME`: EEG and markers from Lab Streaming Layer."""

import socket
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np

from rtbci.core.errors import Notice, StreamError
from rtbci.core.markers import Marker
from rtbci.core.stream import Chunk
from rtbci.formats.xdf_reader import describe_stream
from rtbci.sources.base import Batch, Source, SourceOptions
from rtbci.sources.lsl_discovery import Discovery
from rtbci.sources.lsl_library import WIDER_SEARCH, load_pylsl

_CONNECT_SECONDS = 5.0
_WAIT_SECONDS = 0.05
_BUFFER_SAMPLES = 1_000_000  # liblsl silently drops what an inlet cannot hold.
_PULL_SAMPLES = 2048
_SAME_CLOCK_SECONDS = 0.01
_OTHER_CLOCK_SECONDS = 2.0


class Inlet:
    """One stream's inlet and its clock correction."""

    def __init__(self, found: Any) -> None:
        self._pylsl = pylsl = load_pylsl()
        self.name = found.name()
        self.lost = False
        self._is_local = found.hostname() == socket.gethostname()
        seconds = max(360, round(_BUFFER_SAMPLES / max(100, found.nominal_srate())))
        self._inlet = pylsl.StreamInlet(found, max_buflen=seconds, as_numpy=True)
        self.header = fromstring(self._ask(self._inlet.info).as_xml())
        self._offset = float(self._ask(self._inlet.time_correction))

    def open(self) -> None:
        self._ask(self._inlet.open_stream)

    def close(self) -> None:
        self._inlet.close_stream()

    def pull(self, wait: float) -> Chunk | None:
        """What has arrived, waiting at most `wait` seconds for a first sample."""
        try:
            data, stamps = self._inlet.pull_chunk(wait, _PULL_SAMPLES, min_samples=1)
        except self._pylsl.util.LostError:
            self.lost = True
            return None
        return Chunk(data.T.copy(), stamps.copy(), self._clock_offset()) if len(stamps) else None

    def _clock_offset(self) -> float:
        try:  # liblsl measures in the background, and this takes its latest result.
            self._offset = float(self._inlet.time_correction(0.0))
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError):
            return self._offset
        finally:
            # On one machine there is one clock, and what was measured is only noise.
            if self._is_local and abs(self._offset) < _SAME_CLOCK_SECONDS:
                self._offset = 0.0
        return self._offset

    def _ask(self, request: Any) -> Any:
        try:
            return request(_CONNECT_SECONDS)
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError) as error:
            raise StreamError(
                f'The LSL stream "{self.name}" was found, but does not answer. Check that its '
                "sender still runs, and that no firewall blocks ports 16571 to 16604."
            ) from error


class LslSource(Source):
    def __init__(self, name: str, options: SourceOptions) -> None:
        self._local_clock = load_pylsl().local_clock
        discovery = Discovery()
        found = discovery.eeg(name)
        if found.nominal_srate() <= 0 or found.channel_format() == load_pylsl().cf_string:
            raise StreamError(
                f'The LSL stream "{found.name()}" is not a signal: it has no regular rate, or it '
                f"sends text. Give --source lsl:NAME another of: {discovery.seen()}."
            )
        self._eeg = Inlet(found)
        self.info = describe_stream(self._eeg.header)
        self._markers: Inlet | None = None
        if options.follow:
            if found := discovery.markers(options.markers or f"{self.info.name}-markers"):
                self._markers = Inlet(found)
            elif options.markers:
                raise StreamError(
                    f'No LSL stream named "{options.markers}" was found. Give --markers one of: '
                    f"{discovery.seen()}. {WIDER_SEARCH}"
                )
        self.has_markers = self._markers is not None
        self._held: Chunk | None = None
        self._reached = self._latest = -np.inf
        self._shift = 0.0

    def start(self) -> None:
        # Markers first, for a sender that starts as soon as its EEG has a listener.
        for inlet in filter(None, (self._markers, self._eeg)):
            inlet.open()

    def close(self) -> None:
        for inlet in filter(None, (self._markers, self._eeg)):
            inlet.close()

    def now(self) -> float:
        """The local clock or, for a stream that runs faster than life, the time it has reached."""
        return float(max(self._local_clock(), self._reached))

    def read(self, until: float) -> Batch:
        batch = Batch()
        if not self._held:
            wait = min(_WAIT_SECONDS, max(0.0, until - self.now()))
            self._held = self._align(self._eeg.pull(wait), batch.notices)
        if self._held:
            later = self._held.times >= until
            due = int(later.argmax()) if later.any() else len(later)
            batch.chunk, self._held = self._held[:due] or None, self._held[due:]
            self._reached = until if self._held else self._latest
        if self._markers and self._latest > -np.inf and (cues := self._markers.pull(0.0)):
            batch.markers = list(map(self._marker, cues.times.tolist(), cues.data[0]))
        if self._eeg.lost and not batch.chunk and not self._held:
            raise StreamError(
                f'The LSL stream "{self.info.name}" closed, and has no source_id by which to find '
                "it again. Start its sender, then a new session."
            )
        return batch

    def _align(self, chunk: Chunk | None, notices: list[Notice]) -> Chunk | None:
        """Place stamps that are not on the sender's LSL clock by when they arrive."""
        if chunk is None:
            return None
        first, last = chunk.times[[0, -1]] + self._shift
        if self._latest == -np.inf or first < self._latest - _OTHER_CLOCK_SECONDS:
            now = max(self._local_clock(), self._latest)
            if not first - _OTHER_CLOCK_SECONDS < now < last + _OTHER_CLOCK_SECONDS:
                self._shift += float(now - last)
                message = (
                    f'The stamps of "{self.info.name}" are {abs(self._shift):.1f} s from the LSL '
                    "clock. They were aligned by arrival, which adds the link's delay."
                )
                notices.append(Notice("clock-differs", message))
        chunk = Chunk(chunk.data, chunk.stamps, chunk.clock_offset + self._shift)
        self._latest = float(chunk.times[-1])
        return chunk

    def _marker(self, time: float, value: Any) -> Marker:
        text = value.decode("utf-8", "replace") if isinstance(value, bytes) else f"{value:.15g}"
        # The markers are either on the LSL clock or on the same clock as the EEG.
        return Marker(min(time, time + self._shift, key=lambda t: abs(t - self._latest)), text)
