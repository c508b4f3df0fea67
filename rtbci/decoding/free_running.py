"""Decoding without cues: a decision each hop, over the latest span of signal."""

from collections.abc import Iterator
from dataclasses import replace

from rtbci.core.errors import UsageError, listing
from rtbci.core.markers import REST, Span
from rtbci.core.stream import StreamInfo
from rtbci.decoding.epochs import EpochBuffer
from rtbci.decoding.gauge import Gauge, Goal
from rtbci.decoding.model import Decision, Model


class FreeRunner:
    """Stands in for `LiveDecoder`.

    Each hop gives a provisional decision. A final one follows it once a class other than rest has
    led for the dwell time, and that class must give way before it can be final again. With a
    calibrated model, a class leads only while its gauge is at the goal. A decision's `trial`
    counts the final ones before it, and its `prompt` is empty.
    """

    def __init__(
        self, model: Model, info: StreamInfo, dwell_seconds: float, error_rate: float = 0.2
    ) -> None:
        if REST not in model.classes:
            raise UsageError(
                f'Running without cues needs the class "{REST}", and the model "{model.name}" has '
                f"only {listing(model.classes)}. Train one with: rtbci train ... --rest"
            )
        if not dwell_seconds >= 0:
            raise UsageError(f"The dwell time is {dwell_seconds:g} s. Give 0 or more.")
        goal = Goal.of(model, error_rate)
        self._gauge = Gauge(goal, model.classes) if goal else None
        self._model, self.buffer = model, EpochBuffer(model.intake, info, watch=bool(goal))
        self._hop = model.pipeline.context.windowing.hop * info.sfreq / model.sfreq
        self._dwell = round(dwell_seconds * info.sfreq)
        self._hops = self._finals = self._held_since = 0
        self._held: str | None = None
        self._spent = False

    def begin(self, trial: int, prompt: str, span: Span) -> None:
        """Cues change nothing here."""

    def decisions(self, *, newest_only: bool = False, ended: bool = False) -> Iterator[Decision]:
        """Those that have become possible. The end of the signal adds none."""
        while self._is_whole(self._hops):
            onset, self._hops = round(self._hops * self._hop), self._hops + 1
            if newest_only and not self._gauge and self._is_whole(self._hops):
                continue
            span, length = Span(onset, self.buffer.taken), self._model.intake.length
            decide = self._model.follow(self._finals, "", onset)
            decision = replace(decide(self.buffer.read(span, length)), final=False)
            leader = decision.predicted
            if self._gauge and decision.scores:
                decision = self._gauge.shown(decision, self.buffer.artefact(span, length))
                leader = self._gauge.winner
            is_final = not decision.held and self._completes_dwell(leader, onset)
            yield decision
            if is_final:
                yield replace(decision, final=True, predicted=leader)

    def _is_whole(self, hops: int) -> bool:
        return self.buffer.available(round(hops * self._hop)) == self._model.intake.length

    def _completes_dwell(self, leader: str | None, onset: int) -> bool:
        if leader != self._held:
            self._held, self._held_since, self._spent = leader, onset, False
        waiting = onset - self._held_since < self._dwell
        if self._spent or waiting or self._held in (None, REST):
            return False
        self._spent, self._finals = True, self._finals + 1
        return True
