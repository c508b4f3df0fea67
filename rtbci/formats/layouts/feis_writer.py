"""Writing one participant's folder in the FEIS layout."""

import csv
import io
from contextlib import ExitStack
from pathlib import Path

from rtbci.core.channels import EPOC_FEIS_ORDER
from rtbci.core.errors import Notice
from rtbci.core.text import to_cell
from rtbci.formats.layouts.feis import FULL, STAGES
from rtbci.formats.layouts.trial_export import mark_if_simulated, note_rate, sort_trials
from rtbci.recording.recording import Recording, left_out


def write(recording: Recording, folder: Path) -> list[Notice]:
    stages = {phase: stage for stage, phase in STAGES.items() if phase in recording.phases}
    lengths = {phase: recording.phase_length(phase, recording.trials) for phase in stages}
    trials, spoiled = sort_trials(recording, lengths)
    is_epoc = set(recording.ch_names) == set(EPOC_FEIS_ORDER)
    names = list(EPOC_FEIS_ORDER) if is_epoc else recording.ch_names
    rows = [recording.info.ch_names.index(name) for name in names]
    header = _line([f"Time:{recording.sfreq:.12g}Hz", "Epoch", *names, "Label", "Stage", "Flag"])

    with ExitStack() as stack:
        files = {
            stage: stack.enter_context(
                (folder / f"{stage}.csv").open("w", encoding="utf-8", newline="")
            )
            for stage in (*stages.values(), FULL)
        }
        for file in files.values():
            file.write(header)
        spans = sorted(
            (trial.phases[phase].start, epoch, phase)
            for epoch, trial in enumerate(trials)
            for phase in stages
        )
        for start, epoch, phase in spans:
            times = recording.times(start, start + lengths[phase]).tolist()
            samples = recording.load(start, start + lengths[phase])[rows].T.tolist()
            ending = _line([trials[epoch].label, stages[phase], ""])
            # Formatted once for both files; `repr` gives the digits that read back exactly.
            text = "".join(
                f"{time!r},{epoch},{','.join(map(repr, sample))},{ending}"
                for time, sample in zip(times, samples, strict=True)
            )
            files[stages[phase]].write(text)
            files[FULL].write(text)
    mark_if_simulated(recording, folder)
    shortened = [
        Notice(
            "trials-shortened",
            f"Every {phase} phase was cut to the shortest, {length} rows. The FEIS copy leaves "
            "the rest of each out, and the recording itself keeps it.",
        )
        for phase, length in lengths.items()
        if length != round(recording.design.phase_seconds.get(phase, 0) * recording.sfreq)
        and any(len(trial.phases[phase]) > length + 1 for trial in trials)
    ]
    return left_out(spoiled) + shortened + note_rate(recording, "feis", folder)


def _line(cells: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(to_cell, cells))
    return line.getvalue()
