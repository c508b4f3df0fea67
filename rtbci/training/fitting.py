"""From a training set to a model."""

from collections import Counter
from datetime import UTC, datetime

import numpy as np

from rtbci.core.version import library_versions
from rtbci.decoding.alignment import centre_of
from rtbci.decoding.model import Model
from rtbci.training.training_set import TrainingSet


def fit_model(data: TrainingSet, name: str, seed: int = 0) -> Model:
    """Choose among the candidates, and fit the best on every example."""
    examples, rows = data.examples, np.arange(len(data.x))
    best = int(data.search(seed).choose(rows, data.y[None])[0])
    candidate = data.candidates[best]
    origin = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "recipe": data.recipe.name,
        "recordings": [recording.name for recording in examples.recordings],
        "simulated": any(recording.info.simulated for recording in examples.recordings),
        "trials": dict(sorted(Counter(item.target for item in examples.items).items())),
        "phases": sorted({item.phase for item in examples.items}),
        "seed": seed,
        "versions": library_versions(),
    }
    return Model(
        name,
        candidate.intake,
        candidate.groundwork(rows, len(examples.classes), seed).fit(data.y),
        tuple(examples.classes),
        examples.class_of,
        examples.phase,
        origin,
        frozenset(data.fingerprints),
        examples.against_rest,
        centre_of(data.covariances[best]),
    )
