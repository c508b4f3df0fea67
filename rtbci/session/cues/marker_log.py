"""A session's markers: stored as they come, grouped into trials, and placed on samples."""

from collections.abc import Callable

from rtbci.core.markers import STOP, Marker, Span, Trial, add_phase, parse_marker
from rtbci.dsp.timeline import Timeline
from rtbci.session.capture.recorder import Recorder


class MarkerLog:
    """A back-dated marker changes a reader's numbers, so the file names a trial by its time."""

    def __init__(
        self,
        recorder: Recorder,
        decoded_phases: tuple[str, ...],
        publish: Callable[[Marker], None] | None,
    ) -> None:
        self._publish = publish
        self._early_flag: str | None = None
        self.beginnings: list[float] = []
        self.trials: list[Trial] = []
        self.last: Marker | None = None
        self._recorder, self._decoded_phases = recorder, decoded_phases
        self._unplaced: list[tuple[Marker, Trial]] = []

    def starts_trial(self, marker: Marker) -> bool:
        cue = parse_marker(marker.text)
        return cue is not None and (not self.trials or not self.trials[-1].takes(*cue))

    def add(self, marker: Marker) -> None:
        self._recorder.marker(marker)
        if self._publish:
            self._publish(marker)
        self.last = marker
        if self.starts_trial(marker):
            self.beginnings.append(marker.time)
        if cue := parse_marker(marker.text):
            add_phase(self.trials, *cue, Span(0, 0))
            if cue[0] in self._decoded_phases:
                self._unplaced.append((marker, self.trials[-1]))
            if reason := self._early_flag:
                self._early_flag = None
                self.flag(len(self.trials) - 1, reason, marker.time)

    def keep_aside(self, marker: Marker) -> None:
        """Store one of the source's own, which in a cued session starts no trial."""
        self._recorder.note(marker.time, "source-marker", text=marker.text)

    def stop(self, at: float) -> None:
        """End the session, unless a marker has."""
        if not self.last or self.last.text != STOP:
            self.add(Marker(max(at, self.last.time) if self.last else at, STOP))

    def flag(self, trial: int, reason: str, at: float) -> None:
        """Set a trial aside. The first reason stands."""
        if trial == len(self.trials):  # Its first cue is still being painted.
            self._early_flag = reason
        elif not self.trials[trial].flag:
            self.trials[trial].flag = reason
            self._recorder.note(at, "flag", began=self.beginnings[trial], reason=reason)

    def onsets(self, timeline: Timeline, *, ended: bool = False) -> list[tuple[int, str, Span]]:
        """The trials to decode whose first sample has become known."""
        due = [each for each in self._unplaced if ended or each[0].time <= timeline.latest]
        if not due:
            return []
        self._unplaced = [each for each in self._unplaced if each not in due]
        events = timeline.place([marker for marker, _ in due])
        return [
            (trial.index, trial.label, Span(event.sample, event.sample, event.missed))
            for (_, trial), event in zip(due, events, strict=True)
        ]
