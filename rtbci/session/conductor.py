"""Which cue is due when. Each deadline follows from the one before, so that none drifts."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rtbci.core.markers import END, parse_marker
from rtbci.paradigm.schedule import MARGIN_SECONDS, Step, break_follows, trial_steps
from rtbci.session.events import Cue, Waiting
from rtbci.session.plan import Plan

LATE_SECONDS = 0.25  # A cue later than this spoils its trial, and the deadlines start afresh.
_MOST_ATTEMPTS = 3


@dataclass(frozen=True)
class Stage:
    """What a conductor acts through: `cue(cue, planned time)`, `flag(trial, reason)` and `wait`."""

    cue: Callable[[Cue, float], None]
    flag: Callable[[int, str], None]
    wait: Callable[[Waiting], None]


@dataclass
class _Turn:
    label: str
    attempt: int = 1
    spoiled: bool = False


class Conductor:
    """Knows no clock and no thread: `tick` is told the time."""

    def __init__(self, plan: Plan, stage: Stage) -> None:
        self.deadline = math.inf
        self.finished = False
        self._plan, self._stage = plan, stage
        self._turns = deque(map(_Turn, plan.order))
        self._begun: list[_Turn] = []
        self._steps: deque[Step] = deque()
        self._holds: list[str] = []
        self._in_trial = self._in_phase = self._closing = False

    def start(self, now: float) -> None:
        self.deadline = now + MARGIN_SECONDS

    def tick(self, now: float) -> None:
        if now < self.deadline or self.finished:
            return
        if now - self.deadline > LATE_SECONDS:
            self.spoil("late-cue")
            self.deadline = now
        if self._steps:
            self._step()
            return
        was_in_trial, self._in_trial = self._in_trial, False
        if not self._turns:
            self._close()
        elif was_in_trial and self._break_is_due():
            self.hold("break", now)
        else:
            self._begin_trial()

    def spoil(self, reason: str, *, again: bool = True) -> None:
        """Set the running trial aside, and queue its prompt again."""
        if self._in_trial:
            self._set_aside(reason, again)

    def hold(self, reason: str, now: float) -> None:
        """Show no cue until `release`. A running trial is cut off, and is done again."""
        if reason in self._holds or self._closing:
            return
        if self._in_phase:  # In the pause after its last phase, a trial is whole.
            self.spoil(reason)
        self._steps.clear()
        self._in_trial = False
        self._end_phase(now)
        self._holds.append(reason)
        self.deadline = math.inf
        self._stage.wait(Waiting(reason))

    def release(self, reason: str, now: float) -> None:
        if reason in self._holds:
            self._holds.remove(reason)
            self._stage.wait(Waiting(self._holds[-1] if self._holds else None))
            if not self._holds:  # The filters settle, and the participant gets ready.
                self.start(now)

    def _set_aside(self, reason: str, again: bool) -> None:
        turn = self._begun[-1]
        if not turn.spoiled:
            turn.spoiled = True
            self._stage.flag(len(self._begun) - 1, reason)
            if again and turn.attempt < _MOST_ATTEMPTS:
                self._turns.append(_Turn(turn.label, turn.attempt + 1))

    def _break_is_due(self) -> bool:
        return self._plan.attended and break_follows(self._plan.paradigm, len(self._begun))

    def _begin_trial(self) -> None:
        self._begun.append(self._turns.popleft())
        self._in_trial, self._closing = True, False
        feedback = self._plan.model is not None
        self._steps.extend(trial_steps(self._plan.paradigm, self._begun[-1].label, feedback))
        self._step()

    def _step(self) -> None:
        step = self._steps.popleft()
        self._show(step.marker, self.deadline, step.seconds)
        self.deadline += step.seconds

    def _close(self) -> None:
        self.finished, self._closing = self._closing, True
        self._end_phase(self.deadline)
        self.deadline += MARGIN_SECONDS

    def _end_phase(self, at: float) -> None:
        if self._in_phase:
            self._show(END, at, None)

    def _show(self, marker: str, planned: float, seconds: float | None) -> None:
        phase, label = parse_marker(marker) or (None, "")
        self._in_phase = phase is not None
        total = len(self._begun) + len(self._turns)
        self._stage.cue(Cue(len(self._begun) - 1, total, phase, label, seconds), planned)
