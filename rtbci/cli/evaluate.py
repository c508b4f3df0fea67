"""`rtbci evaluate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rtbci.cli import options, output
from rtbci.cli.progress import shown_progress
from rtbci.core.errors import listing
from rtbci.core.text import names_in

if TYPE_CHECKING:
    from rtbci.evaluation.results import Evaluation

EXAMPLE = "rtbci evaluate run1.edf run2.edf --labels T1,T2 --recipe riemann --report report.html"


def command(
    paths: options.Recordings,
    recipe: Annotated[
        list[str] | None,
        Option(metavar="R", help="Built-in names or TOML files, with commas. Default: effective."),
    ] = None,
    phase: options.Phase = "imagined",
    task: Annotated[
        list[str] | None,
        Option(metavar="T", help="Tasks, with commas; `all` is each that the paradigm has."),
    ] = None,
    labels: options.Labels = None,
    split: Annotated[
        str, Option(metavar="S", help="blocks, run, participant, shuffled or shuffled-70-30.")
    ] = "blocks",
    permutations: Annotated[
        int | None,
        Option(
            min=0,
            max=1_000_000,
            metavar="N",
            help="0 skips the test and the controls. Default: up to 100; more for many recipes.",
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a report, as one web page.")
    ] = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
    ] = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Test whether recordings can be decoded."""
    from rtbci.evaluation.evaluate import evaluate
    from rtbci.evaluation.study import Study
    from rtbci.evaluation.tasks import expand_tasks
    from rtbci.evaluation.workers import cluster
    from rtbci.formats.datasets import read_all
    from rtbci.training.examples import Choice

    with shown_progress() as progress:
        recordings = read_all(paths, progress)
    choice = Choice(phase, None, names_in(labels), names_in(channels), duration)
    tasks, skipped = expand_tasks(_listed(task), recordings, choice, split)
    recipes = _listed(recipe) or ("effective",)
    study = Study(recipes, tasks, choice, split, permutations, seed or 0, not no_cache)
    with cluster(dask), shown_progress() as progress:
        evaluation = evaluate(recordings, study, progress, report, paths)
    evaluation.results[0].notices += skipped
    classes = [f"Classes: {listing(evaluation.results[0].classes)}."] * (len(study.choices) == 1)
    lines = [evaluation.verdict, *classes, "", *_table(evaluation)]
    lines += [f"Wrote {report}."] if report else []
    output.report(as_json, evaluation.as_json(), lines, evaluation.warnings)


def _listed(texts: list[str] | None) -> tuple[str, ...]:
    each = ((text,) if Path(text).is_file() else names_in(text) for text in texts or ())
    return tuple(dict.fromkeys(name for names in each for name in names))


def _table(evaluation: "Evaluation") -> Iterator[str]:
    from rtbci.evaluation.score_table import HEADINGS, score_rows

    rows = [HEADINGS, *(row for result in evaluation.results for row in score_rows(result))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
