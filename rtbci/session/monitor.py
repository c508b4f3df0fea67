"""Reading a source between sessions, to look at it. Nothing is stored."""

import math
from collections.abc import Iterator
from threading import Event, Thread

from rtbci.core.clock import Clock
from rtbci.core.errors import Notice, StreamError
from rtbci.core.markers import parse_marker
from rtbci.session.events import Cue, Feed, Waiting
from rtbci.session.signal_check import Findings, SignalCheck
from rtbci.session.watchdog import Watchdog
from rtbci.sources.base import Source
from rtbci.sources.profile import Profile

_PATIENCE_SECONDS = 30


class Monitor:
    def __init__(self, source: Source) -> None:
        self.feed = Feed(keep_signal=True)
        self.failure: Exception | None = None
        self._source, self._stop = source, Event()
        self._thread = Thread(target=self._run, name="monitor", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        """Leave the source open, for a session to take over."""
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            self._source.start()
            watchdog, stalled = Watchdog(Clock()), False
            while not self._stop.is_set() and not (batch := self._source.read(math.inf)).ended:
                if batch.chunk:
                    self.feed.signal.append(batch.chunk)
                for marker in batch.markers:
                    phase, label = parse_marker(marker.text) or (None, "")
                    self.feed.post(Cue(0, None, phase, label, marker.time))
                for notice in batch.notices:
                    self.feed.post(notice)
                watchdog.look(len(batch.chunk or ()) / self._source.info.sfreq)
                if watchdog.stalled != stalled:
                    stalled = watchdog.stalled
                    self.feed.post(Waiting("stall" if stalled else None))
        except Exception as error:
            self.failure = error
            self.feed.post(Notice("source-failed", str(error)))


def checks(source: Source, profile: Profile, seconds: float | None) -> Iterator[Findings]:
    """The signal check, again and again, for so many seconds of signal."""
    check, watchdog = SignalCheck(source, profile), Watchdog(Clock())
    left = seconds or math.inf
    source.start()
    while left > 0 and not (batch := source.read(math.inf)).ended:
        length = len(batch.chunk or ()) / source.info.sfreq
        watchdog.look(length)
        if watchdog.silence > _PATIENCE_SECONDS:
            raise StreamError(f'"{source.info.name}" sends nothing. Check the sender.')
        if batch.chunk:
            check.add(batch.chunk)
        left -= length
        if findings := check.findings(now=left <= 0):
            yield findings
            check = SignalCheck(source, profile)
