"""Each day's scores, measured so that days can be compared."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from rtbci.core.errors import DataError
from rtbci.core.progress import Progress
from rtbci.decoding.gauge import SHORTEST_SECONDS, TIME_OUT
from rtbci.decoding.parts.base import Targets
from rtbci.decoding.recipe import Recipe, load_recipe
from rtbci.evaluation.cross_validation import CrossValidation
from rtbci.evaluation.metrics import independent_trials, interval
from rtbci.evaluation.splits import flaw
from rtbci.recording.recording import Recording
from rtbci.study.daily_model import RECIPE
from rtbci.training.accuracy import balanced_accuracy
from rtbci.training.examples import Choice
from rtbci.training.search import Fold
from rtbci.training.training_set import TrainingSet, prepare

_FEWEST_OF_A_CLASS, _SHORTEST_SHARE = 4, 0.4
_MUSCLE_FILTER = {"bands": ((36.0, 50.0),), "order": 8}  # Steep, so that no beta rhythm gets in.


@dataclass(frozen=True)
class Score:
    """`worth` is the number of independent trials that it is as steady as."""

    balanced_accuracy: float
    ci95: tuple[float, float]
    chance: float
    n_trials: int
    worth: float

    @classmethod
    def of(cls, y: Targets, said: Targets, *, cross_validated: bool) -> "Score":
        score = balanced_accuracy(y, said)
        ci95 = interval(y, score, cross_validated=cross_validated)
        worth = independent_trials(y, cross_validated=cross_validated)
        return cls(score, ci95, 1 / len(np.unique(y)), len(y), worth)


@dataclass(frozen=True)
class FeedbackScore(Score):
    """Of the live decisions. A time-out counts as the class that led, so that chance stays put."""

    time_outs: int
    median_seconds: float


def within_days(
    days: Mapping[int, Sequence[Recording]], progress: Progress, *, muscle: bool = False
) -> dict[int, Score]:
    """Each day cross-validated by itself. Every fold of every day trains on equally many trials,
    since more training alone would look like learning. A day with too few has no score.
    """
    everything = [recording for recordings in days.values() for recording in recordings]
    recipe, choice = _muscle_decoder(everything) if muscle else (load_recipe(RECIPE), Choice())
    usable: dict[int, TrainingSet] = {}
    for day, recordings in days.items():
        with suppress(DataError):
            data = prepare(recordings, recipe, choice, progress)
            is_enough = np.bincount(data.y).min() >= _FEWEST_OF_A_CLASS
            if is_enough and not flaw("blocks", data.examples, data.y):
                usable[day] = data
    if usable:  # One day that broke off must not cut the training of all the others.
        usual = median(len(data.y) for data in usable.values())
        most = max(len(data.examples.classes) for data in usable.values())
        usable = {
            day: data
            for day, data in usable.items()
            if len(data.y) >= _SHORTEST_SHARE * usual and len(data.examples.classes) == most
        }
    each = min((_fewest_in_a_fold(data) for data in usable.values()), default=0)
    scores = {}
    for day, data in usable.items():
        real = CrossValidation(data, "blocks", narrow=partial(_thinned, data.y, each)).real()
        scores[day] = Score.of(real.y, real.predicted, cross_validated=True)
    return scores


def of_feedback(blocks: Sequence[tuple[Recording, list[dict[str, Any]]]]) -> FeedbackScore | None:
    """From each block's recording and its stored final decisions."""
    decided = []
    for recording, finals in blocks:
        by_onset = {final["onset"]: final for final in finals if final["scores"]}
        for trial in recording.trials:
            span = trial.phases.get("imagined")
            if span and span.start in by_onset and not recording.problem(trial):
                decided.append((trial.label, by_onset[span.start]))
    number = {label: at for at, label in enumerate(sorted({label for label, _ in decided}))}
    if len(number) < 2:
        return None
    y = np.array([number[label] for label, _ in decided])
    leaders = (d["predicted"] or max(d["scores"], key=d["scores"].get) for _, d in decided)
    score = Score.of(y, np.array([number.get(name, -1) for name in leaders]), cross_validated=False)
    return FeedbackScore(
        **vars(score),
        time_outs=sum(final["reason"] == TIME_OUT for _, final in decided),
        median_seconds=median(final["seconds"] for _, final in decided),
    )


def _muscle_decoder(recordings: Sequence[Recording]) -> tuple[Recipe, Choice]:
    """On the EMG channels if every session has them. A trial's length must not give it away."""
    recipe = load_recipe(RECIPE)
    recipe = recipe.model_copy(update={"filter": recipe.filter.model_copy(update=_MUSCLE_FILTER)})
    emg = [
        {name for name, kind in zip(r.info.ch_names, r.info.ch_kinds, strict=True) if kind == "emg"}
        for r in recordings
    ]
    varies = any(recording.design.error_rate for recording in recordings)
    channels = tuple(sorted(set.intersection(*emg))) if emg else ()
    return recipe, Choice(channels=channels, duration=SHORTEST_SECONDS if varies else None)


def _fewest_in_a_fold(data: TrainingSet) -> int:
    folds = CrossValidation(data, "blocks").folds(data.y)
    return min(int(np.bincount(data.y[fold.train]).min()) for fold in folds)


def _thinned(y: Targets, each: int, fold: Fold) -> Fold:
    """So many of each class, spread over the day."""
    classes = (fold.train[y[fold.train] == number] for number in np.unique(y))
    kept = [rows[np.linspace(0, len(rows) - 1, each).round().astype(int)] for rows in classes]
    return Fold(np.sort(np.concatenate(kept)), fold.test)
