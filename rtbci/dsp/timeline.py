"""From timestamps to sample numbers: where the gaps are, and where a marker belongs.

A live session and the reader of its file both use this, so they cannot disagree.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtbci.core.markers import Event, Marker
from rtbci.core.stream import Array
from rtbci.dsp.ring import RingBuffer

JITTER_SECONDS = 0.1  # Stamps may run this late without a sample being lost.
_STEP_BACK_SECONDS = 0.5  # Stamps that fall further come from a clock that was reset.
_CONTEXT = 512  # Stamps that a jump is judged against; more than any sender's burst.
_SMOOTHING = 1 / 64
_EXACT_RUN = 32
_EXACT_SECONDS = 1e-6


@dataclass(frozen=True)
class Gap:
    """A break before `sample`, in which `seconds` of signal were lost."""

    sample: int
    seconds: float


class Timeline:
    """Follows a stream's stamps, and remembers the smoothed times of its last `capacity` samples.

    `newest` are those of the samples that came last.
    """

    def __init__(self, sfreq: float, capacity: int) -> None:
        self.gaps: list[Gap] = []
        self.latest = -np.inf
        self._period = 1 / sfreq
        self._times = RingBuffer(1, capacity)
        self._recent: Array = np.empty(0)
        self._smoother = _Smoother(self._period)
        self.newest: Array = np.empty(0)

    def process(
        self,
        stamps: Array,
        clock_offset: float | Array = 0.0,
        lost: Mapping[int, int] | None = None,
    ) -> list[int]:
        """Take the next stamps, and return the sample numbers that follow a gap.

        `lost` gives gaps that are known from elsewhere: how many samples, before which sample.
        """
        first, lost = self._times.total, lost or {}
        breaks = sorted({*self._find_gaps(stamps), *lost})
        parts = np.split(stamps, [at - first for at in breaks])
        smooth = [self._smoother.process(parts[0])]
        for part in parts[1:]:
            self._smoother = _Smoother(self._period)
            smooth.append(self._smoother.process(part))
        times = np.concatenate([[self.latest], np.concatenate(smooth) + clock_offset])
        times = np.maximum.accumulate(times)
        for at in breaks:
            seconds = float(times[at - first + 1] - times[at - first]) - self._period
            self.gaps.append(Gap(at, max(seconds, lost.get(at, 0) * self._period)))
        self.newest, self.latest = times[1:], float(times[-1])
        self._times.append(self.newest[None])
        return breaks

    def _find_gaps(self, stamps: Array) -> list[int]:
        context = np.concatenate([self._recent, stamps])
        n_old, breaks, since = len(self._recent), [], 0
        steps = np.diff(context)
        longest = np.clip(JITTER_SECONDS, 1.5 * self._period, 3.5 * self._period)
        odd = (steps > longest) | (steps < -_STEP_BACK_SECONDS)
        for at in (np.flatnonzero(odd) + 1).tolist():
            if at >= n_old and self._is_gap(context[max(since, at - _CONTEXT) : at + 1]):
                since = at
                breaks.append(self._times.total + at - n_old)
        self._recent = context[since:][-_CONTEXT:]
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


class _Smoother:
    """Stamps on the line that recent ones lie about. Of a burst, only the last sample counts."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._count = 0
        self._last = self._origin = self._level = np.nan

    def process(self, stamps: Array) -> Array:
        from scipy.signal import lfilter

        if not len(stamps):
            return stamps
        if not self._count:
            self._origin = stamps[0]
        grid = self._origin + np.arange(self._count - 1, self._count + len(stamps)) * self._period
        before = np.concatenate([[self._last], stamps[:-1]])
        ends_burst = stamps - before > self._period / 2
        lateness = (before - grid[:-1])[ends_burst]
        levels = np.array([self._level])
        if len(lateness):
            start = lateness[0] if np.isnan(self._level) else self._level
            state = [(1 - _SMOOTHING) * start]
            levels = np.append(
                levels, lfilter([_SMOOTHING], [1, _SMOOTHING - 1], lateness, zi=state)[0]
            )
        self._count, self._last, self._level = self._count + len(stamps), stamps[-1], levels[-1]
        smooth = grid[1:] + levels[np.cumsum(ends_burst)]
        return np.where(np.isnan(smooth), stamps, smooth)
