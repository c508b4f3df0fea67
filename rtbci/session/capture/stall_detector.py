"""Noticing that the source has gone silent, or that this machine stood still."""

from rtbci.core.clock import Clock

_SILENT_SECONDS = 1.5
_LONGEST_BURST_SECONDS = 2.0  # EmotivPRO may send 256 samples at once, at 128 Hz.
_FROZEN_SECONDS = 1.0


class StallDetector:
    def __init__(self, clock: Clock) -> None:
        self.froze = False
        self._clock = clock
        self._heard = self._looked = clock.now()
        self._patience = 1.25 * _LONGEST_BURST_SECONDS

    def look(self, signal_seconds: float) -> None:
        """Call after each read, with the length of the signal that it gave."""
        now, was_stalled = self._clock.now(), self.stalled
        self.froze, self._looked = now - self._looked > _FROZEN_SECONDS, now
        if signal_seconds or (self.froze and not was_stalled):
            self._heard = now
        if signal_seconds:
            self._patience = max(
                _SILENT_SECONDS, 1.25 * min(signal_seconds, _LONGEST_BURST_SECONDS)
            )

    @property
    def silence(self) -> float:
        return self._looked - self._heard

    @property
    def stalled(self) -> bool:
        return self.silence > self._patience
