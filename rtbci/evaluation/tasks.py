"""Which tasks `--task all` stands for."""

from collections.abc import Sequence
from dataclasses import replace

from rtbci.core.errors import DataError, Notice, UsageError, listing
from rtbci.evaluation.splits import require_usable
from rtbci.paradigm.library import usual_tasks
from rtbci.recording.recording import Recording
from rtbci.training.examples import Choice, choose_examples

ALL = "all"


def expand_tasks(
    names: Sequence[str], recordings: Sequence[Recording], choice: Choice, split: str
) -> tuple[tuple[str, ...], list[Notice]]:
    """With `all` spelled out, less the tasks that these recordings have too few trials for."""
    if ALL not in names:
        return tuple(names), []
    usable, refusals = [], {}
    for task in _paradigms_tasks(recordings):
        try:
            examples = choose_examples(recordings, replace(choice, task=task))
            require_usable(split, examples, examples.y)
            usable.append(task)
        except DataError as error:
            refusals[task] = error
    if not usable:
        raise next(iter(refusals.values()))
    notices = [
        Notice("task-left-out", f'Left out "{task}". {why}') for task, why in refusals.items()
    ]
    return tuple(dict.fromkeys([*usable, *(name for name in names if name != ALL)])), notices


def _paradigms_tasks(recordings: Sequence[Recording]) -> list[str]:
    if own := [name for recording in recordings for name in recording.design.tasks]:
        return list(dict.fromkeys(own))
    labels = {trial.label for recording in recordings for trial in recording.trials}
    if not (tasks := usual_tasks(labels)):
        raise UsageError(
            f"No paradigm has tasks for the labels {listing(sorted(labels))}. "
            "Leave out --task, or choose labels with --labels."
        )
    return tasks
