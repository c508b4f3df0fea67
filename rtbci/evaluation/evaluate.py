"""Judging recipes on recordings: cross-validation, the permutation test and the controls."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from rtbci.core.errors import StorageError, UsageError
from rtbci.core.progress import Progress, silent
from rtbci.decoding.recipe import Recipe, load_recipe
from rtbci.evaluation.cross_validation import CrossValidation
from rtbci.evaluation.judge import controls_for, judge_recipe
from rtbci.evaluation.metrics import holm
from rtbci.evaluation.results import Evaluation, Result
from rtbci.evaluation.splits import require_known, require_usable
from rtbci.evaluation.study import Study
from rtbci.evaluation.tried import recipes_tried
from rtbci.evaluation.workers import Workers
from rtbci.formats.recording import Recording
from rtbci.training.examples import Choice, choose_examples
from rtbci.training.training_set import prepare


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
        require_usable(study.split, data.examples, data.y, study.seed)
        validation = CrossValidation(data, study.split, study.seed, workers)
        count, controls = study.n_permutations, controls_for(data, study.split, study.seed)
        stop_early = report is None and study.permutations is None
        result = judge_recipe(
            validation, count, controls if count else None, own, stop_early=stop_early
        )
        result.task, result.n_recipes = choice.task, len(recipes)
        result.recipes_tried = recipes_tried(data) if study.cache else None
        results.append(result)
        for earlier in (each for each in results if each.task == choice.task):
            earlier.recipes_tried = result.recipes_tried
        if report:
            from rtbci.evaluation.report.details import look_closer

            details.append(look_closer(validation, controls, result, own, study.cache))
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


def correct(results: Sequence[Result]) -> None:
    """Allow for the number of comparisons, by Holm's method."""
    p_values = [result.tested.p_value for result in results if result.tested]
    for result, p in zip(results, holm(p_values), strict=False):
        result.p_corrected, result.n_comparisons = p, len(p_values)
