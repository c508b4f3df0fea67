"""Judging recipes on recordings: cross-validation, the permutation test and the controls."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from rtbci.core.errors import Notice, StorageError, UsageError
from rtbci.core.progress import Progress, silent
from rtbci.decoding.recipe import Recipe, load_recipe
from rtbci.evaluation.controls import Rerun, permutation_test, run_controls
from rtbci.evaluation.cross_validation import CrossValidation, Predictions
from rtbci.evaluation.metrics import SIGNIFICANCE, holm
from rtbci.evaluation.permutation import groups_of
from rtbci.evaluation.results import Evaluation, Figures, Result
from rtbci.evaluation.splits import SHUFFLED, chance_level, require_known, require_usable
from rtbci.evaluation.study import FOR_EACH_COMPARISON, Study
from rtbci.evaluation.workers import Workers
from rtbci.formats.recording import Recording
from rtbci.training.examples import Choice, choose_examples
from rtbci.training.training_set import TrainingSet, prepare

_ENOUGH = 10  # Permutations that do as well as the real labels; p is then far above the level.
_SHUFFLED = Notice(
    "shuffled-split",
    "Shuffled folds train on the neighbours in time of each test trial, which can flatter the "
    "score. Use them only to compare with papers, and report --split blocks.",
)


def evaluate(
    recordings: Sequence[Recording],
    study: Study,
    progress: Progress = silent,
    report: Path | None = None,
    paths: Sequence[Path] = (),
) -> Evaluation:
    """Run a study, and write its HTML report if `report` names a new file.

    `paths` are where the recordings came from, for the report's command.
    """
    recipes = _checked(recordings, study, report)
    workers, results, details = Workers(), [], []
    for choice, recipe in product(study.choices, recipes):
        own = _named(progress, recipe, choice) if study.n_comparisons > 1 else progress
        data = prepare(recordings, recipe, choice, own, cache=study.cache)
        rerun = Rerun(CrossValidation(data, study.split, study.seed, workers), own, study.cache)
        results.append(judge_one(rerun, study, choice.task, stop_early=report is None))
        if report:
            from rtbci.evaluation.report.details import look_closer

            details.append(look_closer(rerun, results[-1]))
    correct(results)
    evaluation = Evaluation(results)
    if report:
        from rtbci.evaluation.report.page import write_report

        write_report(report, evaluation, details, study, recordings, paths)
    return evaluation


def _checked(recordings: Sequence[Recording], study: Study, report: Path | None) -> list[Recipe]:
    """Refuse what would otherwise fail only after long work."""
    require_known(study.split)
    if report:
        if report.exists():
            raise StorageError(
                f'"{report}" already exists, and rtbci never overwrites. Name the report anew.'
            )
        if report.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f'The report is a web page, so name it "{report.stem}.html".')
    recipes = [load_recipe(name) for name in study.recipes]
    for part in (part for recipe in recipes for each in recipe.variants() for part in each.parts):
        part.require_libraries()
    for choice in study.choices:
        examples = choose_examples(recordings, choice)
        require_usable(study.split, examples, examples.y, study.seed)
    return recipes


def _named(progress: Progress, recipe: Recipe, choice: Choice) -> Progress:
    name = f"{recipe.name}, {choice.task}" if choice.task else recipe.name
    return lambda work, done, total: progress(f"{name}: {work}", done, total)


def judge_one(rerun: Rerun, study: Study, task: str | None, stop_early: bool = True) -> Result:
    """One recipe on one task, as if it were the only comparison."""
    validation, data = rerun.validation, rerun.validation.data
    require_usable(study.split, data.examples, data.y, study.seed)
    real = validation.real(rerun.progress)
    result = _scored(data, real, task, study.split)
    if count := study.n_permutations:
        enough = _ENOUGH if stop_early and study.permutations is None else None
        test = permutation_test(validation, count, enough)
        result.tested = test.against(real, lambda *at: rerun.progress("Permutations", *at))
        result.p_corrected = result.tested.p_value
        result.controls = run_controls(rerun, study.permutations or 0)
        result.warnings += filter(None, (control.warning for control in result.controls))
    return result


def _scored(data: TrainingSet, real: Predictions, task: str | None, split: str) -> Result:
    examples, names = data.examples, data.examples.participants
    n_classes, seconds = len(examples.classes), _trial_seconds(data)
    own = {names[rows[0]]: real.where(rows) for rows in groups_of(names)}
    chosen = [data.candidates[at].recipe.name for at in real.chosen if len(data.candidates) > 1]
    return Result(
        data.recipe.name,
        task,
        split,
        examples.classes,
        any(recording.info.simulated for recording in examples.recordings),
        Figures.of(real, n_classes, seconds, chance_level(split, examples, data.y)),
        {name: Figures.of(each, n_classes, seconds) for name, each in own.items() if len(each.y)},
        Counter(chosen),
        [*examples.warnings, *([_SHUFFLED] if split in SHUFFLED else [])],
    )


def _trial_seconds(data: TrainingSet) -> float:
    """The usual time from one chosen trial to the next, with its cues and rests."""
    onsets: dict[int, list[float]] = {}
    for item in data.examples.items:
        if item.phase == data.examples.phase:
            at = data.examples.recordings[item.recording].times(
                item.span.start, item.span.start + 1
            )
            onsets.setdefault(item.recording, []).append(float(at[0]))
    steps = [float(step) for times in onsets.values() for step in np.diff(times)]
    return max(median(steps or [0.0]), data.intake.seconds)


def correct(results: Sequence[Result]) -> None:
    """Allow for the number of comparisons, by Holm's method."""
    tests = [result.tested for result in results if result.tested]
    for result, test, p in zip(results, tests, holm([t.p_value for t in tests]), strict=False):
        result.p_corrected, result.n_comparisons = p, len(tests)
        if test.p_value <= 1 / (len(test.null) + 1) and p >= SIGNIFICANCE:
            message = (
                f"With {len(test.null)} permutations, p cannot fall below {SIGNIFICANCE:g}. "
                f"Give --permutations {FOR_EACH_COMPARISON * len(tests)} or more."
            )
            result.warnings.append(Notice("few-permutations", message))
