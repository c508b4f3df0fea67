"""Everything that the operator chose for a session."""

import math
import secrets
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path

from rtbci.core.errors import DataError, UsageError, listing
from rtbci.core.text import file_name
from rtbci.decoding.model import Model
from rtbci.formats.recording import Design
from rtbci.paradigm.schedule import block_size, prompt_order
from rtbci.paradigm.schema import Paradigm
from rtbci.sources.base import Source, SourceOptions
from rtbci.sources.profile import Profile

_UNATTENDED_SECONDS = 30.0


def new_seed() -> int:
    return secrets.randbits(31)


@dataclass(frozen=True)
class Plan:
    """Breaks are skipped unless the session is `attended`.

    `also` names further LSL streams to record. `out` must be new or empty, but for the names in
    `beside`.
    """

    paradigm: Paradigm
    source: str
    out: Path
    subject: str = "P01"
    model: Model | None = None
    trials: int | None = None
    seconds: float | None = None
    seed: int = field(default_factory=new_seed)
    speed: float = 1.0
    attended: bool = False
    mute: bool = False
    mains: int | None = None
    reference: str | None = None
    markers: str | None = None
    profile: Profile = field(default_factory=Profile)
    also: tuple[str, ...] = ()
    publish: bool = False
    timeout: float | None = None
    beside: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.model and not self.paradigm.follow:
            phase, seconds = self.model.phase, self.model.intake.seconds
            if self.paradigm.phase_seconds.get(phase, 0) < seconds - 1 / self.model.sfreq:
                phases = listing(f"{p.name} {p.seconds:g} s" for p in self.paradigm.phases)
                raise DataError(
                    f'Model "{self.model.name}" decodes {seconds:g} s of the {phase} phase, and '
                    f'paradigm "{self.paradigm.name}" has {phases}. Use the paradigm that it was '
                    "trained on, or train it with another --phase or a shorter --duration."
                )

    @property
    def patience(self) -> float:
        """How long a silent source is waited for. An operator can always stop the waiting."""
        return self.timeout or (math.inf if self.attended else _UNATTENDED_SECONDS)

    @property
    def order(self) -> list[str]:
        return [] if self.paradigm.follow else prompt_order(self.paradigm, self.seed, self.trials)

    @property
    def source_options(self) -> SourceOptions:
        return SourceOptions(
            speed=self.speed,
            seed=self.seed,
            mains=self.mains,
            profile=self.profile,
            follow=self.paradigm.follow,
            markers=self.markers,
        )

    @property
    def design(self) -> Design:
        paradigm = self.paradigm
        return Design(
            self.subject,
            paradigm.name,
            paradigm.phase_seconds,
            None if paradigm.follow else block_size(paradigm),
            {name: paradigm.classes_in_task(name) for name in paradigm.tasks},
            self.mains,
            self.reference,
        )

    def check_source(self, source: Source) -> None:
        """Refuse a source with which this session would come to nothing."""
        if self.model:
            self.model.intake.rows_in(source.info, f'Model "{self.model.name}"')
        has_triggers = source.uses_triggers and "stim" in source.info.ch_kinds
        if self.paradigm.follow and not (source.has_markers or has_triggers or self.seconds):
            raise UsageError(
                f'"{self.paradigm.name}" takes its trials from markers, and "{source.info.name}" '
                "has none. Name their stream with --markers, run a paradigm with cues, or give "
                "--seconds to record the signal alone."
            )


def new_folder(subject: str, paradigm: str) -> Path:
    """A name under `recordings/` that is not taken."""
    name = f"{datetime.now():%Y-%m-%d_%H%M%S}_{file_name(subject)}_{file_name(paradigm)}"
    paths = (Path("recordings", f"{name}_{n}" if n > 1 else name) for n in count(1))
    return next(path for path in paths if not path.exists())
