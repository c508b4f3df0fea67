"""Running a paradigm's own cues, and doing again the trials that the signal lets down."""

import math

from rtbci.core.markers import Marker
from rtbci.session.capture.sample_log import SampleLog
from rtbci.session.cues.base import CueSource
from rtbci.session.cues.marker_log import MarkerLog
from rtbci.session.cues.presentation import Presenter
from rtbci.session.cues.timing import CueTimer, Stage
from rtbci.session.decoder_thread import Delivery
from rtbci.session.outputs.events import Feed
from rtbci.session.plan import Plan
from rtbci.sources.base import Source


class ParadigmCues(CueSource):
    def __init__(
        self,
        source: Source,
        samples: SampleLog,
        log: MarkerLog,
        feed: Feed,
        plan: Plan,
        presenter: Presenter,
    ) -> None:
        super().__init__(source, samples, log, feed)
        self._presenter = presenter
        self._timer = CueTimer(plan, Stage(presenter.show, self._flag, feed.post))
        self._latest = -math.inf  # Of the samples before a delivery.

    @property
    def next_cue(self) -> float:
        return self._timer.deadline

    @property
    def finished(self) -> bool:
        return self._timer.finished

    def take(self, delivery: Delivery, markers: list[Marker]) -> None:
        if delivery.chunk and not delivery.first:
            self._timer.start(float(delivery.chunk.times[0]))
        if delivery.breaks:
            unbroken = self._timeline.newest[: delivery.breaks[0] - delivery.first]
            self._timer.spoil("gap", max([self._latest, *unbroken[-1:]]) + self._period)
        self._latest = self._timeline.latest
        for marker in markers:
            self._log.keep_aside(marker)

    def spoil(self, reason: str) -> None:
        self._timer.spoil(reason)

    def set_aside(self, trial: int, *, redo: bool) -> None:
        self._timer.set_aside(trial, "redone" if redo else "rejected", again=redo, always=True)

    def stall(self, stalled: bool) -> None:
        if stalled:
            self._timer.spoil("stall", self._timeline.latest + self._period)
            self._timer.hold("stall", self._source.now())
        else:
            self._timer.release("stall", self._source.now())

    def tick(self, now: float) -> None:
        self._timer.tick(now)

    def decided(self, trial: int) -> None:
        self._timer.cut_short(trial, self._source.now())

    def froze(self) -> None:
        self._timer.spoil("machine-stall")

    def pause(self, paused: bool) -> None:
        if paused:
            self._timer.hold("pause", self._source.now())
        else:
            for reason in ("break", "pause"):
                self._timer.release(reason, self._source.now())

    def catch_up(self) -> None:
        while self._presenter.spoiled:
            self._timer.set_aside(self._presenter.spoiled.pop(), "not-painted")
