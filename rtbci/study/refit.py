"""Fitting a running session's model again, with the trials that it has recorded so far."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rtbci.core.errors import DataError
from rtbci.core.files import unused
from rtbci.core.markers import REST
from rtbci.core.progress import Progress
from rtbci.datasets.folders import read
from rtbci.decoding.model_file import save_model
from rtbci.formats.layouts.session import read_record
from rtbci.session.lifecycle import Session
from rtbci.training.examples import SPEECH_REST, Choice
from rtbci.training.fitting import fit_model
from rtbci.training.training_set import prepare

_AS_BEFORE = "the classes of the running model"


def refit(session: Session, earlier: Sequence[Path], progress: Progress) -> str:
    """Later trials are decoded by the new model, which is saved in the session's folder."""
    old, decoder = session.plan.model, session.acquisition.decoder
    assert old is not None
    assert decoder is not None
    recordings = [*map(read, earlier), read_record(session.plan.out)[0]]
    for recording in recordings:
        recording.design = replace(recording.design, tasks={_AS_BEFORE: old.class_of})
    choice = Choice(
        old.phase,
        SPEECH_REST if old.against_rest else _AS_BEFORE,
        channels=old.intake.ch_names,
        duration=old.intake.seconds,
        rest=not old.against_rest and REST in old.classes and REST not in old.class_of.values(),
    )
    path = unused(session.plan.out / "refit.rtbci")
    new = fit_model(prepare(recordings, old.recipe, choice, progress, cache=False), path.name)
    if (new.intake, new.classes) != (old.intake, old.classes):
        raise DataError(
            "The old model stays, because a new one would have other classes, channels or another "
            "rate. Tick the sessions that it was trained on, or train afresh after this run."
        )
    save_model(new, path)
    decoder.use(new)
    session.acquisition.ask("note", text=f"From here on, the model is {path.name}.")
    return f"Refitted on {sum(new.origin['trials'].values())} trials, and saved as {path}."
