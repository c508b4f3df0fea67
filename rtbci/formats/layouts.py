"""What the KaraOne and FEIS layouts have in common."""

from pathlib import Path

from rtbci.core.errors import DataError
from rtbci.core.markers import Trial
from rtbci.formats.recording import SIMULATED, Recording

_SIMULATED_NAME = "SIMULATED.txt"


def sort_trials(
    recording: Recording, lengths: dict[str, int]
) -> tuple[list[Trial], list[tuple[Trial, str]]]:
    """The trials that have these lengths of unbroken signal, and the rest with their reasons."""
    kept, spoiled = [], []
    for trial in recording.trials:
        faults = (
            recording.fault(trial.phases[phase], length) if phase in trial.phases else f"no {phase}"
            for phase, length in lengths.items()
        )
        if reason := recording.problem(trial) or next(filter(None, faults), None):
            spoiled.append((trial, reason))
        else:
            kept.append(trial)
    if not kept:
        raise DataError(
            f'"{recording.name}" has no whole trial, and this layout holds only trials. '
            "Export the signal with --to fif."
        )
    return kept, spoiled


def mark_if_simulated(recording: Recording, folder: Path) -> None:
    """Neither layout has a field for it, so a file says it."""
    if recording.info.simulated:
        (folder / _SIMULATED_NAME).write_text(f"{SIMULATED}\n", encoding="utf-8")


def is_marked_simulated(folder: Path) -> bool:
    return (folder / _SIMULATED_NAME).is_file()
