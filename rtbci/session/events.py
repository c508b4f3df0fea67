"""What a running session tells its display."""

from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, Full, Queue

from rtbci.core.errors import Notice
from rtbci.decoding.model import Decision
from rtbci.session.signal_check import Checked


@dataclass(frozen=True)
class Cue:
    """A phase begins, or for a `phase` of None, one ends. `n_trials` is None when following."""

    trial: int
    n_trials: int | None
    phase: str | None
    label: str
    seconds: float | None = None


@dataclass(frozen=True)
class Waiting:
    """No cue comes until this ends: `break`, `pause` or `stall`. None says that cues go on."""

    reason: str | None


SessionEvent = Cue | Waiting | Decision | Checked | Notice


class Feed:
    """Carries events to the display, which can fall behind without holding anything up."""

    def __init__(self) -> None:
        self.warnings: list[Notice] = []
        self._queue: Queue[SessionEvent] = Queue(100_000)

    def post(self, event: SessionEvent) -> None:
        if isinstance(event, Notice):
            if event in self.warnings:
                return
            self.warnings.append(event)
        with suppress(Full):
            self._queue.put_nowait(event)

    def take(self, wait: float = 0.0) -> SessionEvent | None:
        try:
            return self._queue.get(timeout=wait)
        except Empty:
            return None
