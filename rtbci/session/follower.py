"""Taking the trials from the source: from its markers, or else from its trigger channel."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from rtbci.core.markers import END, STOP, Marker, parse_marker
from rtbci.core.stream import Array, Chunk, StreamInfo
from rtbci.formats.recording import FLAGGED
from rtbci.session.cue_log import CueLog
from rtbci.session.events import Cue, Feed, Flagged

_GRACE_SECONDS, _ONLY_TRIAL_SECONDS = 2.0, 30.0


class Follower:
    """`stop_at` is when the markers say that the session ends. `enough_at` is when the last of
    the trials that were asked for must be over, should no marker say so.
    """

    def __init__(
        self, log: CueLog, feed: Feed, info: StreamInfo, n_trials: int | None, triggers: bool
    ) -> None:
        self.stop_at = self.enough_at = math.inf
        self._log, self._feed, self._info, self._n_trials = log, feed, info, n_trials
        self._rows = [row for row, kind in enumerate(info.ch_kinds) if triggers and kind == "stim"]
        self._values: dict[int, float] = {}
        self._recent: deque[Marker] = deque(maxlen=32)

    def triggers(self, chunk: Chunk, times: Array) -> list[Marker]:
        """A marker wherever a trigger channel changes to a value other than 0."""
        markers = []
        for row in self._rows:
            values = np.nan_to_num(chunk.data[row].astype(float), posinf=0, neginf=0)
            neuroscan = np.isin(values // 256, (-1, 0xFF))  # Its high byte idles at 0xFF.
            values = np.where(neuroscan, values % 256, values)
            changes = np.diff(values, prepend=self._values.get(row, values[0]))
            self._values[row] = values[-1]
            for at in np.flatnonzero((changes != 0) & (values != 0)):
                markers.append(Marker(float(times[at]), f"{values[at]:.15g}"))
        return sorted(markers, key=lambda marker: marker.time)

    def take(self, marker: Marker) -> None:
        if self.stop_at < math.inf or (self._rows and self._is_echo(marker)):
            return
        if marker.text.startswith(FLAGGED) and self._log.trials:
            flagged = Flagged(len(self._log.trials) - 1, marker.text.removeprefix(FLAGGED))
            self._log.flag(flagged.trial, flagged.reason, marker.time)
            self._feed.post(flagged)
            return
        self._recent.append(marker)
        enough = self._n_trials and len(self._log.trials) >= self._n_trials
        if marker.text == STOP or (enough and self._log.starts_trial(marker)):
            self.stop_at = marker.time
            self._log.add(Marker(marker.time, STOP))
            return
        self._log.add(marker)
        phase, label = parse_marker(marker.text) or (None, "")
        self._feed.post(Cue(len(self._log.trials) - 1, self._n_trials, phase, label, marker.time))
        if len(self._log.trials) == self._n_trials:
            self._expect_end(marker)

    def _expect_end(self, marker: Marker) -> None:
        trials, began = self._log.trials, self._log.beginnings
        longest = max((b - a for a, b in pairwise(began)), default=_ONLY_TRIAL_SECONDS)
        self.enough_at = max(began[-1] + longest, marker.time) + _GRACE_SECONDS
        if marker.text == END and trials[-1].phases.keys() >= {"imagined", *trials[0].phases}:
            self.enough_at = marker.time + _GRACE_SECONDS

    def _is_echo(self, marker: Marker) -> bool:
        """Curry sends an event both in its trigger channel and by itself."""
        near = 2.5 / self._info.sfreq
        return any(m.text == marker.text and abs(m.time - marker.time) < near for m in self._recent)
