"""Decoding the trials of a recording."""

from rtbci.core.progress import Progress, silent
from rtbci.decoding.epochs import cut_epochs
from rtbci.decoding.examples import require_phase
from rtbci.decoding.model import Decision, Model
from rtbci.formats.recording import Recording


def decode(recording: Recording, model: Model, progress: Progress = silent) -> list[Decision]:
    """The final decision on every trial that has the model's phase."""
    model.intake.rows_in(recording.info, f'Model "{model.name}"')
    require_phase(recording, model.phase)
    trials = [trial for trial in recording.trials if model.phase in trial.phases]
    epochs = cut_epochs(recording, model.intake, [trial.phases[model.phase] for trial in trials])
    decisions = []
    for trial, epoch in zip(trials, epochs, strict=True):
        decisions.append(
            model.follow(trial.index, trial.label, trial.phases[model.phase].start)(epoch)
        )
        progress("Decoding", len(decisions), len(trials))
    return decisions
