"""What a session needs from whoever says where its trials are."""

import math
from abc import ABC, abstractmethod

from rtbci.core.markers import Marker
from rtbci.session.capture.sample_log import SampleLog
from rtbci.session.cues.marker_log import MarkerLog
from rtbci.session.decoder_thread import Delivery
from rtbci.session.outputs.events import Feed, Flagged
from rtbci.sources.base import Source


class CueSource(ABC):
    """`ParadigmCues` gives cues of its own, and `MarkerCues` takes the source's.

    Both hear the same news of the signal and of the operator. Times are on the session's clock.
    """

    def __init__(self, source: Source, samples: SampleLog, log: MarkerLog, feed: Feed) -> None:
        self._source, self._samples, self._log, self._feed = source, samples, log, feed
        self._timeline, self._period = samples.timeline, 1 / source.info.sfreq

    @property
    def next_cue(self) -> float:
        return math.inf

    @property
    def awaits_markers(self) -> bool:
        """Whether markers for the samples that are recorded may still be on their way."""
        return False

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def take(self, delivery: Delivery, markers: list[Marker]) -> None:
        """Hear of the samples that were just recorded, and of the source's own markers."""

    @abstractmethod
    def spoil(self, reason: str) -> None:
        """Set aside the running trial, if there is one."""

    @abstractmethod
    def set_aside(self, trial: int, *, redo: bool) -> None:
        """The operator rejects a trial, or wants it done again."""

    @abstractmethod
    def stall(self, stalled: bool) -> None:
        """The source has gone silent, or has come back."""

    def tick(self, now: float) -> None:  # noqa: B027
        """Give the cue that is due."""

    def decided(self, trial: int) -> None:  # noqa: B027
        """The gauge has reached its goal in this trial."""

    def froze(self) -> None:  # noqa: B027
        """This machine stood still, so a cue of ours may have been shown for too long."""

    def pause(self, paused: bool) -> None:  # noqa: B027
        """The operator holds the cues, or ends a pause or a break."""

    def catch_up(self) -> None:  # noqa: B027
        """Act on what the display has reported."""

    def _flag(self, trial: int, reason: str, at: float | None = None) -> None:
        self._log.flag(trial, reason, self._source.now() if at is None else at)
        self._feed.post(Flagged(trial, reason))
