"""One session, from an empty folder to a complete one."""

from collections import Counter
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from threading import Thread
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import Notice, StorageError, listing
from rtbci.core.files import require_free, writing_to
from rtbci.decoding.model import Decision
from rtbci.evaluation.outcomes import Outcomes, judge
from rtbci.formats.recording import SIMULATED, Recording
from rtbci.formats.session import read_record
from rtbci.session import summary
from rtbci.session.acquisition import Acquisition
from rtbci.session.events import Feed
from rtbci.session.plan import Plan
from rtbci.session.rig import Rig
from rtbci.session.space import check_space
from rtbci.sources.base import Source

_EARLY_ENDS = {
    "stopped": "The session was stopped before its end.",
    "source-ended": "The source ended before the paradigm did.",
}


@dataclass(frozen=True)
class Result:
    """`failure` is what ended the session, if anything did. The folder is complete anyway.

    `selections` are the final decisions of a session without cues.
    """

    folder: Path
    recording: Recording
    outcomes: Outcomes
    counts: dict[str, int]
    warnings: list[Notice]
    ended: str | None
    failure: Exception | None
    selections: list[Decision] | None = None

    @property
    def set_aside(self) -> dict[str, int]:
        """The number of trials that are not valid, for each reason."""
        return dict(Counter(filter(None, map(self.recording.problem, self.recording.trials))))

    def as_json(self) -> dict[str, Any]:
        return {
            "session": str(self.folder),
            "simulated": self.recording.info.simulated,
            "ended": self.ended,
            "failure": self.failure and str(self.failure),
            "n_samples": self.recording.n_samples,
            "gaps": [asdict(gap) for gap in self.recording.gaps],
            **self.counts,
            "n_trials": len(self.recording.trials),
            "set_aside": self.set_aside,
            **self.outcomes.as_json(),
            "selections": self.selections and [asdict(each) for each in self.selections],
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def __str__(self) -> str:
        recording, score = self.recording, self.outcomes.score
        aside = listing(f"{count} ({reason})" for reason, count in self.set_aside.items())
        return (
            f"Saved {self.folder}: {recording.n_samples} samples, {len(recording.gaps)} gap(s), "
            f"{self.counts['duplicates']} duplicate(s), {len(recording.trials)} trial(s). "
            f"Set aside: {aside}."
        ) + (f"\n{'Simulated participant: ' * recording.info.simulated}{score}" if score else "")


class Session:
    """Starts at once, on a thread of its own. The caller shows `feed`, and closes the source."""

    def __init__(self, plan: Plan, source: Source, clock: Clock | None = None) -> None:
        self.plan, self.source, self.feed = plan, source, Feed(keep_signal=plan.on_screen)
        require_place(plan)
        for notice in check_space(plan, source.info):
            self.feed.post(notice)
        if source.info.simulated:
            self.feed.post(Notice("simulated", SIMULATED))
        self._summary = summary.opening_summary(plan, source.info)
        self._rig = Rig(plan, source, self.feed)
        try:
            with writing_to(plan.out):
                plan.out.mkdir(parents=True, exist_ok=True)
            summary.write_summary(plan.out, self._summary)
            self.acquisition = Acquisition(plan, self._rig, self.feed, clock or Clock())
        except BaseException:
            self._rig.close()
            raise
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
            with closing(self._rig):
                self.acquisition.run()
        except Exception as error:
            failure = error
        try:
            self._result = self._complete(self._read_back(failure))
        except Exception as error:
            self._result = failure or error

    def _read_back(self, failure: Exception | None) -> Result:
        """The samples, trials and decisions that are reported are those in the file."""
        plan, ended = self.plan, self.acquisition.ended
        recording, finals = read_record(plan.out)
        decisions = [Decision(**{k: v for k, v in each.items() if k != "lag"}) for each in finals]
        outcomes = judge(recording, None if plan.paradigm.free else plan.model, decisions)
        counts = self.acquisition.samples.counts
        for name, before in asdict(counts).items():
            earlier = plan.earlier.summary.get(name, 0) if plan.earlier else 0
            counts = replace(counts, **{name: before + earlier})
        warnings = [*self.feed.warnings, *recording.warnings, *outcomes.warnings]
        warnings += counts.warnings()
        if ended in _EARLY_ENDS or (failure and recording.trials):
            cause = _EARLY_ENDS.get(ended or "", "The session broke off.")
            message = f'{cause} `rtbci run --resume "{plan.out}"` goes on with it.'
            warnings.append(Notice("ended-early", message))
        if recording.gaps:
            lost = sum(gap.seconds for gap in recording.gaps)
            message = f"The signal has {len(recording.gaps)} gap(s), of {lost:.2f} s in all."
            warnings.append(Notice("gaps", message))
        selections = decisions if plan.paradigm.free else None
        return Result(
            plan.out, recording, outcomes, asdict(counts), warnings, ended, failure, selections
        )

    def _complete(self, result: Result) -> Result:
        try:
            summary.write_trials(self.plan.out, result.recording, result.outcomes)
            self._write_summary(result)
            if result.recording.trials and not self.acquisition.recorder.failure:
                result.warnings.extend(summary.write_layout(self.plan, result.recording))
                self._write_summary(result)
        except StorageError as error:
            return replace(result, failure=result.failure or error)
        return result

    def _write_summary(self, result: Result) -> None:
        acquisition, audio = self.acquisition, self._rig.audio
        lag = acquisition.decoder.greatest_lag if acquisition.decoder else None
        closing = {
            "finished": True,
            **{k: v for k, v in result.as_json().items() if k not in ("session", "trials")},
            "check": acquisition.checked and asdict(acquisition.checked),
            "other_streams": [extra.summary() for extra in self._rig.extras],
            "own_voice": bool(audio.voice and audio.voice.is_own),
            "timing": summary.timing(acquisition.presenter.cues, audio.sounds, lag),
        }
        summary.write_summary(self.plan.out, self._summary | closing)


def require_place(plan: Plan) -> None:
    if not plan.earlier:
        require_free(plan.out, folder=True, beside=plan.beside)
