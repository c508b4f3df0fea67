"""How often `rtbci evaluate` finds something in FEIS recordings whose labels were shuffled.

python benchmarks/false_findings.py FEIS_FOLDER [--recipe R] [--tries N]
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import rtbci
from rtbci.datasets.folders import read_all
from rtbci.recording.recording import Recording

SELECTS_AND_OVERSAMPLES = Path(__file__).with_name("select-and-oversample.toml")
MOST = 0.10


def shuffled(recording: Recording, seed: int) -> Recording:
    labels = np.random.default_rng(seed).permutation([trial.label for trial in recording.trials])
    trials = [replace(t, label=str(to)) for t, to in zip(recording.trials, labels, strict=True)]
    return replace(recording, trials=trials)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--recipe", default=str(SELECTS_AND_OVERSAMPLES))
    parser.add_argument("--phase", default="articulators")
    parser.add_argument("--task", default="nasal")
    parser.add_argument("--tries", type=int, default=100)
    given = parser.parse_args()
    recordings = [r for r in read_all([given.folder]) if "ng" in r.event_counts()]
    verdicts: Counter[str | None] = Counter()
    for seed in range(given.tries):
        recording = shuffled(recordings[seed % len(recordings)], seed)
        result = rtbci.evaluate(
            recording, given.recipe, phase=given.phase, task=given.task, seed=seed
        )
        verdicts[result.verdict] += 1
        print(seed, result.summary, file=sys.stderr, flush=True)
    false = given.tries - verdicts["chance"]
    print(f"{false} of {given.tries} tries on {len(recordings)} participants were not `chance`.")
    return int(false > MOST * given.tries)


if __name__ == "__main__":
    sys.exit(main())
