"""The features of a simulated participant of KaraOne's size, from the file, beside the loop.

python benchmarks/offline.py

The file takes about 460 MB in the temporary folder. The loop gets single epochs that are already
read and filtered, and its time is multiplied by the number of trials.
"""

import tempfile
from pathlib import Path

import numpy as np
import simulated
from timing import duration, interleaved, medians, print_machine, print_table, times

import rtbci
from rtbci.core.markers import Span, Trial
from rtbci.decoding.epochs import cut_epochs
from rtbci.decoding.recipe import load_recipe
from rtbci.formats.writers import export
from rtbci.paradigm.library import load_paradigm
from rtbci.training.examples import Choice
from rtbci.training.training_set import prepare

TRIALS, CHANNELS, SFREQ, ROUNDS = 132, 62, 1000, 3


def write_participant(folder):
    """With all four phases of each trial, as the filter runs through them all."""
    paradigm, trials, at = load_paradigm("karaone"), [], 0
    for index in range(TRIALS):
        phases = {}
        for phase, seconds in paradigm.phase_seconds.items():
            phases[phase] = Span(at, at + round(seconds * SFREQ))
            at = phases[phase].stop
        trials.append(Trial(index, paradigm.labels[index % len(paradigm.labels)], phases))
    export([simulated.recording(CHANNELS, SFREQ, trials)], "karaone", folder)


def features_from_file(folder):
    return prepare([rtbci.read(folder)], load_recipe("effective"), Choice(), cache=False)


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "simulated")
        write_participant(folder)
        training = features_from_file(folder)
        assert training.x.shape == (TRIALS, 81)
        assert training.intake.length == 5 * SFREQ
        spans = [item.span for item in training.examples.items[: ROUNDS + 1]]
        epochs = list(cut_epochs(rtbci.read(folder), training.intake, spans))
        contenders = {
            "loop": lambda epoch: rtbci.effective_features(epoch.data, SFREQ, engine="antropy"),
            "rtbci": lambda _: features_from_file(folder),
        }
        seconds, results = interleaved(contenders, epochs)
    np.testing.assert_allclose(training.x[: len(epochs)], results["loop"], rtol=1e-6, atol=1e-9)
    one_trial, ours = medians(seconds).values()
    loop = one_trial * TRIALS
    print_table(
        f"{TRIALS} simulated trials of {CHANNELS} channels and 5 s (medians of {ROUNDS})",
        ("rtbci, from the file", "The loop, a trial", "The loop, all", "Ratio"),
        [(duration(ours), duration(one_trial), duration(loop), times(loop / ours))],
    )


if __name__ == "__main__":
    main()
