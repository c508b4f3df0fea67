"""Running a paradigm's own cues, and doing again the trials that the signal lets down."""

import math

from rtbci.core.markers import Marker
from rtbci.session.conductor import Conductor, Stage
from rtbci.session.cue_log import CueLog
from rtbci.session.decoder import Delivery
from rtbci.session.director import Director
from rtbci.session.events import Feed
from rtbci.session.plan import Plan
from rtbci.session.presenter import Presenter
from rtbci.session.sample_log import SampleLog
from rtbci.sources.base import Source


class Leader(Director):
    def __init__(
        self,
        source: Source,
        samples: SampleLog,
        log: CueLog,
        feed: Feed,
        plan: Plan,
        presenter: Presenter,
    ) -> None:
        super().__init__(source, samples, log, feed)
        self._presenter = presenter
        self._conductor = Conductor(plan, Stage(presenter.show, self._flag, feed.post))
        self._latest = -math.inf  # Of the samples before a delivery.

    @property
    def next_cue(self) -> float:
        return self._conductor.deadline

    @property
    def finished(self) -> bool:
        return self._conductor.finished

    def take(self, delivery: Delivery, markers: list[Marker]) -> None:
        if delivery.chunk and not delivery.first:
            self._conductor.start(float(delivery.chunk.times[0]))
        if delivery.breaks:
            unbroken = self._timeline.newest[: delivery.breaks[0] - delivery.first]
            self._conductor.spoil("gap", max([self._latest, *unbroken[-1:]]) + self._period)
        self._latest = self._timeline.latest
        for marker in markers:
            self._log.keep_aside(marker)

    def spoil(self, reason: str) -> None:
        self._conductor.spoil(reason)

    def set_aside(self, trial: int, *, redo: bool) -> None:
        self._conductor.set_aside(trial, "redone" if redo else "rejected", again=redo, always=True)

    def stall(self, stalled: bool) -> None:
        if stalled:
            self._conductor.spoil("stall", self._timeline.latest + self._period)
            self._conductor.hold("stall", self._source.now())
        else:
            self._conductor.release("stall", self._source.now())

    def tick(self, now: float) -> None:
        self._conductor.tick(now)

    def froze(self) -> None:
        self._conductor.spoil("machine-stall")

    def pause(self, paused: bool) -> None:
        if paused:
            self._conductor.hold("pause", self._source.now())
        else:
            for reason in ("break", "pause"):
                self._conductor.release(reason, self._source.now())

    def catch_up(self) -> None:
        while self._presenter.spoiled:
            self._conductor.set_aside(self._presenter.spoiled.pop(), "not-painted")
