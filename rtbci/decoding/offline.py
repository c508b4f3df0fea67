"""Decoding the trials of a recording."""

from rtbci.core.markers import Span, Trial
from rtbci.core.progress import Progress, silent
from rtbci.decoding.epochs import cut_epochs
from rtbci.decoding.model import Decision, Model
from rtbci.recording.recording import Recording


def decode(recording: Recording, model: Model, progress: Progress = silent) -> list[Decision]:
    """The final decision on each of the model's phases in every trial, in time order."""
    model.intake.rows_in(recording.info, f'Model "{model.name}"')
    recording.require_phase(model.phase, "Use a model that was trained on one of those.")
    parts = sorted(decoded_phases(recording, model), key=lambda part: part[2].start)
    epochs = cut_epochs(recording, model.intake, [span for _, _, span in parts])
    decisions = []
    for (trial, _, span), epoch in zip(parts, epochs, strict=True):
        decisions.append(model.follow(trial.index, trial.label, span.start)(epoch))
        progress("Decoding", len(decisions), len(parts))
    return decisions


def decoded_phases(recording: Recording, model: Model) -> list[tuple[Trial, str, Span]]:
    return [
        (trial, phase, span)
        for trial in recording.trials
        for phase, span in trial.phases.items()
        if phase in model.phases
    ]
