"""Training a model together with an estimate of how well it will do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.markers import REST
from rtbci.core.progress import Progress, silent
from rtbci.decoding.model import Model
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.controls import time_check
from rtbci.evaluation.cross_validation import CrossValidation, Predictions
from rtbci.evaluation.metrics import interval
from rtbci.evaluation.splits import DESCRIPTIONS, HONEST, chance_level, flaw
from rtbci.formats.recording import Recording
from rtbci.training.accuracy import balanced_accuracy
from rtbci.training.examples import Choice
from rtbci.training.fitting import fit_model
from rtbci.training.search import Fold
from rtbci.training.training_set import REPEATED, TrainingSet, prepare

_FEWEST_OF_A_CLASS = 3


@dataclass(frozen=True)
class Trained:
    """`verdict` is for people. The figures are in `model.origin["score"]`, None if too few."""

    model: Model
    warnings: list[Notice]
    verdict: str


def train(
    recordings: Sequence[Recording],
    recipe_name: str | Path,
    choice: Choice,
    name: str,
    progress: Progress = silent,
    seed: int = 0,
    *,
    confidence: float | None = None,
    cache: bool = True,
) -> Trained:
    """Cross-validate a recipe, then fit it on every trial. Below `confidence` it abstains."""
    recipe = load_recipe(recipe_name)
    if confidence is not None:
        recipe = recipe.with_confidence(confidence)
    data = prepare(recordings, recipe, choice, progress, cache=cache)
    score = _cross_validate(data, seed, progress)
    timing = time_check(data, score["split"], seed).warning if score else None
    progress("Fitting", 0, 1)
    model = fit_model(data, name, seed, progress)
    progress("Fitting", 1, 1)
    confound = "The labels follow time, so drift alone may give that score." if timing else None
    if any(warning.code == REPEATED for warning in data.examples.warnings):
        confound = "Some trials were given twice, so that score means nothing."
    verdict = _verdict(score, recipe.name, model.origin["simulated"], confound)
    model = replace(model, origin={**model.origin, "score": score, "verdict": verdict})
    return Trained(model, [*data.examples.warnings, *filter(None, [timing])], verdict)


def _cross_validate(data: TrainingSet, seed: int, progress: Progress) -> dict[str, Any] | None:
    """One model for several participants is scored on a participant that it has not met."""
    several = len(set(data.examples.participants)) > 1
    splits = ("participant", *HONEST) if several else HONEST
    split = next((each for each in splits if not flaw(each, data.examples, data.y)), None)
    if split is None or np.bincount(data.y).min() < _FEWEST_OF_A_CLASS:
        return None
    validation = CrossValidation(data, split, seed)
    score = {"split": split, **_figures(validation.real(progress))}
    score["chance"] = chance_level(split, data.examples, data.y)
    classes = data.examples.classes
    if len(classes) > 2 and any(item.phase != data.examples.phase for item in data.examples.items):
        # Rest is the easy class, and alone it lifts the score above chance.
        cued = data.y != classes.index(REST)

        def without_rest(fold: Fold) -> Fold:
            return Fold(fold.train[cued[fold.train]], fold.test)

        predictions = replace(validation, narrow=without_rest).real(progress)
        score["without_rest"] = _figures(predictions.where(np.flatnonzero(cued)))
    return score


def _figures(predictions: Predictions) -> dict[str, Any]:
    score = balanced_accuracy(predictions.y, predictions.predicted)
    return {
        "balanced_accuracy": score,
        "ci95": list(interval(predictions.y, score)),
        "chance": 1 / len(np.unique(predictions.y)),
    }


def _verdict(
    score: dict[str, Any] | None, recipe: str, simulated: bool, confound: str | None
) -> str:
    if score is None:
        return (
            "There are too few trials to cross-validate, so nothing is known of how well this "
            "model does. Record more trials of each class."
        )
    cued = score.get("without_rest")
    first = (
        f"Cross-validated balanced accuracy{' on simulated data' * simulated}: {_in_words(score)}"
        f"{f'; without the rest class {_in_words(cued)}' if cued else ''}; "
        f"{DESCRIPTIONS[score['split']]}."
    )
    if any(each["ci95"][0] <= each["chance"] for each in (score, cued) if each):
        remedy = "record more trials" + ", or try --recipe adaptive" * (recipe != "adaptive")
        return f"{first} That cannot be told from chance: {remedy}."
    if confound:
        return f"{first} {confound}"
    return f"{first} That is above chance; `rtbci evaluate` tests it and checks for confounds."


def _in_words(score: dict[str, Any]) -> str:
    low, high = score["ci95"]
    return (
        f"{score['balanced_accuracy']:.2f} (95 % interval {low:.2f} to {high:.2f}), "
        f"chance {score['chance']:.2f}"
    )
