"""Decoding trials while their samples and markers arrive, in whichever order."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rtbci.core.markers import Span
from rtbci.core.stream import StreamInfo
from rtbci.decoding.epochs import Epoch, EpochBuffer, Fault
from rtbci.decoding.model import Decision, Model


@dataclass
class _OpenTrial:
    span: Span
    decide: Callable[[Epoch | Fault], Decision]
    points: deque[int]


class LiveDecoder:
    """The samples go into `buffer`, and the trials into `begin`."""

    def __init__(self, model: Model, info: StreamInfo) -> None:
        self.model = model
        self.buffer = EpochBuffer(model.intake, info)
        self._open: list[_OpenTrial] = []

    def begin(self, trial: int, prompt: str, span: Span) -> None:
        """Open a trial whose epoch starts with this span."""
        points = deque(self.model.decision_points)
        self._open.append(_OpenTrial(span, self.model.follow(trial, prompt, span.start), points))

    def decisions(self, *, newest_only: bool = False, ended: bool = False) -> Iterator[Decision]:
        """Those that have become possible. At the end of the signal, every trial gets its last."""
        for trial in list(self._open):
            available = self.buffer.available(trial.span.start)
            while trial.points and (ended or trial.points[0] <= available):
                length = trial.points.popleft()
                if trial.points and (ended or (newest_only and trial.points[0] <= available)):
                    continue
                epoch = self.buffer.read(trial.span, length)
                if isinstance(epoch, Fault) and trial.points:
                    continue  # The whole epoch gives the reason, as it does offline.
                if not trial.points:
                    self._open.remove(trial)
                yield trial.decide(epoch)
