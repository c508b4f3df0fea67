"""Choosing what to learn from: which trials, as which classes, on which channels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from rtbci.core.channels import find_channel
from rtbci.core.errors import DataError, Notice, UsageError, listing
from rtbci.core.markers import Span, Trial, phase_named
from rtbci.decoding.front_end import Intake
from rtbci.decoding.recipe import Recipe
from rtbci.formats.recording import Recording, left_out
from rtbci.paradigm.schema import find_task

_SHORT_SHARE = 0.7


@dataclass(frozen=True)
class Choice:
    """The options that `train` and `evaluate` share. An empty one keeps everything."""

    phase: str = "imagined"
    task: str | None = None
    labels: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    duration: float | None = None


@dataclass(frozen=True)
class Example:
    """One epoch to learn from. `recording` is a position in the list of recordings."""

    recording: int
    trial: Trial
    span: Span
    target: str


@dataclass
class Examples:
    recordings: Sequence[Recording]
    phase: str
    class_of: dict[str, str]
    items: list[Example]
    warnings: list[Notice] = field(default_factory=list)

    @property
    def classes(self) -> list[str]:
        return sorted({item.target for item in self.items})

    def require_two_classes(self) -> None:
        if len(self.classes) < 2:
            counts = Counter(item.target for item in self.items)
            found = listing(f"{count} of {name}" for name, count in counts.items())
            causes = "".join(f" {warning.message}" for warning in self.warnings)
            raise DataError(
                f"Learning needs usable trials of two classes or more, and there are: {found}."
                f"{causes} Add a recording, or widen --labels or --task."
            )


def choose_examples(recordings: Sequence[Recording], choice: Choice) -> Examples:
    phase = phase_named(choice.phase)
    for recording in recordings:
        require_phase(recording, phase)
    class_of = _classes(recordings, choice)
    examples, spoiled = Examples(recordings, phase, class_of, []), []
    for number, recording in enumerate(recordings):
        examples.warnings += recording.warnings
        for trial in recording.trials:
            if trial.label not in class_of or phase not in trial.phases:
                continue
            if problem := recording.problem(trial):
                spoiled.append((trial, problem))
            else:
                target = class_of[trial.label]
                examples.items.append(Example(number, trial, trial.phases[phase], target))
    examples.warnings += left_out(spoiled)
    examples.require_two_classes()
    return examples


def require_phase(recording: Recording, phase: str) -> None:
    if not recording.trials:
        raise DataError(f'"{recording.name}" has no trials. Give a recording with cues or events.')
    if phase not in recording.phases:
        raise DataError(
            f'"{recording.name}" has no {phase} phase. Its phases: {listing(recording.phases)}. '
            "Choose one of those with --phase."
        )


def _classes(recordings: Sequence[Recording], choice: Choice) -> dict[str, str]:
    labels = {trial.label for recording in recordings for trial in recording.trials} - {""}
    if unknown := [label for label in choice.labels if label not in labels]:
        raise UsageError(
            f"No trial has the label {listing(unknown)}. "
            f"Give --labels some of: {listing(sorted(labels), 40)}."
        )
    class_of = {label: label for label in sorted(labels)}
    if choice.task:
        own = {name: task for each in recordings for name, task in each.design.tasks.items()}
        class_of = find_task(choice.task, labels, own)
    return {label: to for label, to in class_of.items() if label in (choice.labels or class_of)}


def plan_intake(examples: Examples, recipe: Recipe, choice: Choice) -> tuple[Intake, list[Notice]]:
    """The channels that all recordings have, at their lowest rate."""
    ch_names, notices = _shared_channels(examples.recordings, choice.channels)
    rates = {recording.sfreq for recording in examples.recordings}
    sfreq = min(rates)
    if len(rates) > 1:
        notices.append(Notice("resampled", f"The rates differ; all were brought to {sfreq:g} Hz."))
    settings, lowered = recipe.filter.at_rate(sfreq)
    context = recipe.context(sfreq, len(examples.classes))
    length = _epoch_length(examples, sfreq, context.windowing.hop, choice.duration)
    if length < (fewest := max(part.fewest_samples(context) for part in recipe.parts)):
        raise DataError(
            f'The recipe "{recipe.name}" needs epochs of {fewest / sfreq:.3g} s at {sfreq:g} Hz, '
            f"and these have {length / sfreq:.3g} s. Choose a longer --phase or --duration."
        )
    if short := count_short(examples.recordings, examples.items, length / sfreq):
        notices.append(overrun_notice(short, examples.phase, length / sfreq))
    usual = median(len(i.span) / examples.recordings[i.recording].sfreq for i in examples.items)
    if choice.duration is None and length / sfreq < _SHORT_SHARE * usual:
        message = (
            f"The shortest trial sets the epoch to {length / sfreq:g} s, and most have "
            f"{usual:.3g} s. --duration sets another length."
        )
        notices.append(Notice("short-epoch", message))
    return Intake(ch_names, sfreq, settings, length), notices + lowered


def count_short(recordings: Sequence[Recording], items: Sequence[Example], seconds: float) -> int:
    return sum(is_short(recordings[item.recording], item.span, seconds) for item in items)


def is_short(recording: Recording, span: Span, seconds: float) -> bool:
    """Whether an epoch runs on into what follows its phase, by more than a cue's jitter."""
    return span.stop < recording.n_samples and len(span) / recording.sfreq < seconds - 0.05


def overrun_notice(count: int, phase: str, seconds: float) -> Notice:
    message = (
        f"In {count} trial(s) the {phase} phase is shorter than the epoch of {seconds:g} s, "
        "which therefore holds what came after it."
    )
    return Notice("epoch-overruns", message)


def _shared_channels(
    recordings: Sequence[Recording], wanted: Sequence[str]
) -> tuple[tuple[str, ...], list[Notice]]:
    names = []
    for name in wanted:
        for recording in recordings:
            if (row := find_channel(name, recording.info.ch_names)) is None:
                raise UsageError(
                    f'"{recording.name}" has no channel "{name}". '
                    f"Give --channels some of: {listing(recording.ch_names, 80)}."
                )
            spelled = recording.info.ch_names[row]
        names.append(spelled)
    if wanted:
        return tuple(dict.fromkeys(names)), []
    first = recordings[0].ch_names
    names = [n for n in first if all(find_channel(n, r.ch_names) is not None for r in recordings)]
    if not names:
        raise DataError("The recordings share no EEG channel. Give recordings from one headset.")
    message = f"The recordings' channels differ. The {len(names)} that all have were used."
    same = all(len(recording.ch_names) == len(names) for recording in recordings)
    return tuple(names), [] if same else [Notice("channels-differ", message)]


def _epoch_length(examples: Examples, sfreq: float, hop: int, duration: float | None) -> int:
    if duration is not None:
        return round(duration * sfreq)
    lengths = []
    for number, recording in enumerate(examples.recordings):
        if trials := [item.trial for item in examples.items if item.recording == number]:
            if planned := recording.design.phase_seconds.get(examples.phase):
                lengths.append(round(planned * sfreq))
            else:
                shortest = recording.phase_length(examples.phase, trials) / recording.sfreq
                lengths.append(int(shortest * sfreq + 1e-6) // hop * hop)
    return min(lengths)
