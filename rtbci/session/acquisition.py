"""The loop that reads the source, records it, gives the cues and feeds the decoder."""

import math
from collections.abc import Callable
from dataclasses import asdict
from queue import SimpleQueue
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import Notice, StreamError
from rtbci.core.markers import END, STOP, Marker, parse_marker
from rtbci.core.stream import Chunk
from rtbci.dsp.timeline import Timeline
from rtbci.formats.session import FORMAT_VERSION, XDF_NAME
from rtbci.session.conductor import Conductor, Stage
from rtbci.session.cue_log import CueLog
from rtbci.session.decoder import DecoderThread, Delivery
from rtbci.session.events import Cue, Feed, Waiting
from rtbci.session.plan import Plan
from rtbci.session.recorder import Recorder
from rtbci.session.watchdog import Watchdog
from rtbci.sources.base import Source

_TIMELINE_SECONDS = 120


class Acquisition:
    """`run` belongs to one thread. Any other may call `stop` and `resume`."""

    def __init__(self, plan: Plan, source: Source, feed: Feed, clock: Clock) -> None:
        self.n_samples = 0
        self.cues: list[dict[str, Any]] = []
        self.ended: str | None = None
        self.recorder = Recorder(plan.out / XDF_NAME, source.info)
        self.recorder.note(0.0, "start", format_version=FORMAT_VERSION, design=asdict(plan.design))
        self._plan, self._source, self._feed, self._clock = plan, source, feed, clock
        self._period = 1 / source.info.sfreq
        self._most_samples = max(1, round(plan.seconds / self._period)) if plan.seconds else None
        self._real_time = not source.can_wait or plan.speed == 1
        self._timeline = Timeline(source.info.sfreq, round(_TIMELINE_SECONDS / self._period))
        self._log = CueLog(self.recorder, plan.model.phase if plan.model else None)
        stage = Stage(self._show, self._flag, feed.post)
        self._conductor = None if plan.paradigm.follow else Conductor(plan, stage)
        self.decoder = (
            None
            if plan.model is None
            else DecoderThread(
                plan.model,
                source.info,
                feed,
                self.recorder.decision,
                clock,
                in_step=not self._real_time,
            )
        )
        self._commands: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._stop_at = math.inf
        self._stalled = False

    def stop(self) -> None:
        self._commands.put(lambda: self._end("stopped"))

    def resume(self) -> None:
        """End a break."""
        self._commands.put(lambda: self._release("break"))

    def run(self) -> None:
        """Until the session ends. However it ends, the file is closed."""
        try:
            self._source.start()
            watchdog = Watchdog(self._clock)
            while not self.ended:
                self._turn(watchdog)
        finally:
            try:
                self._wind_up()
            finally:
                self.recorder.close()
        if self.recorder.failure:
            raise self.recorder.failure

    def _turn(self, watchdog: Watchdog) -> None:
        batch = self._source.read(self._conductor.deadline if self._conductor else math.inf)
        delivery = Delivery(self.n_samples)
        if batch.chunk:
            self._take_samples(batch.chunk, delivery)
        for marker in batch.markers if self._plan.paradigm.follow else ():
            self._follow(marker)
        for notice in batch.notices:
            self._feed.post(notice)
        self._decode(delivery)
        watchdog.look(len(batch.chunk or ()) * self._period)
        self._mind(watchdog)
        while not self._commands.empty():
            self._commands.get()()
        if batch.ended:
            self._end("source-ended" if self._conductor else "finished")
        if self.recorder.failure:
            self._end("failed")
        if self._timeline.latest >= self._stop_at - 1.5 * self._period:
            self._end("finished")
        if self._conductor and not self.ended:
            self._conductor.tick(self._source.now())
            if self._conductor.finished:
                self._end("finished")

    def _take_samples(self, chunk: Chunk, delivery: Delivery) -> None:
        if self._most_samples and self.n_samples + len(chunk) >= self._most_samples:
            chunk = chunk[: self._most_samples - self.n_samples]
            self._end("time-limit")
        self.recorder.signal(chunk)
        delivery.chunk = chunk
        delivery.breaks = self._timeline.process(chunk.stamps, chunk.clock_offset)
        if self._conductor and not self.n_samples:
            self._conductor.start(float(chunk.times[0]))
        if self._conductor and delivery.breaks:
            self._conductor.spoil("gap")
        self.n_samples += len(chunk)

    def _follow(self, marker: Marker) -> None:
        if self._stop_at < math.inf or (self.ended and marker.time > self._timeline.latest):
            return
        enough = self._plan.trials and len(self._log.trials) >= self._plan.trials
        if marker.text == STOP or (enough and self._log.starts_trial(marker)):
            self._stop_at = marker.time
            self._log.add(Marker(marker.time, STOP))
            return
        self._log.add(marker)
        phase, label = parse_marker(marker.text) or (None, "")
        self._feed.post(Cue(len(self._log.trials) - 1, self._plan.trials, phase, label))

    def _decode(self, delivery: Delivery, ended: bool = False) -> None:
        if self.decoder:
            delivery.trials = self._log.onsets(self._timeline, ended=ended)
            if delivery.chunk or delivery.trials:
                self.decoder.offer(delivery)

    def _mind(self, watchdog: Watchdog) -> None:
        """Act on a silent source, and on a machine that stood still."""
        if watchdog.froze and self._real_time and self._conductor:
            self._conductor.spoil("machine-stall")
        if self._source.can_wait:
            return
        if watchdog.stalled and self._stop_at < math.inf:
            self._end("finished")
        elif watchdog.silence > self._plan.timeout:
            raise StreamError(
                f'"{self._source.info.name}" sent nothing for {self._plan.timeout:g} s, so the '
                "session was closed. Check the sender; --timeout sets how long it is waited for."
            )
        elif watchdog.stalled != self._stalled:
            self._stalled = watchdog.stalled
            self.recorder.note(self._source.now(), "stall" if self._stalled else "signal-back")
            if not self._conductor or not self.n_samples:
                self._feed.post(Waiting("stall" if self._stalled else None))
            elif self._stalled:
                self._conductor.hold("stall", self._source.now())
            else:
                self._release("stall")

    def _release(self, reason: str) -> None:
        if self._conductor:
            self._conductor.release(reason, self._source.now())

    def _show(self, cue: Cue, planned: float) -> None:
        marker = Marker(self._source.now(), f"{cue.phase}:{cue.label}" if cue.phase else END)
        self._feed.post(cue)
        self._log.add(marker)
        self._source.cue(marker)
        self.cues.append({"marker": marker.text, "planned": planned, "actual": marker.time})

    def _flag(self, trial: int, reason: str) -> None:
        self._log.flag(trial, reason, self._source.now())
        self._feed.post(Notice("trial-flagged", f"Trial {trial} was set aside ({reason})."))

    def _end(self, how: str) -> None:
        self.ended = self.ended or how

    def _wind_up(self) -> None:
        self._end("failed")
        last = self._log.last
        if self.n_samples and not (last and last.text == STOP):
            at = max(self._timeline.latest + self._period, last.time if last else -math.inf)
            self._log.add(Marker(at, STOP))
        if self.decoder:
            self._decode(Delivery(self.n_samples), ended=True)
            self.decoder.finish()
