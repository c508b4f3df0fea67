"""From timestamps to sample numbers: where the gaps are, and where a marker belongs.

A live session and the reader of its file both use this, so they cannot disagree.
"""

from dataclasses import dataclass

import numpy as np

from rtbci.core.markers import Event, Marker
from rtbci.core.stream import Array
from rtbci.dsp.ring import RingBuffer

JITTER_SECONDS = 0.1  # Stamps may run this late without a sample being lost.
_STEP_BACK_SECONDS = 0.5  # Stamps that fall further come from a clock that was reset.
_CONTEXT = 512  # Stamps that a jump is judged against; more than any sender's burst.
_EXACT_RUN = 32
_EXACT_SECONDS = 1e-6


@dataclass(frozen=True)
class Gap:
    """A break before `sample`, in which `seconds` of signal were lost."""

    sample: int
    seconds: float


class Timeline:
    """Follows a stream's stamps, and remembers the times of its last `capacity` samples."""

    def __init__(self, sfreq: float, capacity: int) -> None:
        self.gaps: list[Gap] = []
        self.latest = -np.inf
        self._period = 1 / sfreq
        self._times = RingBuffer(1, capacity)
        self._recent: Array = np.empty(0)

    def process(self, stamps: Array, clock_offset: float | Array = 0.0) -> list[int]:
        """Take the next stamps, and return the sample numbers that follow a gap."""
        times = np.maximum.accumulate(np.concatenate([[self.latest], stamps + clock_offset]))
        context = np.concatenate([self._recent, stamps])
        n_old, breaks, since = len(self._recent), [], 0
        steps = np.diff(context)
        odd = (steps > min(3.5 * self._period, JITTER_SECONDS)) | (steps < -_STEP_BACK_SECONDS)
        for at in (np.flatnonzero(odd) + 1).tolist():
            if at >= n_old and self._is_gap(context[max(since, at - _CONTEXT) : at + 1]):
                since, new = at, at - n_old
                lost = max(0.0, float(times[new + 1] - times[new]) - self._period)
                self.gaps.append(Gap(self._times.total + new, lost))
                breaks.append(self._times.total + new)
        self._recent = context[since:][-_CONTEXT:]
        self._times.append(times[None, 1:])
        self.latest = float(times[-1])
        return breaks

    def _is_gap(self, stamps: Array) -> bool:
        """Whether the last of these stamps comes after a break."""
        steps = np.diff(stamps)
        if steps[-1] < -_STEP_BACK_SECONDS:
            return True
        # A burst of samples with one stamp is followed by a jump, but gets no later overall.
        lateness = stamps - np.arange(len(stamps)) * self._period
        if lateness[-1] - lateness[:-1].max() > JITTER_SECONDS:
            return True
        # Stamps that come from a sample counter show far smaller losses.
        periods = np.round(steps[-_EXACT_RUN:] / self._period)
        on_grid = np.abs(steps[-_EXACT_RUN:] - periods * self._period) < _EXACT_SECONDS
        return len(steps) >= _EXACT_RUN and bool(on_grid.all() and (periods[:-1] == 1).all())

    def place(self, markers: list[Marker]) -> list[Event]:
        """Put each marker on the sample nearest in time.

        One that falls in a gap, or after the end, goes to the sample that comes next. The answer
        is final once `latest` has reached the marker's time.
        """
        oldest = self._times.oldest
        times = self._times.read(oldest, self._times.total)[0]
        edges = {gap.sample - oldest for gap in self.gaps} | {len(times)}
        events = []
        for marker in markers:
            at = int(np.searchsorted(times, marker.time))
            ahead = times[at] - marker.time if at < len(times) else np.inf
            behind = marker.time - times[at - 1] if at else np.inf
            if behind <= (self._period / 2 if at in edges else ahead):
                at, ahead = at - 1, 0.0
            missed = (at == 0 or at in edges) and ahead > JITTER_SECONDS + self._period
            events.append(Event(oldest + at, marker.text, missed=bool(missed)))
        return events
