"""From recordings to a model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from rtbci.core.errors import Notice, listing
from rtbci.core.progress import Progress, silent
from rtbci.core.stream import Array
from rtbci.core.version import library_versions
from rtbci.decoding.epochs import Fault, cut_epochs
from rtbci.decoding.examples import Choice, Examples, choose_examples, plan_intake
from rtbci.decoding.front_end import Intake
from rtbci.decoding.model import Model
from rtbci.decoding.parts.base import Context, Targets
from rtbci.decoding.pipeline import Pipeline, apply_fixed
from rtbci.decoding.recipe import Recipe
from rtbci.formats.recording import Recording, left_out

_DEAD_SHARE = 0.2  # A channel that spoils more of the trials is left out, and they are kept.


@dataclass
class TrainingSet:
    """`x` has a row for each example, with the recipe's fixed parts applied."""

    examples: Examples
    recipe: Recipe
    intake: Intake
    x: Array
    fingerprints: list[str]

    @property
    def y(self) -> Targets:
        return np.searchsorted(self.examples.classes, [item.target for item in self.examples.items])

    def context(self, seed: int = 0) -> Context:
        return self.recipe.context(self.intake.sfreq, len(self.examples.classes), seed)


def prepare(
    recordings: Sequence[Recording], recipe: Recipe, choice: Choice, progress: Progress = silent
) -> TrainingSet:
    """Choose the trials, filter and cut them, and compute all that needs no learning."""
    examples = choose_examples(recordings, choice)
    intake, notices = plan_intake(examples, recipe, choice)
    examples.warnings += notices
    results = _compute(examples, recipe, intake, progress)
    counts = Counter(name for each in results if isinstance(each, Fault) for name in each.channels)
    dead = [name for name, count in counts.items() if count > _DEAD_SHARE * len(results)]
    if 0 < len(dead) < len(intake.ch_names):
        message = f"Left out channels that are often flat, railed or NaN: {listing(dead)}."
        examples.warnings.append(Notice("channels-left-out", message))
        intake = replace(intake, ch_names=tuple(n for n in intake.ch_names if n not in dead))
        results = _compute(examples, recipe, intake, progress)
    pairs = list(zip(examples.items, results, strict=True))
    examples.warnings += left_out([(i.trial, str(r)) for i, r in pairs if isinstance(r, Fault)])
    examples.items = [item for item, result in pairs if not isinstance(result, Fault)]
    examples.require_two_classes()
    rows, prints = zip(*(each for each in results if not isinstance(each, Fault)), strict=True)
    return TrainingSet(examples, recipe, intake, np.array(rows), list(prints))


def _compute(
    examples: Examples, recipe: Recipe, intake: Intake, progress: Progress
) -> list[tuple[Array, str] | Fault]:
    context = recipe.context(intake.sfreq, len(examples.classes))
    results: list[tuple[Array, str] | Fault] = []
    for number, recording in enumerate(examples.recordings):
        spans = [item.span for item in examples.items if item.recording == number]
        for epoch in cut_epochs(recording, intake, spans):
            if isinstance(epoch, Fault):
                results.append(epoch)
            else:
                row = apply_fixed(recipe, context, epoch.data[None])[0]
                results.append((row, epoch.fingerprint))
            progress("Features", len(results), len(examples.items))
    return results


def fit_model(data: TrainingSet, name: str, seed: int = 0) -> Model:
    examples = data.examples
    origin = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "recordings": [recording.name for recording in examples.recordings],
        "simulated": any(recording.info.simulated for recording in examples.recordings),
        "trials": dict(sorted(Counter(item.target for item in examples.items).items())),
        "seed": seed,
        "versions": library_versions(),
    }
    return Model(
        name,
        data.intake,
        Pipeline.fit(data.recipe, data.context(seed), data.x, data.y),
        tuple(examples.classes),
        examples.class_of,
        examples.phase,
        origin,
        frozenset(data.fingerprints),
    )
