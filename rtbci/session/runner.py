"""One session, from an empty folder to a complete one."""

from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Thread
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import Notice
from rtbci.core.files import require_free, writing_to
from rtbci.evaluation.outcomes import Outcomes, judge
from rtbci.formats.recording import SIMULATED, Recording
from rtbci.formats.session import read_record
from rtbci.session import summary
from rtbci.session.acquisition import Acquisition
from rtbci.session.events import Feed
from rtbci.session.links import find_extra_streams
from rtbci.session.plan import Plan
from rtbci.sources.base import Source

_EARLY_ENDS = {
    "stopped": "The session was stopped before its end.",
    "source-ended": "The source ended before the paradigm did.",
}


@dataclass(frozen=True)
class Result:
    """`failure` is what ended the session, if anything did. The folder is complete anyway."""

    folder: Path
    recording: Recording
    outcomes: Outcomes
    warnings: list[Notice]
    ended: str | None
    failure: Exception | None

    def as_json(self) -> dict[str, Any]:
        return {
            "session": str(self.folder),
            "simulated": self.recording.info.simulated,
            "ended": self.ended,
            "failure": self.failure and str(self.failure),
            "n_samples": self.recording.n_samples,
            "gaps": [asdict(gap) for gap in self.recording.gaps],
            **self.outcomes.as_json(),
            "warnings": [asdict(warning) for warning in self.warnings],
        }


class Session:
    """Starts at once, on a thread of its own. The caller shows `feed`, and closes the source."""

    def __init__(self, plan: Plan, source: Source, clock: Clock | None = None) -> None:
        plan.check_source(source)
        require_free(plan.out, folder=True, beside=plan.beside)
        self._extras = find_extra_streams([*source.companions, *plan.also])
        with writing_to(plan.out):
            plan.out.mkdir(parents=True, exist_ok=True)
        self.plan, self.feed = plan, Feed()
        self._summary = summary.opening_summary(plan, source.info)
        self.acquisition = Acquisition(plan, source, self._extras, self.feed, clock or Clock())
        summary.write_summary(plan.out, self._summary)
        if source.info.simulated:
            self.feed.post(Notice("simulated", SIMULATED))
        self._result: Result | Exception | None = None
        self._thread = Thread(target=self._run, name="acquisition")
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def result(self) -> Result:
        """Wait for the end."""
        self._thread.join()
        if not isinstance(self._result, Result):
            raise self._result or RuntimeError("the session's thread left no result")
        return self._result

    def _run(self) -> None:
        failure = None
        try:
            self.acquisition.run()
        except Exception as error:
            failure = error
        for extra in self._extras:
            extra.close()
        try:
            self._result = self._complete(failure)
        except Exception as error:
            self._result = failure or error

    def _complete(self, failure: Exception | None) -> Result:
        """Everything reported is read back from the file."""
        plan, acquisition, decoder = self.plan, self.acquisition, self.acquisition.decoder
        recording = read_record(plan.out)
        outcomes = judge(recording, plan.model, decoder.finals if decoder else [])
        warnings = [*self.feed.warnings, *recording.warnings, *outcomes.warnings]
        warnings += acquisition.samples.counts.warnings()
        if acquisition.ended in _EARLY_ENDS:
            warnings.append(Notice("ended-early", _EARLY_ENDS[acquisition.ended]))
        if recording.gaps:
            lost = sum(gap.seconds for gap in recording.gaps)
            message = f"The signal has {len(recording.gaps)} gap(s), of {lost:.2f} s in all."
            warnings.append(Notice("gaps", message))
        result = Result(plan.out, recording, outcomes, warnings, acquisition.ended, failure)
        summary.write_trials(plan.out, recording, outcomes)
        self._write_summary(result)
        if recording.trials and not acquisition.recorder.failure:
            warnings += summary.write_layout(plan, recording)
            self._write_summary(result)
        return result

    def _write_summary(self, result: Result) -> None:
        decoder = self.acquisition.decoder
        figures = {k: v for k, v in result.as_json().items() if k not in ("session", "trials")}
        closing = {
            "finished": True,
            "n_trials": len(result.recording.trials),
            **figures,
            **asdict(self.acquisition.samples.counts),
            "check": self.acquisition.checked and asdict(self.acquisition.checked),
            "other_streams": [extra.summary() for extra in self._extras],
            "timing": summary.timing(
                self.acquisition.cues, decoder.greatest_lag if decoder else None
            ),
        }
        summary.write_summary(self.plan.out, self._summary | closing)
