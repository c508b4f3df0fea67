"""Placing a device's own clock on ours, by when its samples arrive."""

import math
from collections import deque

_WINDOW_SECONDS = 5.0
_SMALLEST_CHANGE = 0.0005
_FALL_RATE = 0.01  # Seconds a second. Real clocks drift a hundred times more slowly.
_FASTER_THAN_LIFE = 1.0
_SETTLING_SECONDS = 2.0  # Before any cue of ours, a slow start is made up for in one step.


class ArrivalClock:
    """A sample can arrive late but never early, so the least recent delay is the best offset."""

    def __init__(self, stamp: float, now: float) -> None:
        self.offset = now - stamp
        self._changed, self._settles = now, now + _SETTLING_SECONDS
        self._delays = deque([(now, self.offset)])  # Rising in both time and delay.

    def update(self, stamp: float, now: float) -> float:
        """Take the stamp of the newest sample, and give the offset to add to stamps."""
        while self._delays and self._delays[-1][1] >= now - stamp:
            self._delays.pop()
        self._delays.append((now, now - stamp))
        while self._delays[0][0] < now - _WINDOW_SECONDS and len(self._delays) > 1:
            self._delays.popleft()
        change = self._delays[0][1] - self.offset
        # After a hold-up, the backlog is late for a moment, and the clock has not moved.
        limit = _FALL_RATE * min(1.0, now - self._changed) * (10 if change > 0 else 1)
        if now >= self._settles:
            limit, self._settles = max(limit, -change), math.inf
        if change > -_FASTER_THAN_LIFE and min(abs(change), limit) >= _SMALLEST_CHANGE:
            self.offset += max(-limit, min(change, limit))
            self._changed = now
        return self.offset
