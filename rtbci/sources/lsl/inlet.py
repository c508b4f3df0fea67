"""Receiving one LSL stream, and finding it again when its sender restarts."""

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from rtbci.core.clock import Clock
from rtbci.core.errors import StreamError
from rtbci.core.limits import require_live_size
from rtbci.core.stream import Chunk
from rtbci.sources.lsl.discovery import Discovery
from rtbci.sources.lsl.library import load_pylsl

PULL_SAMPLES = 2048
_CONNECT_SECONDS = 5.0
_BUFFER_SAMPLES = 1_000_000  # liblsl silently drops what an inlet cannot hold.
_SAME_CLOCK_SECONDS = 0.01
_LOOK_SECONDS = 0.25
_RECOVERED_BY = ("source_id", "type", "channel_count", "channel_format")


class _Inlet:
    """One connection and its clock correction."""

    def __init__(self, found: Any) -> None:
        require_live_size(found.name(), found.channel_count(), found.nominal_srate())
        self._pylsl = pylsl = load_pylsl()
        self.found, self.lost = found, False
        self._is_local = found.hostname() == socket.gethostname()
        seconds = max(360, round(_BUFFER_SAMPLES / max(100, found.nominal_srate())))
        # Without `recover`, liblsl drops what it still holds when the sender goes.
        self.inlet = pylsl.StreamInlet(found, max_buflen=seconds, recover=True, as_numpy=True)
        self.header = fromstring(self.ask(self.inlet.info).as_xml())
        self._offset = 0.0

    def synchronise(self) -> None:
        self._offset = float(self.ask(self.inlet.time_correction))

    def pull(self, wait: float) -> Chunk | None:
        try:
            data, stamps = self.inlet.pull_chunk(wait, PULL_SAMPLES, min_samples=1)
        except self._pylsl.util.LostError:
            self.lost = True
            Clock().sleep(wait)
            return None
        return Chunk(data.T.copy(), stamps.copy(), self._clock_offset()) if len(stamps) else None

    def _clock_offset(self) -> float:
        # liblsl measures in the background, and this takes its latest result.
        with suppress(self._pylsl.util.TimeoutError, self._pylsl.util.LostError):
            self._offset = float(self.inlet.time_correction(0.0))
        # On one machine there is one clock, and what was measured is only noise.
        return 0.0 if self._is_local and abs(self._offset) < _SAME_CLOCK_SECONDS else self._offset

    def ask(self, request: Any) -> Any:
        try:
            return request(_CONNECT_SECONDS)
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError) as error:
            raise StreamError(
                f'The LSL stream "{self.found.name()}" was found, but does not answer. Check that '
                "its sender still runs, and that no firewall blocks ports 16571 to 16604."
            ) from error


class Link:
    """A stream by name. `check` sees the header of each successor, and may refuse it."""

    def __init__(
        self, found: Any, discovery: Discovery, check: Callable[[Element], None] = lambda _: None
    ) -> None:
        self.name: str = found.name()
        self._discovery, self._check, self._clock = discovery, check, Clock()
        self._current = _Inlet(found)
        self._current.synchronise()
        self.header = self._current.header
        self.away = False
        self._checked = [found.uid()]
        self._awaited = False  # Whether a successor was checked, and liblsl has yet to join it.
        self._looked = self._clock.now()

    def open(self) -> None:
        self._current.ask(self._current.inlet.open_stream)

    def close(self) -> None:
        self._current.inlet.close_stream()

    def pull(self, wait: float) -> Chunk | None:
        """What has arrived, waiting at most `wait` seconds for a first sample."""
        chunk = self._current.pull(wait)
        if chunk and self._current.inlet.was_clock_reset():
            # liblsl has joined a restarted sender by itself, without reading its channels' names.
            if not self._awaited:
                self._meet(self._discovery.search(self._is_new, _CONNECT_SECONDS, twins=False))
            self._awaited = False
        if chunk:
            self._looked = self._clock.now()
        elif self._clock.now() - self._looked > _LOOK_SECONDS:
            self._looked = self._clock.now()
            self._look_for_successor()
        return chunk

    def _is_new(self, found: Any) -> bool:
        return found.name() == self.name and found.uid() not in self._checked

    def _look_for_successor(self) -> None:
        streams = self._discovery.streams()
        gone = all(found.uid() != self._checked[-1] for found in streams)
        self.away = self._current.lost or gone
        if self.away:
            self._meet(list(filter(self._is_new, streams)))

    def _meet(self, successors: list[Any]) -> None:
        for found in successors[:1]:
            try:
                new = _Inlet(found)
            except StreamError:
                return
            self._check(new.header)
            self._checked.append(found.uid())
            self._awaited = True
            old = self._current.found
            same = all(getattr(found, key)() == getattr(old, key)() for key in _RECOVERED_BY)
            if not (same and old.source_id()):
                with suppress(StreamError):
                    new.ask(new.inlet.open_stream)
                    new.synchronise()
                self._current, self._awaited = new, False
