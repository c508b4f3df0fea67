"""Following each electrode's state as the signal goes by."""

import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtbci.core.channels import find_channel
from rtbci.core.faults import GOOD
from rtbci.core.stream import Array, StreamInfo
from rtbci.dsp.quality import Segment, judge, measure, segment_length

_SEGMENTS = 7  # They overlap by half, and so span 4 s.
_TO_FAIL, _TO_RECOVER = 3, 5  # Verdicts in a row, at two a second.
_SHOWN_BY_ONE_SEGMENT = ("nan", "railed")
_RATING_COLUMN = re.compile(r"CQ[._ ](.+)", re.IGNORECASE)
_BEST_RATING = 4


@dataclass(frozen=True)
class Change:
    """From about this sample on, a channel has this state. It is known a few seconds later."""

    sample: int
    channel: str
    state: str


class ElectrodeWatch:
    """`states` are provisional until it has `settled`, after 4 s. `ratings` are the headset's.

    No segment spans a gap, and the result does not depend on how the signal was cut.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.states: dict[str, str] = {}
        self.ratings: dict[str, float] = {}
        self.settled = False
        self._info, self._length = info, segment_length(info.sfreq)
        self._rating_rows = rating_rows(info)
        self._sent: Mapping[str, float] = {}
        self._held: list[Array] = []
        self._start = self._taken = 0  # The numbers of the first sample held, and of the next.
        self._segments: deque[tuple[int, Segment, Array]] = deque(maxlen=_SEGMENTS)
        self._doubts: dict[str, tuple[int, int]] = {}  # Verdicts that differed, and since when.

    def rate(self, ratings: Mapping[str, float]) -> None:
        """Hear the ratings that a headset sends beside its signal. They hold until the next."""
        if ratings != self._sent:
            self._sent = ratings
            self._show(self._ratings_in(np.empty((len(self._info.ch_names), 0))))

    def process(self, data: Array, breaks: Sequence[int] = ()) -> list[Change]:
        """`data` has every channel, the EEG in microvolts. `breaks` are samples after a gap."""
        first, changes = self._taken, []
        for start, stop in pairwise([first, *breaks, first + data.shape[1]]):
            if start in breaks:
                self._held, self._start = [], start
            self._held.append(data[:, start - first : stop - first])
            self._taken = stop
            while self._taken - self._start >= self._length:
                held = self._held[0] if len(self._held) == 1 else np.hstack(self._held)
                changes += self._take(held[:, : self._length])
                self._held = [held[:, self._length // 2 :]]
                self._start += self._length // 2
        return changes

    def settle(self) -> list[Change]:
        """Make the first verdict final now, from what little signal there may be."""
        if self.settled or not self.states:
            return []
        self.settled = True
        return [Change(0, name, state) for name, state in self.states.items() if state != GOOD]

    def _take(self, data: Array) -> list[Change]:
        info = self._info
        segment = measure(data[info.eeg_rows], info.sfreq)
        self._segments.append((self._start + self._length // 2, segment, self._ratings_in(data)))
        ratings = np.sort([rated for _, _, rated in self._segments], axis=0)
        # The median of those that are there: NaN sorts last.
        ratings = ratings[np.isfinite(ratings).sum(axis=0) // 2, np.arange(ratings.shape[1])]
        self._show(self._segments[-1][2])
        qualities = judge([segment for _, segment, _ in self._segments], ratings)
        verdict = {name: each.state for name, each in zip(info.eeg_names, qualities, strict=True)}
        if self.settled:
            return [change for each in verdict.items() if (change := self._weigh(*each))]
        self.states = dict(verdict)
        return self.settle() if len(self._segments) == _SEGMENTS else []

    def _show(self, ratings: Array) -> None:
        named = zip(self._info.eeg_names, ratings.tolist(), strict=True)
        self.ratings = {name: rating for name, rating in named if rating >= 0}

    def _ratings_in(self, data: Array) -> Array:
        sent = [self._sent.get(name, np.nan) for name in self._info.eeg_names]
        ratings = np.array(sent, float)
        for channel, row in self._rating_rows.items():
            if len(given := data[row][np.isfinite(data[row])]):
                ratings[channel] = given[-1]
        return np.where((ratings > -0.5) & (ratings < _BEST_RATING + 0.5), ratings.round(), np.nan)

    def _weigh(self, name: str, state: str) -> Change | None:
        was = self.states[name]
        count, since = self._doubts.pop(name, (0, self._dated(was, state)))
        if state == was:
            return None
        if count + 1 < (_TO_FAIL if was == GOOD else _TO_RECOVER):
            self._doubts[name] = count + 1, since
            return None
        self.states[name] = state
        return Change(since, name, state)

    def _dated(self, was: str, state: str) -> int:
        """When a change began that has just shown, by how many segments it takes to show."""
        if was in _SHOWN_BY_ONE_SEGMENT and state == GOOD:
            return self._segments[0][0] - self._length // 2
        at = -1 if state in _SHOWN_BY_ONE_SEGMENT else len(self._segments) // 2
        return self._segments[at][0] - self._length // 4


def rating_rows(info: StreamInfo) -> dict[int, int]:
    """For each EEG channel that has a contact-quality column, such as `CQ.AF3`, that one's row."""
    columns = ((row, _RATING_COLUMN.fullmatch(name)) for row, name in enumerate(info.ch_names))
    rated = ((find_channel(found[1], info.eeg_names), row) for row, found in columns if found)
    return {channel: row for channel, row in rated if channel is not None}
