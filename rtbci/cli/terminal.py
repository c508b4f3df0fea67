"""A session in the terminal: its cues and decisions as they come, and its summary."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from rtbci.cli.output import report, say, warn
from rtbci.core.errors import Notice
from rtbci.core.files import require_free
from rtbci.decoding.model import Decision
from rtbci.session.events import Cue, SessionEvent, Waiting
from rtbci.session.plan import Plan
from rtbci.session.runner import Result, Session
from rtbci.session.signal_check import Checked
from rtbci.sources.registry import open_source

_INSTRUCTIONS = {"rest": "rest", "prepare": "get ready", "imagined": "imagine it"}
_WAITING = {
    "break": "Break. Press Enter to go on.",
    "stall": "No signal is coming. Waiting for it; Ctrl-C ends the session.",
    None: "Going on.",
}


def run_in_terminal(plan: Plan) -> Result:
    require_free(plan.out, folder=True, beside=plan.beside)
    with closing(open_source(plan.source, plan.source_options)) as source:
        asked = threading.Event()
        with _on_interrupt(asked.set):
            session = Session(plan, source)
            info, display = source.info, _Display(session)
            say(f'Recording "{info.name}" ({len(info.eeg_rows)} EEG channels, {info.sfreq:g} Hz).')
            try:
                while (event := session.feed.take(0.05)) or session.running:
                    if asked.is_set():
                        asked.clear()
                        session.acquisition.stop()
                        say("Stopping, and completing the session's folder.")
                    if event:
                        display.show(event)
            finally:
                session.acquisition.stop()
                result = session.result()
    warn(warning for warning in result.warnings if warning not in display.warned)
    return result


def report_session(result: Result, as_json: bool) -> None:
    recording, score = result.recording, result.outcomes.score
    valid = sum(recording.problem(trial) is None for trial in recording.trials)
    lines = [
        f"Saved {result.folder}: {recording.n_samples} samples, {len(recording.gaps)} gap(s), "
        f"{len(recording.trials)} trial(s), of which {valid} valid.",
        *([f"{'Simulated participant: ' * recording.info.simulated}{score}"] if score else []),
    ]
    report(as_json, result.as_json(), lines)
    if result.failure:
        raise result.failure


@contextmanager
def _on_interrupt(handle: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, a polite kill and a closed terminal all end the session in good order."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    elif hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # Started with nohup.
    before = {number: signal.signal(number, lambda *_: handle()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Display:
    def __init__(self, session: Session) -> None:
        self.warned: list[Notice] = []
        self._session, self._plan = session, session.plan
        self._line_open = False

    def show(self, event: SessionEvent) -> None:
        match event:
            case Cue(phase=str(phase)) if phase != "feedback":
                of = f"/{event.n_trials}" if event.n_trials else ""
                self._line(f"[{event.trial + 1}{of}] {self._instruction(phase, event.label)}")
            case Decision(final=False):
                say(f"{'' if self._line_open else '    so far:'} {event.predicted or '?'}", end="")
                self._line_open = True
            case Decision():
                self._line(f"    decision on {event.trial + 1}: {self._verdict(event)}")
            case Waiting():
                self._line(_WAITING[event.reason])
                if event.reason == "break":
                    threading.Thread(target=self._await_enter, daemon=True).start()
            case Checked():
                self._line(str(event))
            case Notice():
                self._line(f"Warning: {event.message}")
                self.warned.append(event)

    def _line(self, text: str) -> None:
        say("\n" * self._line_open + text)
        self._line_open = False

    def _instruction(self, phase: str, label: str) -> str:
        paradigm = self._plan.paradigm
        if paradigm.follow:
            return f"{phase}: {label}"
        if phase == "speaking":
            return f"say: {paradigm.text_for(label)}"
        if phase == "imagined" and "stimulus" not in paradigm.phase_seconds:
            return f"imagine: {paradigm.text_for(label)}"
        return _INSTRUCTIONS.get(phase) or f"prompt: {paradigm.text_for(label)}"

    def _verdict(self, decision: Decision) -> str:
        if decision.predicted is None:
            return f"none ({decision.reason})"
        target = self._plan.model and self._plan.model.class_of.get(decision.prompt)
        judged = "not scored" if target not in decision.scores else f"wrong; it was {target}"
        judged = "right" if target == decision.predicted else judged
        return f"{decision.predicted} (score {decision.scores[decision.predicted]:.2f}), {judged}"

    def _await_enter(self) -> None:
        sys.stdin.readline()
        self._session.acquisition.resume()
