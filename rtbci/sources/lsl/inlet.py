"""One connection to one LSL outlet."""

import math
import socket
from collections import deque
from contextlib import suppress
from threading import Lock
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import StreamError
from rtbci.core.limits import require_live_size
from rtbci.core.stream import Chunk
from rtbci.formats.xdf.header import parse_header
from rtbci.sources.lsl.identity import Identity
from rtbci.sources.lsl.library import load_pylsl

PULL_SAMPLES = 2048
_CONNECT_SECONDS = 5.0
_PROBE_SECONDS = 1.0
_HELD_UP_SECONDS = 0.3
_BUFFER_SAMPLES = 1_000_000  # liblsl silently drops what an inlet cannot hold.
_SAME_CLOCK_SECONDS = 0.01


class Inlet:
    """It gives the samples of one outlet only. `found` is what a search gave."""

    def __init__(self, found: Any) -> None:
        require_live_size(found.name(), found.channel_count(), found.nominal_srate())
        self._pylsl = pylsl = load_pylsl()
        self.found = found
        self.is_local = found.hostname() == socket.gethostname()
        seconds = max(360, round(_BUFFER_SAMPLES / max(100, found.nominal_srate())))
        # Without `recover`, liblsl drops what it still holds when the sender goes.
        self._inlet = pylsl.StreamInlet(found, max_buflen=seconds, recover=True, as_numpy=True)
        whole = self._ask(self._inlet.info)
        self.header = parse_header(whole.as_xml())
        if whole.uid() != found.uid():  # Another outlet has taken over its port.
            raise self._no_answer()
        self.identity = Identity.of(found, self.header)
        self.has_ended = False
        self._offset, self._pulled, self._lock = 0.0, -math.inf, Lock()
        self._saved: deque[Chunk] = deque()

    def open(self) -> None:
        self._ask(self._inlet.open_stream)

    def synchronise(self) -> None:
        self._offset = float(self._ask(self._inlet.time_correction))
        if is_alive(self.found) is False:  # Until now, a recovery would not have shown.
            raise self._no_answer()

    def close(self) -> None:
        self._inlet.close_stream()

    def pull(self, wait: float) -> Chunk | None:
        """What has arrived, waiting at most `wait` seconds for a first sample."""
        with self._lock:
            self._pulled = Clock().now()
            parts: list[Chunk] = []
            while self._saved and sum(map(len, parts)) < PULL_SAMPLES:
                parts.append(self._saved.popleft())
            if not self._saved and (chunk := self._receive(0.0 if parts else wait)):
                parts.append(chunk)
        if not parts and self.has_ended:
            Clock().sleep(wait)
        return parts[0] if len(parts) == 1 else Chunk.joined(parts)

    def save(self, *, end: bool = False) -> None:
        """For another thread: take what a held-up reader has not, before the sender's end drops it.

        With `end`, the outlet is known to be gone.
        """
        if end or Clock().now() - self._pulled > _HELD_UP_SECONDS:
            with self._lock:
                room = math.inf if end else _BUFFER_SAMPLES - sum(map(len, self._saved))
                while room > 0 and (chunk := self._receive(0.0)):
                    self._saved.append(chunk)
                    room -= len(chunk)
                if end:
                    self._end()

    def _receive(self, wait: float) -> Chunk | None:
        if self.has_ended:
            return None
        try:
            data, stamps = self._inlet.pull_chunk(wait, PULL_SAMPLES, min_samples=1)
        except self._pylsl.util.LostError:
            self._end()
            return None
        offset = self._clock_offset() if len(stamps) else 0.0
        # A second after a sender's end, liblsl joins any stream of the same name and source id, on
        # any host, and two amplifiers may share an id. It resets the clock before it connects.
        if self._inlet.was_clock_reset():
            self._end()
            return None
        return Chunk(data.T.copy(), stamps.copy(), offset) if len(stamps) else None

    def _end(self) -> None:
        self.has_ended = True
        self.close()

    def _clock_offset(self) -> float:
        # liblsl measures in the background, and this takes its latest result.
        with suppress(self._pylsl.util.TimeoutError, self._pylsl.util.LostError):
            self._offset = float(self._inlet.time_correction(0.0))
        # On one machine there is one clock, and what was measured is only noise.
        return 0.0 if self.is_local and abs(self._offset) < _SAME_CLOCK_SECONDS else self._offset

    def _ask(self, request: Any) -> Any:
        try:
            return request(_CONNECT_SECONDS)
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError) as error:
            raise self._no_answer() from error

    def _no_answer(self) -> StreamError:
        return StreamError(
            f'The LSL stream "{self.found.name()}" was found, but does not answer. Check that '
            "its sender still runs, and that no firewall blocks ports 16571 to 16604."
        )


def is_alive(found: Any) -> bool | None:
    """Whether this very outlet still exists, or None if it gives no answer either way.

    A search goes on listing an outlet for some seconds after its end.
    """
    pylsl = load_pylsl()
    try:
        return bool(
            pylsl.StreamInlet(found, recover=False).info(_PROBE_SECONDS).uid() == found.uid()
        )
    except pylsl.util.LostError:
        return False
    except pylsl.util.TimeoutError:
        return None
