"""Judging each recipe on each task, and correcting for their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from rtbci.core.errors import StorageError, UsageError
from rtbci.core.progress import Progress, silent
from rtbci.decoding.own_estimator import recipe_of
from rtbci.decoding.recipe import Recipe
from rtbci.evaluation.controls.confounds import Controls
from rtbci.evaluation.cross_validation import CrossValidation
from rtbci.evaluation.judge import controls_for, judge_recipe
from rtbci.evaluation.metrics import holm
from rtbci.evaluation.settings import EvaluationSettings
from rtbci.evaluation.splits import require_known, require_usable
from rtbci.evaluation.tried import recipes_tried
from rtbci.evaluation.verdict import Evaluation, Result
from rtbci.evaluation.workers import Workers
from rtbci.recording.recording import Recording
from rtbci.training.examples import Choice, choose_examples
from rtbci.training.training_set import prepare

if TYPE_CHECKING:
    from rtbci.evaluation.report.details import Details


@dataclass(frozen=True)
class Comparison:
    """One recipe on one task."""

    recordings: Sequence[Recording]
    settings: EvaluationSettings
    recipe: Recipe
    choice: Choice
    workers: Workers

    def prepared(self, progress: Progress) -> tuple[CrossValidation, Controls]:
        settings = self.settings
        data = prepare(self.recordings, self.recipe, self.choice, progress, cache=settings.cache)
        require_usable(settings.split, data.examples, data.y, settings.seed)
        validation = CrossValidation(data, settings.split, settings.seed, self.workers)
        return validation, controls_for(data, settings.split, settings.seed)

    def named(self, progress: Progress) -> Progress:
        if self.settings.n_comparisons == 1:
            return progress
        name = f"{self.recipe.name}, {self.choice.task}" if self.choice.task else self.recipe.name
        return lambda work, done, total: progress(f"{name}: {work}", done, total)


@dataclass
class Run:
    """A comparison with its result. Only an evaluation's single one has its features `kept`."""

    comparison: Comparison
    result: Result
    kept: tuple[CrossValidation, Controls] | None
    _details: "Details | None" = None

    def details(self, progress: Progress) -> "Details":
        from rtbci.evaluation.report.details import look_closer

        if self._details is None:
            own, cache = self.comparison.named(progress), self.comparison.settings.cache
            prepared = self.kept or self.comparison.prepared(own)
            self._details = look_closer(*prepared, self.result, own, cache)
        return self._details


def compare(
    recordings: Sequence[Recording], settings: EvaluationSettings, progress: Progress = silent
) -> list[Run]:
    recipes, workers, runs = _checked(recordings, settings), Workers(), list[Run]()
    for choice, recipe in product(settings.choices, recipes):
        comparison = Comparison(recordings, settings, recipe, choice, workers)
        own, count = comparison.named(progress), settings.n_permutations
        validation, controls = prepared = comparison.prepared(own)
        result = judge_recipe(
            validation,
            count,
            controls if count else None,
            own,
            stop_early=settings.permutations is None,
        )
        result.task, result.n_recipes = choice.task, len(recipes)
        runs.append(Run(comparison, result, prepared if settings.n_comparisons == 1 else None))
        tried = recipes_tried(validation.data) if settings.cache else None
        for run in (run for run in runs if run.result.task == choice.task):
            run.result.recipes_tried = tried
    p_values = [run.result.tested.p_value for run in runs if run.result.tested]
    for run, p in zip(runs, holm(p_values), strict=False):
        run.result.p_corrected, run.result.n_comparisons = p, len(p_values)
    return runs


def _checked(recordings: Sequence[Recording], settings: EvaluationSettings) -> list[Recipe]:
    """Refuse what would otherwise fail only after long work."""
    require_known(settings.split)
    recipes = [recipe_of(each) for each in settings.recipes]
    for part in (part for recipe in recipes for each in recipe.variants() for part in each.parts):
        part.require_libraries()
    for choice in settings.choices:
        examples = choose_examples(recordings, choice)
        require_usable(settings.split, examples, examples.y, settings.seed)
    return recipes


def require_report_name(path: Path) -> None:
    if path.exists():
        raise StorageError(
            f'"{path}" already exists, and rtbci never overwrites. Name the report anew.'
        )
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f'The report is a web page, so name it "{path.stem}.html".')


def save_report(path: Path, runs: Sequence[Run], paths: Sequence[Path], progress: Progress) -> None:
    """`paths` are where the recordings came from, for the report's command."""
    from rtbci.evaluation.report.page import write_report

    require_report_name(path)
    evaluation, first = Evaluation([run.result for run in runs]), runs[0].comparison
    details = [run.details(progress) for run in runs]
    write_report(path, evaluation, details, first.settings, first.recordings, paths)
