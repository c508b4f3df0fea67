"""Giving a cue: to the display, the speaker and the file. Its marker waits for the painting."""

from dataclasses import dataclass
from typing import Any

from rtbci.core.markers import Marker
from rtbci.session.cues.marker_log import MarkerLog
from rtbci.session.cues.timing import LATE_SECONDS
from rtbci.session.outputs.audio import Audio
from rtbci.session.outputs.events import Cue, Feed
from rtbci.sources.base import Source


@dataclass(frozen=True)
class _Given:
    cue: Cue
    given: float


class Presenter:
    """With `on_screen`, a window reports each painting. `spoiled` lists trials that it missed."""

    def __init__(self, log: MarkerLog, feed: Feed, source: Source, audio: Audio, on_screen: bool):
        self.cues: list[dict[str, Any]] = []
        self.spoiled: list[int] = []
        self._log, self._feed, self._source, self._audio = log, feed, source, audio
        self._on_screen = on_screen
        self._waiting: _Given | None = None

    def show(self, cue: Cue) -> None:
        self.give_up()
        self._waiting = _Given(cue, self._source.now())
        self._feed.post(cue)
        self._audio.cue(cue)
        self._source.cue(Marker(self._waiting.given, cue.marker))
        if not self._on_screen:
            self._store(self._waiting, self._waiting.given, painted=False)

    def painted(self, cue: Cue, at: float) -> None:
        if self._waiting and self._waiting.cue is cue:
            waiting = self._waiting
            self._store(waiting, max(at, waiting.given), painted=True)
            if at - waiting.given > LATE_SECONDS and cue.phase:
                self.spoiled.append(cue.trial)

    def give_up(self) -> None:
        """Store a cue that was never painted, at the time when it was due."""
        if waiting := self._waiting:
            self._store(waiting, waiting.given, painted=False)
            if waiting.cue.phase:
                self.spoiled.append(waiting.cue.trial)

    def _store(self, given: _Given, at: float, painted: bool) -> None:
        self._waiting = None
        self._log.add(Marker(at, given.cue.marker))
        self.cues.append(
            {"marker": given.cue.marker, "planned": given.cue.due, "actual": at, "painted": painted}
        )
